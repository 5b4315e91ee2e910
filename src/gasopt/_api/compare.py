"""`compare`: one case through several solvers."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from gasopt._api.optimize import optimize
from gasopt._api.prepare import CaseLike, as_case
from gasopt._errors import InputError
from gasopt._optimization.solvers import REDUCED_SPACE, Solver

if TYPE_CHECKING:
    import pandas

_FIGURES = ("objective", "estimated_error", "iterations", "seconds")
_COLUMNS = ["solver", "status", "verdict", *_FIGURES, "message"]


def compare(
    case: CaseLike, solvers: Iterable[str] = ("gasopt.ipopt", "pounce"), **options: Any
) -> pandas.DataFrame:
    """Optimise the case with each solver, under the same error control, and tabulate the runs.

    A solver is the name of a Pyomo solver, or "reduced-space" for that method. One that is not
    installed gets the status "unavailable". `options` are those of `optimize`.
    """
    import pandas

    case, rows = as_case(case), []
    for name in [solvers] if isinstance(solvers, str) else solvers:
        choice = {"method" if name == REDUCED_SPACE else "solver": name}
        try:
            Solver.named(choice.get("solver"))
        except InputError as error:
            rows.append({"solver": name, "status": "unavailable", "message": str(error)})
            continue
        rows.append(
            optimize(case, **{"progress": False, **options, **choice}).summary() | {"solver": name}
        )
    return pandas.DataFrame(rows, columns=_COLUMNS)
