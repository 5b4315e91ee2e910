"""Which configuration and speeds run each station's operating points."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from gasopt._network.case import Case
from gasopt._network.configurations import changeovers
from gasopt._network.inputs import SAME_TIME, arc_spec, format_time, ramp_of
from gasopt._network.machines import Configuration, StationMachines
from gasopt._physics.stations.fuel import fuel_fit
from gasopt._physics.stations.operation import Realisation, realise
from gasopt._results.tables import Records

_POINT = "suction_bar", "head_kJ_per_kg", "volume_flow_m3_per_s"
_FITTED = ("power", "power_MW", "shaft_power_MW"), ("fuel", "smooth_fuel_MW", "fuel_MW")
_POOR_FIT = 0.05  # of a station's power or fuel over a run


def with_configurations(case: Case, stations: Records) -> tuple[Records, list[str]]:
    """The table with what the machines do, and a note for each station that cannot always run.

    A semiconvex field also covers points between the configurations' own fields.
    """
    table = stations.columns
    known = [name for name in dict.fromkeys(table["station"].tolist()) if name in case.machines]
    if not known:
        return stations, []
    count, notes = len(table["station"]), []
    added = {name: np.full(count, "", object) for name in ("configuration", "speeds_per_min")}
    added |= {name: np.full(count, np.nan) for name in ("fuel_MW", "distance", "shaft_power_MW")}
    added["ramping"] = np.zeros(count, bool)
    for station in known:
        own = np.flatnonzero(table["station"] == station)
        added["ramping"][own] = _ramping(case, station, table["time_s"][own])
        for machines, rows in _options(case, station, own, table["time_s"][own]):
            suction, head, flow = (table[name][rows] for name in _POINT)
            slack = case.optimize.flow_slack
            run = realise(
                machines, case.gas, suction, head, flow, case.ambient_temperature, slack=slack
            )
            for name, values in _columns(run).items():
                added[name][rows] = values
            missed = added["configuration"][rows] == "none"
            if (ramps := rows[missed & added["ramping"][rows]]).size:
                power = table["power_MW"][ramps]
                names = np.array(run.nearest)[missed & added["ramping"][rows]]
                added["configuration"][ramps], added["shaft_power_MW"][ramps] = names, power
                used = map(machines.configuration, names)
                added["fuel_MW"][ramps] = list(map(_fuel_at_equal_loads, used, power))
            if (missed := missed & ~added["ramping"][rows]).any():
                worst = int(np.argmax(missed * run.distance))
                which = "planned " * bool(arc_spec(case, station).configuration)
                when = format_time(table["time_s"][rows[worst]])
                notes.append(
                    f"No {which}configuration of {station} runs {missed.sum()} of its {len(own)} "
                    f"operating points. At {when} the nearest, "
                    f"{run.nearest[worst]}, is {run.distance[worst]:.1%} off ({run.limit[worst]})."
                )
    added |= {name: added[name].astype(str) for name in ("configuration", "speeds_per_min")}
    return Records({**table, **added}), notes


def _options(
    case: Case, station: str, rows: np.ndarray, times: np.ndarray
) -> Iterator[tuple[StationMachines, np.ndarray]]:
    """Groups of rows, and the configurations in which the station may run in them."""
    machines, spec = case.machines[station], arc_spec(case, station)
    if not spec.configuration:
        yield machines, rows
        return
    planned = np.array([spec.configuration(time + SAME_TIME) for time in times])
    for name in dict.fromkeys(planned.tolist()):
        yield machines.only({name}), rows[planned == name]


def _ramping(case: Case, station: str, times: np.ndarray) -> np.ndarray:
    """While a station starts, stops or changes its configuration, no diagram holds."""
    spec, ramp = arc_spec(case, station), ramp_of(case, station)
    since = times[:, None] + SAME_TIME - np.array(changeovers(spec))
    changing = ((since >= 0) & (since < spec.ramp_time)).any(axis=1)
    return changing | (ramp(times) < 1 - 1e-6 if ramp else False)


def _columns(run: Realisation) -> dict[str, np.ndarray | list[str]]:
    speeds = [
        "; ".join(f"{machine}: {n[row]:.0f}" for machine, n in run.speeds.items() if n[row] > 0)
        for row in range(len(run.configuration))
    ]
    return {
        "configuration": [name or "none" for name in run.configuration],
        "speeds_per_min": speeds,
        "fuel_MW": run.fuel,
        "distance": run.distance,
        "shaft_power_MW": run.power,
    }


def _fuel_at_equal_loads(configuration: Configuration, power: float) -> float:
    """MW from MW, where the diagrams say nothing."""
    load = 1000 * max(power, 0.0) / len(configuration.machines)
    return sum(float(machine.drive.fuel(load)) for machine in configuration.machines) / 1000


def fit_notes(case: Case, stations: Records) -> list[str]:
    """Where the power or the fuel that a run counted is far from that of the machines."""
    table, notes = stations.columns, []
    for station, (what, counted, true) in product(case.machines, _FITTED):
        spec = arc_spec(case, station)
        if not {counted, true} <= table.keys():
            continue
        rows = (table["station"] == station) & (table[true] > 0)
        if rows.any() and (not spec.efficiency if what == "power" else fuel_fit(case, station)):
            error = table[counted][rows].sum() / table[true][rows].sum() - 1
            if abs(error) > _POOR_FIT:
                notes.append(
                    f"The smooth {what} law of {station}, which this run counts, is "
                    f"{abs(error):.0%} {'above' if error > 0 else 'below'} the {what} of its "
                    f"{'planned' if spec.configuration else 'best'} configurations."
                )
    return notes
