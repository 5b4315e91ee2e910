"""How the answer was found: the last grid, and the estimate of each round."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from gasopt._plotting import style
from gasopt._plotting.choice import NothingToPlot
from gasopt._plotting.style import HOUR, MODEL_COLOURS, label, legend_below, picture, time_axis
from gasopt._results.run import RunData

_MOST_NAMED = 30  # pipes
_PARTS = {"model": (style.BLUE, "s"), "space": (style.ORANGE, "^"), "time": (style.GREEN, "v")}
_ESTIMATES = (  # the column, its tolerance, a title and a label
    ("estimated_error", "tol", "Objective", "Estimated relative error"),
    ("pressure_error_bar", "pressure_tol_bar", "Pressures", "Estimated error (bar)"),
)


def plot_meshes(result: RunData) -> Figure:
    meshes, blocks = result._records("meshes"), result._records("blocks")
    if not len(meshes):
        raise NothingToPlot("meshes")
    models = np.searchsorted(list(MODEL_COLOURS), meshes["model"]).reshape(len(blocks), -1).T
    sizes = np.ma.masked_where(models == 0, meshes["dx_m"].reshape(len(blocks), -1).T / 1000)
    pipes, edges = meshes["pipe"][: len(models)], np.r_[blocks["start_s"], blocks["end_s"][-1]]
    named = len(pipes) <= _MOST_NAMED
    order = np.arange(len(pipes)) if named else np.argsort(-models @ np.diff(edges), kind="stable")
    cells = edges / HOUR, np.arange(len(pipes) + 1) + 0.5
    look = {"edgecolor": "white", "linewidth": 0.5} if named else {"rasterized": True}
    with picture(9, 5.2) as figure:
        panes = figure.subplot_mosaic("ms;tt", height_ratios=[3.5, 1])
        colours = ListedColormap(list(MODEL_COLOURS.values()))
        drawn = panes["m"].pcolormesh(*cells, models[order], cmap=colours)
        drawn.set(clim=(-0.5, 2.5), **look)
        figure.colorbar(drawn, aspect=30).set_ticks([0, 1, 2], labels=list(MODEL_COLOURS))
        if sizes.count():
            norm = LogNorm(sizes.min() / 1.1, sizes.max() * 1.1)
            drawn = panes["s"].pcolormesh(*cells, sizes[order], cmap="viridis", norm=norm)
            drawn.set(**look)
            _plain_log(figure.colorbar(drawn, aspect=30).ax.yaxis, sizes.max() / sizes.min())
        panes["t"].stairs(blocks["dt_max_s"], edges / HOUR, baseline=None, color=style.BLUE, lw=1.6)
        panes["t"].set(ylabel="Seconds", ylim=(0, 1.15 * blocks["dt_max_s"].max()))
        titles = "Model", "Cell length (km); M1 needs no cells", "Longest time step"
        for axes, title in zip(panes.values(), titles, strict=True):
            time_axis(axes, edges[0], edges[-1])
            axes.set_title(title)
        for axes in (panes["m"], panes["s"]):
            axes.set_ylim(len(pipes) + 0.5, 0.5)
            axes.grid(False)
        panes["s"].set_yticks([])
        if named:
            panes["m"].set_yticks(np.arange(len(pipes)) + 1, [label(pipe) for pipe in pipes])
        else:
            panes["m"].set_ylabel("Pipes, those with the finest models first")
    return figure


def plot_rounds(result: RunData) -> Figure:
    rounds, figures = result._records("rounds"), result._figures
    kinds = [kind for kind in _ESTIMATES if len(rounds) and (rounds[kind[0]] > 0).any()]
    if not kinds:
        raise NothingToPlot("error estimates")
    kinds = [kind for kind in kinds if figures.get(kind[1])] or kinds[:1]
    with picture(1.5 + 3.75 * len(kinds) + 3, 3.3) as figure:
        *panes, sizes = figure.subplots(1, len(kinds) + 1, width_ratios=[*[5] * len(kinds), 3])
        for axes, (column, tolerance, title, unit) in zip(panes, kinds, strict=True):
            _draw_estimates(result, axes, column, figures.get(tolerance))
            axes.set(title=title, xlabel="Computing time (s)", ylabel=unit)
        sizes.bar(rounds["round"], rounds["values"], color=style.SKY)
        sizes.set(title="Size of the grid", xlabel="Round", ylabel="Values over all times")
        sizes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
        sizes.yaxis.set_major_formatter("{x:,.0f}")
        legend_below(figure, panes)
    return figure


def _draw_estimates(result: RunData, axes: Axes, column: str, tolerance: float | None) -> None:
    rounds = result._records("rounds")
    seconds, total = rounds["seconds"], rounds[column]
    seen = [*total[total > 0], *([tolerance] if tolerance else [])]
    axes.set_yscale("log", nonpositive="mask")
    axes.plot(seconds, total, "o-", color=style.INK, ms=4.5, zorder=3, label="estimate")
    if column == "estimated_error":
        for kind, (colour, marker) in _PARTS.items():
            part = np.abs(rounds[f"{kind}_error"])
            axes.plot(seconds, part, color=colour, marker=marker, ms=4, lw=1, label=f"{kind} part")
            seen += [value for value in part if value > 1e-3 * np.nanmin(total[total > 0])]
    if tolerance:
        axes.axhline(tolerance, color=style.RED, linewidth=1, dashes=(4, 3), label="tolerance")
    axes.set(xlim=(0, 1.08 * seconds.max()), ylim=(min(seen) / 3, max(seen) * 3))
    _plain_log(axes.yaxis, 9 * max(seen) / min(seen))
    axes.grid(color=style.PALE, linewidth=0.5)


def _plain_log(axis: Axis, ratio: float) -> None:
    """Matplotlib would write powers of ten as formulas, which are switched off."""
    subs = (1,) if ratio > 300 else (1, 2, 5) if ratio > 6 else (1, 1.5, 2, 3, 5, 7)
    axis.set_major_locator(LogLocator(subs=subs))
    axis.set_major_formatter(lambda x, _: np.format_float_positional(x, 12, trim="-"))
    axis.set_minor_formatter(NullFormatter())
