"""A pandapipes gas net as a case. Only its tables are read, so pandapipes need not be installed."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from statistics import fmean
from typing import Any, NoReturn

import numpy as np

from gasopt._errors import Fault, InputError, listing
from gasopt._io.build import build_case, build_network, merged
from gasopt._io.frames import is_pandas
from gasopt._io.gas import MOLAR_VOLUME
from gasopt._network.case import Case
from gasopt._units import ATMOSPHERE

_BRANCHES = ("pipe", "valve", "compressor", "pump", "press_control", "flow_control")
_SIGNS = {"source": 1, "sink": -1, "mass_storage": -1}
_FRICTION = {"nikuradse": "nikuradse-laminar"}
_ROUGHEST = 0.3  # the largest friction factor that a roughness is to stand for: k is about d / 2
Row = Mapping[str, Any]  # pandapipes has no types: a net, or a row of one of its tables


def from_pandapipes(net: Row, **keys: object) -> Case:
    """Make a case from a pandapipes gas net, with its fluid and its laws of friction and density.

    Ids are the names of junctions and branches if those are unique, else such as `junction_3`.
    `keys` are those of a case file, and change the case as in `vary`. The horizon is 24 h.
    """
    fluid = net.get("fluid") if isinstance(net, Mapping) else None
    if not (fluid and fluid.is_gas and is_pandas(net.get("junction"))):
        _refuse(
            "", "This is no pandapipes net with a gas", 'Create it with a fluid such as "hgas".'
        )
    known = ("junction", "ext_grid", "controller", *_BRANCHES, *_SIGNS)
    for name, table in net.items():
        is_data = name.startswith(("res_", "_")) or name.endswith("geodata")
        if is_pandas(table) and name not in known and not is_data and any(_rows(net, name)):
            _refuse(name, "gasopt has no such element", "Remove them, or take them out of service.")
    law, gas = net.get("user_pf_options", {}).get("friction_model", "nikuradse"), keys.get("gas")
    chosen = gas.get("friction") if isinstance(gas, Mapping) else None
    conversion = _Conversion(net, chosen or _FRICTION.get(law, law))
    network = build_network(conversion.nodes, conversion.arcs, name=net.get("name") or "network")
    shut = [key for key, table in conversion.settings.items() if table.get("state") == "closed"]
    for part in network.parts(without=shut):
        cut_off = not any("pressure" in conversion.conditions.get(key, ()) for key in part)
        if cut_off and (idle := [key for key in part if conversion.conditions.pop(key, None)]):
            conversion.notes.append(f"No ext_grid supplies {listing(idle)}, so they have no flow.")
    tables = {"nodes": conversion.conditions, "arcs": conversion.settings, "gas": conversion.gas()}
    network = replace(network, notes=tuple(conversion.notes))
    return build_case(network, **merged({"horizon": "24 h", **tables}, keys))


def _refuse(place: str, cause: str, cure: str) -> NoReturn:
    raise InputError(Fault("the pandapipes net", place, cause, cure))


def _rows(net: Row, name: str) -> Iterator[tuple[Hashable, Row]]:
    """The elements that are in service, at junctions that are."""
    junctions = net["junction"]
    off = set(junctions.index[~junctions["in_service"].astype(bool)])
    for index, row in net[name].to_dict("index").items() if name in net else ():
        ends = [row.get(end) for end in ("junction", "from_junction", "to_junction")]
        ends += [row["element"]] if row.get("et") == "ju" else []
        if row.get("in_service", True) and off.isdisjoint(ends):
            yield index, row


def _ids(net: Row, *tables: str) -> dict[tuple[str, Hashable], str]:
    names = {(name, i): row.get("name") for name in tables for i, row in _rows(net, name)}
    texts = {key: name.strip() for key, name in names.items() if isinstance(name, str)}
    if len(set(filter(None, texts.values()))) == len(names):
        return texts
    return {(name, index): f"{name}_{index}" for name, index in names}


class _Conversion:
    """The tables of `build_network`, and the `[nodes]` and `[arcs]` of the case."""

    def __init__(self, net: Row, friction: object) -> None:
        self.friction = friction
        self.net, self.ids = net, _ids(net, "junction") | _ids(net, *_BRANCHES)
        self.nodes: dict[str, dict[str, object]] = {}
        self.arcs: dict[str, dict[str, object]] = {}
        self.conditions: dict[str, dict[str, object]] = {}
        self.settings: dict[str, dict[str, object]] = {}
        self.notes: list[str] = []
        self.highest = ATMOSPHERE
        self._junctions()
        for name in _BRANCHES:
            for index, row in _rows(net, name):
                key = self.ids[name, index]
                tail = self._node(row.get("from_junction", row.get("junction")))
                head = "" if row.get("et") == "pi" else row.get("to_junction", row.get("element"))
                self.arcs[key] = {"from": tail, "to": head if head == "" else self._node(head)}
                if name == "pipe":
                    self._pipe(key, index, row)
                elif name == "valve":
                    self._valve(key, row)
                else:
                    self._regulator(key, name, index, row)
        if lossy := [
            self.ids["pipe", i] for i, row in _rows(net, "pipe") if row["loss_coefficient"]
        ]:
            self.notes.append(
                f"The loss coefficients of {listing(lossy)} became roughness, and length where "
                "that is not enough."
            )

    def _node(self, junction: Hashable) -> str:
        if ("junction", junction) not in self.ids:
            _refuse("junction", f"There is no junction {junction}", "Remove what refers to it.")
        return self.ids["junction", junction]

    def _result(self, name: str, index: Hashable, column: str) -> float:
        """From the last pipeflow, or NaN."""
        results = self.net.get(f"res_{name}")
        return results[column].get(index, math.nan) if is_pandas(results) else math.nan

    def _absolute(self, gauge: float, junction: Hashable) -> float:
        """pandapipes counts from the standard atmosphere at the junction's height."""
        height = self.net["junction"].at[junction, "height_m"]
        pressure = float(gauge + ATMOSPHERE * (1 - 0.0065 * height / 288.15) ** 5.255)
        self.highest = max(self.highest, pressure)
        return pressure

    def _junctions(self) -> None:
        places = self.net.get("junction_geodata")
        places = places[["x", "y"]].dropna().to_dict("index") if is_pandas(places) else {}
        for index, row in _rows(self.net, "junction"):
            self.nodes[self._node(index)] = {
                "height": f"{row['height_m']} m",
                **places.get(index, {}),
            }
        flows, pressures = defaultdict(list), defaultdict(list)
        for name, sign in _SIGNS.items():
            for _, row in _rows(self.net, name):
                flow = sign * row["mdot_kg_per_s"] * row.get("scaling", 1.0)
                flows[self._node(row["junction"])].append(0.0 if math.isnan(flow) else flow)
        for _, row in _rows(self.net, "ext_grid"):
            if "p" in row.get("type", "p"):
                pressure = self._absolute(row["p_bar"], row["junction"])
                pressures[self._node(row["junction"])].append(pressure)
        for key, total in ((key, sum(each)) for key, each in flows.items()):
            self.nodes[key]["kind"] = "entry" if total > 0 else "exit"
            self.conditions[key] = {
                "injection" if total > 0 else "withdrawal": f"{abs(total)} kg/s"
            }
        for key, each in pressures.items():
            self.nodes[key]["kind"] = "entry"
            self.conditions[key] = {"pressure": f"{fmean(each)} bar"}
        if both := [key for key in pressures if key in flows]:
            self.notes.append(f"The flows at {listing(both)} are part of that of their ext_grid.")

    def _pipe(self, key: str, index: Hashable, row: Row) -> None:
        """pandapipes spreads a loss coefficient ζ along the pipe: it adds ζ d / L to λ."""
        length, diameter, roughness = 1e3 * row["length_km"], _diameter(row), row["k_mm"] / 1e3
        if (loss := row["loss_coefficient"]) > 0 and diameter > roughness >= 0:
            own = (2 * math.log10(diameter / roughness) + 1.14) ** -2 if roughness else 0.0
            if self.friction in ("colebrook", "swamee-jain"):  # λ depends on the flow
                own = max(own, self._result("pipe", index, "lambda"))
            resistance = own * length + loss * diameter
            length = max(length, resistance / max(_ROUGHEST, own))
            roughness = diameter / 10 ** (((resistance / length) ** -0.5 - 1.14) / 2)
        sizes = {"length": length, "diameter": diameter, "roughness": roughness}
        pipe = {"kind": "pipe"} | {name: f"{size} m" for name, size in sizes.items()}
        self.arcs[key] |= pipe if length else {"kind": "short pipe"}

    def _valve(self, key: str, row: Row) -> None:
        arc = self.arcs[key]
        if row.get("et") == "pi":  # between a junction and the end of a pipe
            if (pipe := self.arcs.get(self.ids.get(("pipe", row["element"]), ""))) is None:
                del self.arcs[key]
                return
            arc["to"] = pipe["from" if pipe["from"] == arc["from"] else "to"] = f"{key}_end"
            self.nodes[f"{key}_end"] = self.nodes[str(arc["from"])] | {"kind": "inner"}
        if row["opened"] and row["loss_coefficient"] > 0:
            arc |= {"kind": "resistor", "drag": row["loss_coefficient"]}
            arc["diameter"] = f"{_diameter(row)} m"
        else:
            arc["kind"] = "valve"
            self.settings[key] = {"state": "open" if row["opened"] else "closed"}

    def _regulator(self, key: str, name: str, index: Hashable, row: Row) -> None:
        self.arcs[key]["kind"] = "station" if name in ("compressor", "pump") else "control valve"
        setting: dict[str, object]
        if not row.get("control_active", True):
            setting = {"state": "bypass"}
        elif name == "compressor":
            setting = {"ratio": row["pressure_ratio"]}
        elif name == "flow_control":
            setting = {"flow": f"{row['controlled_mdot_kg_per_s']} kg/s"}
        elif name == "press_control":
            if row["controlled_junction"] != row["to_junction"]:
                cause = "It controls another junction than its outlet"
                _refuse(f"{name} {index}", cause, "Give it the pressure at its outlet.")
            pressure = self._absolute(row["controlled_p_bar"], row["to_junction"])
            setting = {"outlet_pressure": f"{pressure} bar"}
        else:
            ends = row["from_junction"], row["to_junction"]
            low, high = (
                self._absolute(self._result("junction", end, "p_bar"), end) for end in ends
            )
            rise = high - low
            if math.isnan(rise):
                cure = "Run pipeflow first, to keep its pressure increase, or use a compressor."
                _refuse(f"pump {index}", "gasopt has no pump curves", cure)
            self.notes.append(f"The pump {key} keeps the {rise:.4g} bar of the last pipeflow.")
            setting = {"pressure_increase": f"{rise} bar"} if rise > 0 else {"state": "bypass"}
        self.settings[key] = setting

    def gas(self) -> dict[str, object]:
        """pandapipes has ρ = ρ₀ (p / p₀) (T₀ / T) / z, with z linear in p.

        So has the AGA law, given the molar mass of an ideal gas and a fitting critical pressure.
        """
        fluid, temperatures = (
            self.net["fluid"],
            [r["tfluid_k"] for _, r in _rows(self.net, "junction")],
        )
        temperature = fmean(temperatures)
        if max(temperatures) - min(temperatures) > 0.01:
            self.notes.append(f"The gas has the junctions' mean temperature, {temperature:.2f} K.")
        density, viscosity = (
            _first(fluid.get_density(273.15)),
            _first(fluid.get_viscosity(temperature)),
        )
        low, high = (_first(fluid.get_compressibility(p)) for p in (0.0, self.highest))
        gas: dict[str, object] = {
            "temperature": f"{temperature} K",
            "norm_density": f"{density} kg/m3",
            "molar_mass": f"{density * MOLAR_VOLUME} kg/kmol",
            "viscosity": f"{viscosity} Pa s",
            "friction": self.friction,
            "z": low,
        }
        critical, pressure = (190.0, 46.0) if density > 0.3 else (33.0, 13.0)
        if slope := (high / low - 1) / self.highest:
            critical = 190.0 if slope < 0 else 33.0
            pressure = (0.257 - 0.533 * critical / temperature) / slope
            gas |= {"z": "aga", "molar_mass": f"{density * MOLAR_VOLUME / low} kg/kmol"}
        if "hhv" in fluid.all_properties:  # kWh/kg
            gas["calorific_value"] = f"{_first(fluid.get_property('hhv')) * density} kWh/m3"
        return gas | {
            "critical_temperature": f"{critical} K",
            "critical_pressure": f"{pressure} bar",
        }


def _diameter(row: Row) -> float:
    return row["inner_diameter_mm"] / 1e3 if "inner_diameter_mm" in row else row["diameter_m"]


def _first(value: float) -> float:
    """A fluid's properties come as numbers or as arrays of one."""
    return float(np.ravel(value)[0])
