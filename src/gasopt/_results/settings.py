"""The hourly schedule arc by arc, as the report and the workbook show it."""

from __future__ import annotations

import numpy as np

from gasopt._results.run import RunData
from gasopt._results.tables import Records

_READINGS = ("inlet_bar", "outlet_bar", "flow_m3_per_s", "power_MW", "configuration")
_SAME = 1e-4  # relative; set points that differ by less are shown as one


def settings_of(run: RunData) -> tuple[dict[str, Records], Records]:
    """A table for each station that runs and each arc that is moved, and one for all the others."""
    hourly, moved, held = run._records("hourly_schedule"), {}, []
    for arc in dict.fromkeys(hourly["arc"].tolist()) if len(hourly) else ():
        own = hourly.where(arc=arc)
        states, points = own["state"], np.nan_to_num(own["set_point"])
        switched = len(set(states)) > 1
        if switched or (own["power_MW"] > 0).any() or np.ptp(points) > _SAME * np.abs(points).max():
            columns = {"state": states} if switched else {}
            for mode, unit in dict.fromkeys(zip(own["mode"], own["unit"], strict=True)):
                name = f"set_{mode}_{unit.replace('/', '_per_')}".rstrip("_")
                columns |= {name: np.where(own["mode"] == mode, points, np.nan)} if mode else {}
            moved[arc] = Records(columns | {name: own[name] for name in _READINGS}).filled()
        else:
            mode, unit = own["mode"][0].replace("_", " "), own["unit"][0].replace("m3", "m³")
            held.append((arc, states[0], mode and f"{mode} {points[0]:.5g} {unit}".strip()))
    by_energy = sorted(moved, key=lambda arc: -np.nansum(hourly.where(arc=arc)["energy_MWh"]))
    return {arc: moved[arc] for arc in by_energy}, Records.of("arc state set_point", held)


def totals_of(run: RunData) -> Records:
    """The times of the schedule's rows, and what all stations take until the next."""
    hourly = run._records("hourly_schedule")
    if not len(hourly):
        return Records({})
    times, rows = np.unique(hourly["time_s"], return_inverse=True)
    running = hourly["energy_MWh"] > 0
    columns = {"time_s": times}
    for name in ("energy_MWh", "fuel_MWh", "energy_cost"):
        if np.isfinite(hourly[name][running]).any():
            sums = np.bincount(rows, np.where(running, hourly[name], 0.0))
            columns[name] = np.r_[sums[:-1], np.nan]
    return Records(columns)
