"""The picture of a risk study: pressure quantiles over time, against their bounds."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gasopt._limits.limit import LOWER, Limit
from gasopt._plotting.choice import Names, chosen
from gasopt._plotting.curves import Curve, draw_bounds
from gasopt._plotting.style import HOUR, AxesLike, label, panels, room, time_axis
from gasopt._uncertainty.statistics import LEVELS, Sample

_BANDS = ((0.15, "98 % of days"), (0.25, "90 %"), (0.4, "50 %"))  # with their opacity


def draw_bands(sample: Sample, nodes: Names, ax: AxesLike) -> Figure:
    tables = dict(zip(sample.nodes, np.moveaxis(sample.quantiles(LEVELS), 2, 0), strict=True))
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
        hours, table = sample.times / HOUR, tables[node]
        time_axis(axes, sample.times, sample.clock)
        (median,) = axes.plot(hours, table[len(_BANDS)], label="median")
        for k, (alpha, name) in enumerate(_BANDS):
            band = axes.fill_between(hours, table[k], table[-1 - k], lw=0, label=name)
            band.set(color=median.get_color(), alpha=alpha)
        sides: dict[str, list[Curve]] = {"min": [], "max": []}
        for limit in limits[node]:
            bound = np.array(limit.bound.times), np.array(limit.bound.values)
            sides["min" if limit.side == LOWER else "max"].append(bound)
        draw_bounds(axes, sample.times, table, sides, least=0.01 * np.nanmax(table))
        axes.set(title=label(node), ylabel="Pressure (bar)")
        if broken[node]:
            share = f"broken on {100 * broken[node] / sample.days:.3g} % of days"
            axes.set_title(share, loc="right", weight="normal", size=8.5)

    live = [node for node, table in tables.items() if np.isfinite(table).any()]
    names = chosen(nodes, live, sorted(live, key=urgency, reverse=True), "pressures", room(ax))
    return panels(names, draw, ax)
