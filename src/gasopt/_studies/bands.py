"""The picture of a risk study: pressure quantiles over time, against their bounds."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gasopt._limits.path import LOWER, UPPER, Limit
from gasopt._plotting.choice import Names, chosen
from gasopt._plotting.style import BLUE, HOUR, RED, fit_height, label, panels, time_axis
from gasopt._studies.statistics import Sample

_LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_BANDS = (("#d6e8f3", "98 % of days"), ("#a9cfe6", "90 %"), ("#6fb0d5", "50 %"))


def draw_bands(sample: Sample, nodes: Names) -> Figure:
    tables = dict(zip(sample.nodes, np.moveaxis(sample.quantiles(_LEVELS), 2, 0), strict=True))
    limits: dict[str, list[Limit]] = {node: [] for node in sample.nodes}
    broken = dict.fromkeys(sample.nodes, 0)
    for limit, days in zip(sample.limits, sample.broken.tolist(), strict=True):
        if limit.gauge.quantity == "pressure":
            limits[limit.gauge.element].append(limit)
            broken[limit.gauge.element] = max(broken[limit.gauge.element], days)

    def urgency(node: str) -> tuple[int, bool, float]:
        named = any(limit.origin == "case" for limit in limits[node])
        return broken[node], named, np.nanmax(tables[node][-1] - tables[node][0])

    def draw(axes: Axes, node: str) -> None:
        _draw(axes, sample.times, tables[node], limits[node])
        axes.set(title=label(node), ylabel="Pressure (bar)")
        if broken[node]:
            share = f"broken on {100 * broken[node] / sample.days:.3g} % of days"
            axes.set_title(share, loc="right", weight="normal", size=8.5)

    live = [node for node, table in tables.items() if np.isfinite(table).any()]
    return panels(chosen(nodes, live, sorted(live, key=urgency, reverse=True), "pressures"), draw)


def _draw(axes: Axes, times: np.ndarray, table: np.ndarray, limits: list[Limit]) -> None:
    time_axis(axes, times[0], times[-1])
    for k, (colour, name) in enumerate(_BANDS):
        axes.fill_between(times / HOUR, table[k], table[-1 - k], color=colour, lw=0, label=name)
    axes.plot(times / HOUR, table[len(_BANDS)], color=BLUE, label="median")
    low, high = np.nanmin(table), np.nanmax(table)
    at = np.union1d(times, np.clip([t for each in limits for t in each.bound.times], 0, times[-1]))
    lines = {}
    for side, edge in ((LOWER, low), (UPPER, high)):
        if bounds := [side * limit.bound(at) for limit in limits if limit.side == side]:
            line = side * np.max(bounds, axis=0)
            # A bound much further off would flatten the bands.
            if np.min(side * (edge - line)) <= 2 * max(high - low, 1.0):
                lines[side] = line
    seen = np.concatenate([[low, high], *lines.values()])
    fit_height(axes, seen.min(), seen.max(), 0.5)
    for side, line in lines.items():
        edge = axes.get_ylim()[side == UPPER]
        axes.fill_between(at / HOUR, line, edge, color=RED, alpha=0.12, linewidth=0)
        axes.plot(at / HOUR, line, color=RED, linewidth=1, label="bound")
