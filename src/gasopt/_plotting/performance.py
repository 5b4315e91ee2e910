"""Dolan and Moré's performance profile."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gasopt._errors import Fault, InputError, suggest
from gasopt._plotting.style import AxesLike, label, picture

if TYPE_CHECKING:
    import pandas

_PROBLEM = ("case", "dt", "dx", "tol")  # the columns that tell one problem from another
_LINES = ("-", "--", "-.", ":")


def plot_performance(
    table: pandas.DataFrame, measure: str = "seconds", *, ax: AxesLike = None
) -> Figure:
    """The performance profile of a table from `compare`.

    For each solver, it shows the share of the problems that it solves within a factor of the best
    solver's `measure`: "seconds", "cpu_seconds", "iterations" or any other column of costs.
    """
    ratios = performance_ratios(table, measure)
    widest = 1.2 * max([2.0, *(r[np.isfinite(r)].max(initial=1.0) for r in ratios.values())])

    def draw(axes: Axes) -> None:
        for number, (solver, own) in enumerate(ratios.items()):
            factors = np.unique(np.r_[1.0, own[np.isfinite(own)], widest])
            shares = (own <= factors[:, None]).mean(axis=1)
            style = _LINES[number % len(_LINES)]
            axes.step(factors, shares, style, where="post", label=label(solver))
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(xlim=(1, widest), ylim=(-0.02, 1.02), title="Performance profile")
        name = label(measure.replace("_", " "))
        axes.set(xlabel=f"Factor on the best {name}", ylabel="Share of problems solved")

    return picture([draw], ax, (6.0, 3.6))


def performance_ratios(table: pandas.DataFrame, measure: str) -> dict[str, np.ndarray]:
    """By solver, its cost on each problem over the least; infinite where it has failed."""
    numeric = list(table.select_dtypes("number").columns)
    if measure not in numeric:
        cause = f"the table has no column of numbers named {measure!r}"
        raise InputError(Fault("", "measure", cause, suggest(measure, numeric)))
    runs = table[table["status"] != "unavailable"]
    solved = runs["solved"] if "solved" in runs else runs["status"].isin(["ok", "not reached"])
    if unknown := list(dict.fromkeys(runs["solver"][solved & runs[measure].isna()])):
        cause = f"{unknown[0]} does not report its {measure}"
        raise InputError(
            Fault("", "measure", cause, "Leave out its rows, or take another measure.")
        )
    keys = [name for name in _PROBLEM if name in runs]
    problems = runs.groupby(keys, dropna=False).ngroup() if keys else 0
    runs = runs.assign(problem=problems, cost=runs[measure].where(solved))
    costs = runs.groupby(["problem", "solver"], sort=False)["cost"].median().unstack()
    best = costs.min(axis=1)
    ratios = costs.div(best, axis=0).mask(costs.eq(best, axis=0), 1.0).fillna(np.inf)
    return {str(solver): ratios[solver].to_numpy() for solver in dict.fromkeys(runs["solver"])}
