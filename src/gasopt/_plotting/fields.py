"""A station's path through its operating field."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from gasopt._plotting.style import GREEN, label
from gasopt._results.run import RunData


def draw_station(result: RunData, axes: Axes, station: str) -> None:
    path = result._records("stations").where(station=station)
    field = result._records("fields").where(station=station)
    if len(field):
        low, high = (field[f"volume_flow_{end}_m3_per_s"] for end in ("min", "max"))
        heads = field["head_kJ_per_kg"]
        outline = np.r_[low, high[::-1]], np.r_[heads, heads[::-1]]
        axes.fill(*outline, fc=to_rgba(GREEN, 0.12), ec=GREEN, linewidth=1, label="field")
    flow, head = path["volume_flow_m3_per_s"], path["head_kJ_per_kg"]
    # The line breaks where the station rests.
    levels = np.searchsorted(result._series("pressure").times, path["time_s"])
    rests = np.flatnonzero(np.diff(levels) > 1) + 1
    (line,) = axes.plot(np.insert(flow, rests, np.nan), np.insert(head, rests, np.nan))
    colour = line.get_color()
    axes.plot(flow[0], head[0], "o", color=colour, mfc=axes.get_facecolor(), ms=6, label="start")
    axes.plot(flow[-1], head[-1], "s", color=colour, ms=4, label="end")
    start = np.array([flow[0], head[0]])
    axes.update_datalim([0.95 * start, 1.05 * start])  # a point that stands still stays a point
    axes.autoscale_view()
    if len(field) and min(np.nanmin(flow), np.nanmin(head)) >= 0:
        axes.set(xlim=(0, None), ylim=(0, None))
    axes.set(title=label(station), xlabel="Actual flow (m³/s)", ylabel="Head (kJ/kg)")
