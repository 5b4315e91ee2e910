"""What all pictures share. They are made without pyplot, so they need no display."""

from __future__ import annotations

import io
import math
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial

import matplotlib
import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import HashableList

from gasopt._errors import Fault, InputError
from gasopt._results.text import printable

AxesLike = Axes | Sequence[Axes] | np.ndarray | None
Drawing = Callable[[Axes], object]

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
BLUE, ORANGE, GREEN, RED, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#56b4e9"
GREY = "#8a8a8a"
MODEL_COLOURS = {"M1": "#a9d3ee", "M2": BLUE, "M3": RED}
HOUR = 3600.0
_LONGEST_LABEL = 36
_STYLED = ("axes.", "figure.face", "font.", "grid.", "image.", "legend.", "lines.", "text.")
_OWN_STYLE = {
    "figure.dpi": 150,
    "figure.constrained_layout.h_pad": 0.06,
    "figure.constrained_layout.w_pad": 0.07,
    "font.size": 9,
    "text.color": "#222222",
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, "#cc79a7", SKY, "#7a5c00", GREY]),
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.6,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
}


class Picture(Figure):
    """A figure that shows in a notebook without `%matplotlib inline`."""

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=100)
        return content.getvalue()


def style() -> matplotlib.RcParams:
    """Our look, unless the user has chosen one."""
    keys = (key for key in rcParams if key.startswith((*_STYLED, "xtick.", "ytick.")))
    chosen = any(rcParams[key] != matplotlib.rcParamsDefault[key] for key in keys)
    return matplotlib.RcParams({} if chosen else _OWN_STYLE)


def ink() -> str:
    """The colour of text, which shows on the user's background."""
    return rcParams["text.color"]


def picture(
    drawings: Sequence[Drawing],
    ax: AxesLike,
    size: tuple[float, float],
    rows: Sequence[Sequence[int]] = ((0,),),
    heights: Sequence[float] | None = None,
) -> Figure:
    """Draw into the user's axes, as far as they go, or else into a new figure.

    `rows` is that figure's layout: the numbers of the drawings, and -1 for a gap.
    """
    if ax is not None:
        given = _listed(ax)
        for axes, draw in zip(given, drawings, strict=False):
            draw(axes)
            if axes.get_legend() or not axes.get_legend_handles_labels()[0]:
                continue
            if axes.axison:
                axes.legend(fontsize="small")
            else:  # a map has no room inside
                axes.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3)
        return given[0].figure.figure
    with matplotlib.rc_context(style()):
        figure = Picture(figsize=size, layout="constrained")
        mosaic: list[HashableList[str]] = [[str(number) for number in row] for row in rows]
        panes = figure.subplot_mosaic(mosaic, empty_sentinel="-1", height_ratios=heights)
        for number, draw in enumerate(drawings):
            draw(panes[str(number)])
        for axes in figure.axes:  # ticks are made only when the figure is drawn
            axes.tick_params(axis="x", labelsize=rcParams["xtick.labelsize"])
            axes.tick_params(axis="y", labelsize=rcParams["ytick.labelsize"])
            axes.tick_params(
                grid_color=rcParams["grid.color"], grid_linewidth=rcParams["grid.linewidth"]
            )
        _legend_below(figure)
    return figure


def panels(
    names: Sequence[str], draw: Callable[[Axes, str], None], ax: AxesLike, height: float = 2.2
) -> Figure:
    """A small plot for each name. One axes of the user's takes them all."""
    given = 0 if ax is None else len(_listed(ax))
    if given == 1 < len(names):
        return picture([partial(_together, names, draw)], ax, (0, 0))
    if 0 < given < len(names):
        cause = f"there are {given} axes for {len(names)} plots"
        raise InputError(Fault("", "ax", cause, "Give one axes for each, or one for all."))
    columns = 2 if len(names) == 4 else min(len(names), 3)
    numbers = [*range(len(names)), *[-1] * (-len(names) % columns)]
    rows = [numbers[first : first + columns] for first in range(0, len(numbers), columns)]
    size = (5.0, 7.0, 9.0)[columns - 1], len(rows) * height + 0.5
    return picture([partial(_named, draw, name) for name in names], ax, size, rows)


def room(ax: AxesLike) -> int:
    """How many elements to draw where none are named."""
    return 6 if ax is None else len(_listed(ax))


def _listed(ax: AxesLike) -> list[Axes]:
    given = np.array(ax, object).ravel().tolist()
    if not given or not all(isinstance(axes, Axes) for axes in given):
        cure = "Give a matplotlib Axes, or a list of them."
        raise InputError(Fault("", "ax", f"it is {ax!r}", cure))
    return given


def _named(draw: Callable[[Axes, str], None], name: str, axes: Axes) -> None:
    draw(axes, name)


def _together(names: Sequence[str], draw: Callable[[Axes, str], None], axes: Axes) -> None:
    """Each name has a colour, which its bounds share. Shading would hide whose bound it is."""
    curves, limits, titles, units = [], [], [], []
    for name in names:
        known = set(axes.get_children())
        draw(axes, name)
        lines = [line for line in axes.lines if line not in known]
        for shading in [each for each in axes.collections if each not in known]:
            shading.remove()
        for line in lines[1:]:
            line.set(color=lines[0].get_color(), linewidth=0.8, label=None)
        if lines:
            curves.append(lines[0])
            titles.append(axes.get_title(rcParams["axes.titlelocation"]) or label(name))
            units.append(axes.get_ylabel())
            limits.append([*axes.get_xlim(), *axes.get_ylim()])
    mixed = len(set(units)) > 1
    # A legend skips what begins with an underscore.
    entries = [f" {a}: {b}" if mixed else f" {a}" for a, b in zip(titles, units, strict=True)]
    axes.legend(curves, entries, fontsize="small")
    axes.set(title="", ylabel="" if mixed else axes.get_ylabel())
    if limits:
        low, high = np.min(limits, axis=0), np.max(limits, axis=0)
        axes.set(xlim=(low[0], high[1]), ylim=(low[2], high[3]))


def _legend_below(figure: Figure) -> None:
    """One legend for all axes that have none of their own."""
    entries = {
        name: handle
        for axes in figure.axes
        if not axes.get_legend()
        for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        widest = 0.6 + 0.007 * rcParams["font.size"] * np.mean([*map(len, entries)]) * 1.2  # inches
        lines = math.ceil(len(entries) / max(figure.get_figwidth() // widest, 1))
        columns = math.ceil(len(entries) / lines)
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)


def label(name: str) -> str:
    """An id, which may be long, and in which dollar signs open no formula."""
    text, half = printable(name), _LONGEST_LABEL // 2
    text = text if len(text) <= _LONGEST_LABEL else f"{text[: half - 1]}…{text[-half:]}"
    return text.replace("$", r"\$") if rcParams["text.parse_math"] else text


def time_axis(axes: Axes, times: np.ndarray, clock: Callable[[float], datetime | None]) -> None:
    """The data are hours. Where there is a clock, the ticks show its time."""
    if times[-1] > times[0]:
        axes.set_xlim(times[0] / HOUR, times[-1] / HOUR)
    start = clock(times[0])
    axes.xaxis.set_major_locator(MaxNLocator("auto" if start else 6, steps=[1, 2, 3, 4, 6, 10]))
    axes.set_xlabel(f"Time, from {start.day} {start:%b %Y}" if start else "Time (h)")
    if start:
        form = "%H:%M" if times[-1] - times[0] < 36 * HOUR else "%H:%M\n%d %b"
        axes.xaxis.set_major_formatter(lambda hours, _: format(clock(hours * HOUR), form))


def fit_height(axes: Axes, low: float, high: float, least: float) -> None:
    """At least `least` high, so that rounding noise does not look like a change."""
    margin = max(0.1 * (high - low), (least - (high - low)) / 2)
    axes.set_ylim(low - margin, high + margin)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
