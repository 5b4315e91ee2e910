"""`compare`: cases and grids through several solvers."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor
from contextlib import closing
from dataclasses import replace
from importlib import import_module
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

from gasopt._api.model import build_model, verify
from gasopt._api.optimize import optimize
from gasopt._api.prepare import CaseLike, as_case, check_positive
from gasopt._api.progress import Progress
from gasopt._errors import Fault, GasoptError, InputError, suggest
from gasopt._interrupt import Stopped, check_for_stop, stoppable
from gasopt._network.case import Case
from gasopt._optimization.solvers import FULL_SPACE, REDUCED_SPACE, Attempt, Solver
from gasopt._status import Status, Verdict
from gasopt._studies.rows import BAD_INPUT, CRASHED, Recipe
from gasopt._units import Duration, durations
from gasopt._workers.dispatch import Lost, completed
from gasopt._workers.pools import Workers, one_thread

if TYPE_CHECKING:
    import pandas

Options = Mapping[str, Any]  # keywords of `optimize` or of `build_model`
Row = dict[str, object]

_FIGURES = ("objective", "estimated_error", "iterations", "seconds")
_COLUMNS = ["solver", "status", "verdict", *_FIGURES, "message"]
_STUDY_COLUMNS = ["solver", "solved", *_COLUMNS[1:-1], "cpu_seconds", "values", "message"]
_OF_A_MODEL = ("dt", "dx", "model", "order", "hook", "start")
_OF_A_SOLVE = ("solver", "method", "solver_options", "time_limit")
_UNAVAILABLE = "unavailable"


class _Run(NamedTuple):
    labels: Row
    case: Case
    options: Options


def compare(
    case: CaseLike | Iterable[CaseLike] | Mapping[str, CaseLike],
    solvers: Iterable[str] | Mapping[str, Options] = ("gasopt.ipopt", "pounce"),
    *,
    dt: Duration | Iterable[Duration] | None = None,
    dx: float | Iterable[float] | None = None,
    tol: float | Iterable[float] | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: bool | None = False,
    **options: Any,
) -> pandas.DataFrame:
    """Optimise each case with each solver, and tabulate the runs for `plot_performance`.

    Args:
        case: One, a list, or a dict by name.
        solvers: Names of Pyomo solvers, or "reduced-space" for that method; or a dict of further
            options under each label. One that is not installed gets the status "unavailable".
        dt, dx: One or several, for a fixed grid of each pair. All solvers then get one model.
        tol: One or several, for runs under error control in place of fixed grids.
        jobs, executor, scheduler: Where to run, as in `batch`. A single problem, and `jobs=1`, run
            in this process.
        progress: Whether to print each run to standard error; with None only on long studies.
        options: Those of `optimize`; on fixed grids those of `build_model`, `solver_options` and
            `time_limit`.
    """
    import pandas

    workers, sizes = Workers(jobs, executor, scheduler), _sizes(dt, dx, tol)
    choices, cases = _choices(solvers), _named(case)
    runs = [
        _Run({"case": name, **size, "solver": label}, each, options | size | dict(choice))
        for (name, each), size, (label, choice) in product(cases.items(), sizes, choices.items())
    ]
    patience = max(_checked(run.options).patience for run in runs)
    is_study = _is_many(case) or _is_many(tol) or _is_fixed(sizes[0])
    rows, say = dict[int, Row](), Progress(progress).say
    with stoppable(None):
        try:
            here = jobs == 1 or (len(runs) == len(choices) and workers == Workers())
            for number, row in _here(runs, is_study) if here else _away(runs, workers, patience):
                rows[number] = row
                place = " ".join(map(str, runs[number].labels.values()))
                say(f"{len(rows)}/{len(runs)} {place}: {row['status']}")
            missing = ""
        except (Stopped, BrokenExecutor) as reason:
            missing = f"It was not run, because {reason}."
    unrun = {"status": Status.UNFINISHED.value, "message": missing}
    table = [{"solved": False, **rows.get(n, unrun), **run.labels} for n, run in enumerate(runs)]
    columns = ["case", *sizes[0], *_STUDY_COLUMNS] if is_study else _COLUMNS
    return pandas.DataFrame(table, columns=columns)


def _is_many(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _listed(name: str, value: Any) -> list:
    """One value or many, and numpy's numbers as Python's."""
    values = list(value) if _is_many(value) else [value]
    if not values:
        raise InputError(Fault("", name, "the list is empty", "Give at least one."))
    return [each.item() if hasattr(each, "item") else each for each in values]


def _sizes(dt: object, dx: object, tol: object) -> list[Row]:
    steps = [durations(dt=each)[0] for each in _listed("dt", dt)]
    axes = {"dt": steps, "dx": _listed("dx", dx), "tol": _listed("tol", tol)}
    given = {name: values for name, values in axes.items() if values != [None]}
    return [dict(zip(given, each, strict=True)) for each in product(*given.values())]


def _choices(solvers: Iterable[str] | Mapping[str, Options]) -> dict[str, Options]:
    if isinstance(solvers, Mapping) and solvers:
        return dict(solvers)
    names = _listed("solvers", solvers)
    return {name: {"method" if name == REDUCED_SPACE else "solver": name} for name in names}


def _named(cases: CaseLike | Iterable[CaseLike] | Mapping[str, CaseLike]) -> dict[str, Case]:
    """Cases of one name are numbered."""
    if isinstance(cases, Mapping) and cases:
        return {str(name): as_case(case) for name, case in cases.items()}
    loaded = [as_case(case) for case in _listed("case", cases)]
    names = [case.name for case in loaded]
    return {
        case.name + f" ({number})" * (names.count(case.name) > 1): case
        for number, case in enumerate(loaded, 1)
    }


def _is_fixed(options: Options) -> bool:
    return bool(options.keys() & {"dt", "dx"})


def _checked(options: Options) -> Recipe:
    """A wrong option is refused once, and not in every row."""
    rest = {name: value for name, value in options.items() if name not in ("solver", "time_limit")}
    if _is_fixed(options):
        for name in options.keys() - {*_OF_A_MODEL, *_OF_A_SOLVE}:
            cure = suggest(name, _OF_A_MODEL + _OF_A_SOLVE, "Leave it out, or dt and dx.")
            raise InputError(Fault("", name, "a fixed grid has no such option", cure))
        check_positive(dt=rest.pop("dt", None), dx=rest.pop("dx", None))
        rest.pop("model", None)
    return Recipe.checked("optimize", rest, options.get("time_limit"))


def _here(runs: list[_Run], is_study: bool) -> Iterator[tuple[int, Row]]:
    for number, run in enumerate(runs):
        check_for_stop()
        yield number, (_row if is_study else _solved)(run.case, run.options)


def _away(runs: list[_Run], workers: Workers, patience: float) -> Iterator[tuple[int, Row]]:
    tasks = [(number, (run.case, run.options)) for number, run in enumerate(runs)]
    with workers.pool() as pool:
        pool.warm_up(__name__, len(runs))
        # A fixed grid's time limit is that of the solve alone.
        waiting = math.inf if _is_fixed(runs[0].options) else patience + pool.startup
        with closing(completed(pool, _row, tasks, waiting)) as answers:
            for number, row in answers:
                if isinstance(row, Lost):
                    status = Status.UNFINISHED.value if row.hung else CRASHED
                    row = {"status": status, "message": f"Its worker was lost. {row.reason}"}
                yield number, row


def _row(case: Case, options: Options) -> Row:
    """Whatever goes wrong costs only its own row."""
    try:
        with one_thread():
            return _solved(case, options)
    except GasoptError as error:
        status = BAD_INPUT if isinstance(error, InputError) else Status.FAILED.value
        return {"status": status, "message": str(error)}
    except Exception as error:
        return {"status": CRASHED, "message": f"The run raised {error!r}."}


def _solved(case: Case, options: Options) -> Row:
    try:
        solver = Solver.named(options.get("solver"), options.get("method", FULL_SPACE))
    except InputError as error:
        return {"status": _UNAVAILABLE, "message": str(error)}
    for library in ("cyipopt", "pyomo.environ", "gasopt._optimization.reduced"):
        import_module(library)  # or the first solver would be charged for it
    if _is_fixed(options):
        return _on_a_fixed_grid(case, options, solver)
    cpu = _cpu_seconds()
    result = optimize(case, progress=False, **options)
    cpu, sizes = _cpu_seconds() - cpu, result._records("rounds").columns.get("values", [None])
    solved = result.status in (Status.OK, Status.NOT_REACHED)
    return result.summary() | {"solved": solved, "cpu_seconds": cpu, "values": sizes[-1]}


def _on_a_fixed_grid(case: Case, options: Options, solver: Solver) -> Row:
    """The times are those of the solve, without building and verifying."""
    model = build_model(case, **{name: options[name] for name in _OF_A_MODEL if name in options})
    emitted, solver = (
        model._built.emitted,
        replace(solver, options=options.get("solver_options") or {}),
    )
    row: Row = {"values": int(emitted.problem.system.size(emitted.discretization.grid))}
    failure: Row = {"status": Status.FAILED.value, "verdict": Verdict.UNDECIDED.value}
    started, cpu = time.perf_counter(), _cpu_seconds()
    try:
        with stoppable(durations(time_limit=options.get("time_limit"))[0]):
            attempt = solver.solve(emitted)
    except Stopped as reason:
        attempt = Attempt(False, f"The solve was stopped, because {reason}.", None)
        failure["status"] = Status.UNFINISHED.value
    row |= {"seconds": time.perf_counter() - started, "cpu_seconds": _cpu_seconds() - cpu}
    row |= {"solved": attempt.solved, "iterations": attempt.iterations}
    return (
        verify(model).summary() if attempt.solved else failure | {"message": attempt.message}
    ) | row


def _cpu_seconds() -> float:
    """With those of solvers that have run as programs of their own."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system
