"""Which configuration and speeds run each station's operating points."""

from __future__ import annotations

import numpy as np

from gasopt._network.case import Case
from gasopt._network.inputs import format_time
from gasopt._physics.stations.fuel import fuel_fit
from gasopt._physics.stations.operation import realise
from gasopt._results.tables import Records

_POOR_FIT = 0.05  # of a station's fuel over a run


def with_configurations(case: Case, stations: Records) -> tuple[Records, list[str]]:
    """The table with what the machines do, and a note for each station that cannot always run.

    A semiconvex field also covers points between the configurations' own fields.
    """
    table = stations.columns
    known = [
        station for station in dict.fromkeys(table["station"].tolist()) if station in case.machines
    ]
    if not known:
        return stations, []

    count, notes = len(table["station"]), []
    configuration, speeds = np.full((2, count), "", dtype=object)
    fuel, distance = np.full((2, count), np.nan)
    for station in known:
        rows = np.flatnonzero(table["station"] == station)
        pressure, head = table["suction_bar"][rows], table["head_kJ_per_kg"][rows]
        run = realise(
            case.machines[station],
            case.gas,
            pressure,
            head,
            table["volume_flow_m3_per_s"][rows],
            case.ambient_temperature,
            slack=case.optimize.flow_slack,
        )
        fuel[rows], distance[rows] = run.fuel, run.distance
        configuration[rows] = ["none" if name is None else name for name in run.configuration]
        for i, row in enumerate(rows):
            speeds[row] = "; ".join(f"{m}: {n[i]:.0f}" for m, n in run.speeds.items() if n[i] > 0)
        if missed := run.configuration.count(None):
            worst = int(np.argmax(run.distance))
            notes.append(
                f"No configuration of {station} runs {missed} of its {len(rows)} operating "
                f"points. At {format_time(table['time_s'][rows[worst]])} the nearest, "
                f"{run.nearest[worst]}, is {run.distance[worst]:.1%} off ({run.limit[worst]})."
            )
    added = {
        "configuration": configuration.astype(str),
        "speeds_per_min": speeds.astype(str),
        "fuel_MW": fuel,
        "distance": distance,
    }
    return Records({**table, **added}), notes


def fuel_notes(case: Case, stations: Records) -> list[str]:
    """Where the fuel that a run counted is far from that of the machines."""
    table, notes = stations.columns, []
    for station in case.machines if {"fuel_MW", "smooth_fuel_MW"} <= table.keys() else ():
        rows = (table["station"] == station) & (table["fuel_MW"] > 0)
        if rows.any() and fuel_fit(case, station):
            error = table["smooth_fuel_MW"][rows].sum() / table["fuel_MW"][rows].sum() - 1
            if abs(error) > _POOR_FIT:
                notes.append(
                    f"The smooth fuel law of {station}, which this run counts, is {abs(error):.0%} "
                    f"{'above' if error > 0 else 'below'} the fuel of its best configurations."
                )
    return notes
