"""What all pictures share. They are made without pyplot, so they need no display."""

from __future__ import annotations

import io
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import MaxNLocator

from gasopt._results.text import printable

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
BLUE, ORANGE, GREEN, RED, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#56b4e9"
INK, GREY, PALE = "#222222", "#8a8a8a", "#e4e4e4"
MODEL_COLOURS = {"M1": "#a9d3ee", "M2": BLUE, "M3": RED}
HOUR = 3600.0
_LONGEST_LABEL = 36
_STYLE = {
    "text.parse_math": False,  # ids may hold dollar signs
    "text.usetex": False,
    "figure.constrained_layout.h_pad": 0.06,
    "figure.constrained_layout.w_pad": 0.07,
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.6,
}


class Picture(Figure):
    """A figure that shows in a notebook without `%matplotlib inline`."""

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=110)
        return content.getvalue()


@contextmanager
def picture(width: float, height: float) -> Iterator[Figure]:
    with matplotlib.rc_context(matplotlib.RcParams(_STYLE)):
        figure = Picture(figsize=(width, height), dpi=150, layout="constrained")
        yield figure
        for axes in figure.axes:
            axes.tick_params(labelsize=8.5)


def panels(names: Sequence[str], draw: Callable[[Axes, str], None], height: float = 2.2) -> Figure:
    """A small plot for each name, with one legend for all."""
    columns = 2 if len(names) == 4 else min(len(names), 3)
    rows = math.ceil(len(names) / columns)
    with picture((5.0, 7.0, 9.0)[columns - 1], rows * height + 0.5) as figure:
        for number, name in enumerate(names, 1):
            draw(figure.add_subplot(rows, columns, number), name)
        legend_below(figure, figure.axes)
    return figure


def legend_below(figure: FigureBase, sources: Sequence[Axes], most_columns: int = 6) -> None:
    """Entries are our own labels, never ids."""
    entries: dict[str, Artist] = {}
    for axes in sources:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        columns = math.ceil(len(entries) / math.ceil(len(entries) / most_columns))
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)


def label(name: str) -> str:
    text = printable(name)
    half = _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[: half - 1]}…{text[-half:]}"


def time_axis(axes: Axes, first: float, last: float) -> None:
    if last > first:
        axes.set_xlim(first / HOUR, last / HOUR)
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 3, 4, 6, 10]))
    axes.set_xlabel("Time (h)")
    axes.grid(color=PALE, linewidth=0.5)
    axes.set_axisbelow(True)


def fit_height(axes: Axes, low: float, high: float, least: float) -> None:
    """At least `least` high, so that rounding noise does not look like a change."""
    margin = max(0.1 * (high - low), (least - (high - low)) / 2)
    axes.set_ylim(low - margin, high + margin)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
