"""How the answer was found: the last grid, and the estimate of each round."""

from __future__ import annotations

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from gasopt._plotting import style
from gasopt._plotting.choice import NothingToPlot
from gasopt._plotting.style import HOUR, MODEL_COLOURS, AxesLike, Drawing, label, picture, time_axis
from gasopt._results.run import RunData

_MOST_NAMED = 30  # pipes
_PARTS = {"model": (style.BLUE, "s"), "space": (style.ORANGE, "^"), "time": (style.GREEN, "v")}
_ESTIMATES = (  # the column, its tolerance, a title and a label
    ("estimated_error", "tol", "Objective", "Estimated relative error"),
    ("pressure_error_bar", "pressure_tol_bar", "Pressures", "Estimated error (bar)"),
)


def plot_meshes(result: RunData, ax: AxesLike) -> Figure:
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

    def frame(axes: Axes, title: str) -> None:
        time_axis(axes, edges, result._clock)
        axes.set(title=title, ylim=(len(pipes) + 0.5, 0.5), yticks=[])
        axes.grid(False)

    def draw_models(axes: Axes) -> None:
        colours = ListedColormap(list(MODEL_COLOURS.values()))
        drawn = axes.pcolormesh(*cells, models[order], cmap=colours)
        drawn.set(clim=(-0.5, 2.5), **look)
        axes.figure.colorbar(drawn, aspect=30).set_ticks([0, 1, 2], labels=list(MODEL_COLOURS))
        frame(axes, "Model")
        if named:
            axes.set_yticks(np.arange(len(pipes)) + 1, [label(pipe) for pipe in pipes])
        else:
            axes.set_ylabel("Pipes, those with the finest models first")

    def draw_cells(axes: Axes) -> None:
        if sizes.count():
            norm = LogNorm(sizes.min() / 1.1, sizes.max() * 1.1)
            drawn = axes.pcolormesh(*cells, sizes[order], norm=norm)
            drawn.set(**look)
            _plain_log(axes.figure.colorbar(drawn, aspect=30).ax.yaxis, sizes.max() / sizes.min())
        frame(axes, "Cell length (km); M1 needs no cells")

    def draw_steps(axes: Axes) -> None:
        axes.stairs(blocks["dt_max_s"], edges / HOUR, baseline=None, lw=1.6)
        time_axis(axes, edges, result._clock)
        top = 1.15 * blocks["dt_max_s"].max()
        axes.set(title="Longest time step", ylabel="Seconds", ylim=(0, top))

    return picture([draw_models, draw_cells, draw_steps], ax, (9, 5.2), [[0, 1], [2, 2]], [3.5, 1])


def plot_rounds(result: RunData, ax: AxesLike) -> Figure:
    rounds, figures = result._records("rounds"), result._figures
    kinds = [kind for kind in _ESTIMATES if len(rounds) and (rounds[kind[0]] > 0).any()]
    if not kinds:
        raise NothingToPlot("error estimates")
    kinds = [kind for kind in kinds if figures.get(kind[1])] or kinds[:1]

    def draw_sizes(axes: Axes) -> None:
        axes.bar(rounds["round"], rounds["values"], alpha=0.6)
        axes.set(title="Size of the grid", xlabel="Round", ylabel="Values over all times")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.yaxis.set_major_formatter("{x:,.0f}")

    drawings: list[Drawing] = [*(partial(_draw_estimates, result, *k) for k in kinds), draw_sizes]
    return picture(drawings, ax, (1 + 3.5 * len(drawings), 3.3), [range(len(drawings))])


def _draw_estimates(
    result: RunData, column: str, key: str, title: str, unit: str, axes: Axes
) -> None:
    tolerance = result._figures.get(key)
    axes.set(title=title, xlabel="Computing time (s)", ylabel=unit)
    rounds = result._records("rounds")
    seconds, total = rounds["seconds"], rounds[column]
    seen = [*total[total > 0], *([tolerance] if tolerance else [])]
    axes.set_yscale("log", nonpositive="mask")
    axes.plot(seconds, total, "o-", color=style.ink(), ms=4.5, zorder=3, label="estimate")
    if column == "estimated_error":
        for kind, (colour, marker) in _PARTS.items():
            part = np.abs(rounds[f"{kind}_error"])
            axes.plot(seconds, part, color=colour, marker=marker, ms=4, lw=1, label=f"{kind} part")
            seen += [value for value in part if value > 1e-3 * np.nanmin(total[total > 0])]
    if tolerance:
        axes.axhline(tolerance, color=style.RED, linewidth=1, dashes=(4, 3), label="tolerance")
    axes.set(xlim=(0, 1.08 * seconds.max()), ylim=(min(seen) / 3, max(seen) * 3))
    _plain_log(axes.yaxis, 9 * max(seen) / min(seen))


def _plain_log(axis: Axis, ratio: float) -> None:
    """Plain decimals in place of powers of ten."""
    subs = (1,) if ratio > 300 else (1, 2, 5) if ratio > 6 else (1, 1.5, 2, 3, 5, 7)
    axis.set_major_locator(LogLocator(subs=subs))
    axis.set_major_formatter(lambda x, _: np.format_float_positional(x, 12, trim="-"))
    axis.set_minor_formatter(NullFormatter())
