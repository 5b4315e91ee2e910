"""The answer to a stationary nomination."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gasopt._api.base_result import BaseResult, Files
from gasopt._errors import listing
from gasopt._io.output.tables import frame_rows
from gasopt._network.network import Station
from gasopt._results.text import Facts
from gasopt._switching.point import Blocker, Point

if TYPE_CHECKING:
    import pandas

Rows = Mapping[str, tuple[object, ...]]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SteadyResult(BaseResult):
    """Whether a nomination can be carried in stationary flow, and how or why not.

    The tables hold the confirmed state, or else the closest one that was found, if any. The
    objective is the stations' shaft power in MW.

    Attributes:
        blockers: The limits that the closest state breaks, worst first.
        fragment: The settings as tables of a case file; empty unless the verdict is "reached".
        lower_bound: MW that no switching gets below, if it is "reached". It rests on a relaxation
            for the switchings that were not tried, and on local optima for those that were.
    """

    blockers: tuple[Blocker, ...]
    fragment: str
    lower_bound: float | None = None
    _tables: Mapping[str, Rows]

    @property
    def gap(self) -> float | None:
        """The share of the power that another switching might still save."""
        return relative_gap(self.objective, self.lower_bound)

    @property
    def nodes(self) -> pandas.DataFrame:
        """Pressures with their bounds, and net injections. Dead parts have no pressure."""
        pressures = "pressure_bar pressure_min_bar pressure_max_bar"
        return self._table("node", f"kind {pressures} injection_m3_per_s")

    @property
    def arcs(self) -> pandas.DataFrame:
        """States, flows, and the pressures at both ends."""
        return self._table("arc", "kind state flow_m3_per_s inlet_pressure_bar outlet_pressure_bar")

    @property
    def stations(self) -> pandas.DataFrame:
        """The operating point of each station, and how its machines run it."""
        point = "head_kJ_per_kg volume_flow_m3_per_s power_MW"
        table = self._table("station", f"state {point} fuel_MW configuration speeds_per_min")
        if "fuel gas" in self._tables:
            table = table.assign(**self._table("fuel gas", "fuel_gas_m3_per_s"))
        return table

    def _table(self, index: str, columns: str) -> pandas.DataFrame:
        import pandas

        rows = self._tables.get(index, {})
        return pandas.DataFrame.from_dict(rows, "index", columns=columns.split()).rename_axis(index)

    def _facts(self) -> Facts:
        if self.objective is None:
            label = "Closest state" if self._tables else "Broken"
            return [(label, listing(self.blockers, separator="; "))] if self.blockers else []
        facts = [("Power", f"{self.objective:.4g} MW")]
        if self.objective and (gap := self.gap) is not None:
            basis = "by a relaxation and local optima" if self.lower_bound else "nothing is proved"
            facts.append(
                ("Lower bound", f"{self.lower_bound:.4g} MW, gap {100 * gap:.1f} % ({basis})")
            )
        if "fuel gas" in self._tables:
            facts.append(("Fuel gas", f"{self.stations.fuel_gas_m3_per_s.sum():.4g} m3/s"))
        for kind in ("compressor station", "control valve", "valve"):
            states = Counter(str(row[1]) for row in self._tables["arc"].values() if row[0] == kind)
            if counts := ", ".join(f"{n} {state}" for state, n in sorted(states.items())):
                facts.append((kind.removeprefix("compressor ").capitalize() + "s", counts))
        return facts

    def _files(self) -> Files:
        """Those of a transient result, with a single row at time 0."""
        nodes, stations = self.nodes, self.stations
        speeds = (each.items() if each else () for each in stations.speeds_per_min)
        stations["speeds_per_min"] = ["; ".join(f"{m}: {n}" for m, n in each) for each in speeds]
        tables = {"nodes": nodes, "arcs": self.arcs, "stations": stations}
        files = {f"{name}.csv": frame_rows(table) for name, table in tables.items() if len(table)}
        flows = nodes.injection_m3_per_s[(nodes.kind != "inner") | (nodes.injection_m3_per_s != 0)]
        for name, row in (("pressure", nodes.pressure_bar), ("flow", flows)) if len(nodes) else ():
            files[f"{name}.csv"] = [["time_s", *row.index], [0, *row]]
        return {**files, "schedule.toml": self.fragment} if self.fragment else files


def relative_gap(power: float | None, bound: float | None) -> float | None:
    if power is None or bound is None:
        return None
    return 1 - bound / power if power > 0 else 0.0


def rows_of(point: Point) -> dict[str, Rows]:
    """The rows of the tables."""
    network, pressure = point.case.network, point.pressure
    rerouted = point.margins.rerouted if point.level else {}
    nodes = {
        name: (
            node.kind,
            pressure.get(name, math.nan),
            *point.snapshot.pressure_bounds(name),
            point.view.injection(name) if point.level else point.injection.get(name, 0.0),
        )
        for name, node in network.nodes.items()
    }
    arcs = {
        name: (
            arc.kind,
            point.states.get(name),
            point.flow.get(name, 0.0) + (float(rerouted[name][0]) if name in rerouted else 0.0),
            *(pressure.get(end, math.nan) for end in (arc.tail, arc.head)),
        )
        for name, arc in network.arcs.items()
    }
    stations = network.ids(Station.kind)
    tables: dict[str, Rows] = {"node": nodes, "arc": arcs}
    tables["station"] = {name: _station_row(point, name) for name in stations}
    if point.level and point.case.optimize.fuel == "drawn":
        tables["fuel gas"] = {name: (point.view.fuel_gas(name),) for name in stations}
    return tables


def _station_row(point: Point, station: str) -> tuple[object, ...]:
    state = point.states[station]
    if state != "active":
        return state, math.nan, math.nan, 0.0, 0.0, None, None
    at = point.view.head(station), point.volume_flow(station), point.power(station)
    if not (run := point.realisations.get(station)):
        return state, *at, math.nan, None, None
    speeds = {name: round(float(speed[0]), 1) for name, speed in run.speeds.items() if speed[0] > 0}
    return state, *at, float(run.fuel[0]), run.configuration[0], speeds
