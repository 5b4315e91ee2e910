"""The states and configurations of the switchable arcs over time."""

from __future__ import annotations

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from gasopt._plotting.style import BLUE, GREEN, GREY, HOUR, ORANGE, RED, SKY, label, time_axis
from gasopt._results.run import RunData

_STATES = {"active": BLUE, "bypass": "#d9d9d9", "open": "#d9d9d9", "closed": "#4d4d4d"}
_CONFIGURATIONS = (BLUE, SKY, GREEN, ORANGE, "#cc79a7", GREY)


def ranked_arcs(result: RunData) -> list[str]:
    """Those that change most often, then the active ones."""
    table = result._records("switching")
    arcs = table["arc"].tolist() if len(table) else []
    active = set(table["arc"][table["state"] == "active"]) if arcs else set()
    return sorted(dict.fromkeys(arcs), key=lambda arc: (-arcs.count(arc), arc not in active))


def draw_switching(result: RunData, arcs: list[str], axes: Axes) -> None:
    times, table = result._series("pressure").times, result._records("switching")
    names = sorted(set(table["configuration"].tolist()) - {"", "none"})
    colours = dict(zip(names, cycle(_CONFIGURATIONS))) | {"none": RED}
    listed = set()
    for place, arc in enumerate(arcs):
        own = table.where(arc=arc)
        edges = np.r_[own["time_s"], times[-1]] / HOUR
        for state, name, start, length in zip(
            own["state"], own["configuration"], edges, np.diff(edges), strict=False
        ):
            entry = "no configuration" if name == "none" else f" {label(name or state)}"
            bars = axes.barh(place, length, 0.7, start, color=colours.get(name, _STATES[state]))
            bars.set_label(None if entry in listed else entry)
            listed.add(entry)
    time_axis(axes, times, result._clock)
    axes.set_yticks(range(len(arcs)), [label(arc) for arc in arcs])
    axes.set(title="States and configurations", ylim=(len(arcs) - 0.4, -0.6))
    axes.grid(False, axis="y")
