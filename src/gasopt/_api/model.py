"""`build_model` and `verify`: a Pyomo model on a fixed grid, and the way back to a result."""

from __future__ import annotations

import time
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
import pyomo.core as pyo

from gasopt._adaptivity.answer import Answer
from gasopt._adaptivity.initial_guess import (
    knots_of,
    simulated_guess,
)
from gasopt._adaptivity.loop import Estimate, Outcome, Round
from gasopt._adaptivity.optimal_value import optimal_value_error
from gasopt._adaptivity.optimization import Optimization
from gasopt._adaptivity.simulation import Accuracy
from gasopt._adaptivity.verification import Verification
from gasopt._adaptivity.verification import verify as verify_schedule
from gasopt._api.draft import Draft
from gasopt._api.optimize import result_of, within_limit
from gasopt._api.prepare import (
    MODELS,
    CaseLike,
    as_case,
    check_choice,
    check_horizon,
    check_periodic,
    check_positive,
    prepared,
)
from gasopt._api.result import Result
from gasopt._api.run import Run
from gasopt._api.verdict import ENDINGS, Judgement
from gasopt._discretization.discretization import System
from gasopt._discretization.initial_grids import every, uniform_grid
from gasopt._errors import Fault, GasoptError, InputError, listing
from gasopt._interrupt import Stopped, stoppable
from gasopt._network.case import Case
from gasopt._network.state import State
from gasopt._optimization.bounds import Shifts
from gasopt._optimization.bridge.problem import Problem
from gasopt._optimization.formulation import Hook, formulate
from gasopt._optimization.hook_limits import Inventory
from gasopt._optimization.model import Emitted, uncollected
from gasopt._optimization.optimality import infeasibility, is_stationary
from gasopt._optimization.optimum import read_optimum
from gasopt._optimization.solvers import Solver
from gasopt._simulation.margins import Margins
from gasopt._status import Status, Verdict
from gasopt._switching.over_time.model import OpenRun
from gasopt._units import Duration, durations

_FLOOR = 0.1  # the size of objective below which errors are absolute, as by default in `optimize`


@dataclass(frozen=True, eq=False)
class Built:
    """What a model remembers of its making. A mixed-integer one is not `emitted` for verifying."""

    given: Case
    emitted: Emitted | None
    inventory: Inventory

    def __deepcopy__(self, memo: dict[int, object]) -> Built:
        """For `model.clone()`: what is no part of the model is shared."""
        if emitted := self.emitted:
            grid = emitted.discretization
            shared = emitted.problem, emitted.variables.guess, grid, *grid.layouts
            memo |= {id(each): each for each in shared}
        return Built(self.given, deepcopy(emitted, memo), deepcopy(self.inventory, memo))

    def __reduce__(self) -> tuple[type[tuple[()]], tuple[()]]:
        """A pickled model leaves it behind."""
        return tuple, ()


def build_model(
    case: CaseLike,
    *,
    dt: Duration | None = None,
    dx: float = 20_000.0,
    model: str = "M2",
    order: int = 2,
    hook: Hook | None = None,
    start: State | None = None,
    switching: bool = False,
) -> pyo.ConcreteModel:
    """The Pyomo model of a case on a fixed grid, unsolved, with a simulation as its first guess.

    `dt` (seconds) defaults to the control step. Solve it with `gasopt.ipopt()`,
    or write it to an `.nl` file. `verify` then gives its result.

    With `switching` it is the mixed-integer model, in which the binaries `arc_state` choose every
    state that the case leaves open, for each control interval. It needs a MINLP solver.
    """
    import pyomo.environ  # noqa: F401  (registers the writers)

    (dt,) = durations(dt=dt)
    check_positive(dt=dt, dx=dx)
    check_choice("order", order, (1, 2))
    check_choice("model", model, MODELS)
    given = as_case(case)
    check_periodic(given, start)
    if switching:
        check_horizon(given, start)
        run = OpenRun(given, start, hook)
        problem, knots = run.problem, np.r_[knots_of(run.problem), run.ramp_times()]
    else:
        problem = formulate(System(prepared(given, start, optimised=True), start), hook, given)
        knots = knots_of(problem)
    system = problem.system
    step = dt or system.case.optimize.control_step
    grid = uniform_grid(system, knots, step, dx, MODELS.index(model) + 1, order)
    within_limit(system, grid, 0)
    with uncollected():
        if switching:
            emitted: Emitted = run.on(grid)
        else:
            guess = simulated_guess(problem, grid, problem.first_guess)
            emitted = Emitted(problem.having_seen(Margins(problem.limits, guess)), guess)
        emitted.apply_hook()
        emitted.add_limits(Shifts())
        built = emitted.with_views()
        built._built = Built(given, None if switching else emitted, Inventory(built))
        return built


def verify(
    model: pyo.ConcreteModel,
    *,
    output_step: Duration | None = None,
    time_limit: Duration | None = None,
) -> Result:
    """The result of a model from `build_model` that has been solved, by any solver.

    Its schedule is simulated on a finer grid and judged as in `optimize`, but nothing is refined or
    solved again. With the solver's duals, the result has the error of the optimal value and prices.

    Args:
        output_step: Seconds between the rows of the tables; by default, every step has one.
        time_limit: Seconds after which the verifying run is given up.
    """
    started, built = time.perf_counter(), getattr(model, "_built", None)
    output_step, time_limit = durations(output_step=output_step, time_limit=time_limit)
    check_positive(output_step=output_step, time_limit=time_limit)
    if not isinstance(built, Built):
        cure = "Give the model itself or a clone of it, in the process that built it."
        raise InputError(Fault("", "model", "it does not come from `build_model`", cure))
    if (emitted := built.emitted) is None:
        cure = "Give the case the states of `arc_state` as lists, and optimise or build that."
        raise InputError(Fault("", "model", "its switching is part of the model", cure))
    problem, grid, arrays = emitted.problem, emitted.discretization.grid, Problem(model)
    reported = every(problem.system, output_step, "output_step") if output_step else None
    optimum = read_optimum(emitted, built.inventory.additions())
    draft = Draft("verify", built.given, started)
    try:
        with stoppable(time_limit):
            times = np.empty(0) if reported is None else reported
            check = verify_schedule(optimum.trajectory.discretization, problem.limits, times)
    except InputError:
        raise
    except GasoptError as reason:
        status = Status.UNFINISHED if isinstance(reason, Stopped) else Status.FAILED
        return draft.result(status, f"There is no verifying run: {reason}", Verdict.UNDECIDED)

    broken, error = infeasibility(arrays), None
    if not (broken or check.run.collapse) and is_stationary(
        arrays, max(abs(optimum.value), _FLOOR)
    ):
        error = optimal_value_error(problem, optimum, check, Shifts(), _FLOOR)
    else:
        draft.objective = optimum.value
        draft.notes.append(
            "The model's duals do not show an optimum, so it has no prices and no error estimate."
        )
    size, seconds = int(problem.system.size(grid)), time.perf_counter() - started
    answer = Answer(optimum.trajectory, check, optimum, error)
    outcome = Outcome(answer, [Round(1, size, seconds, Estimate(grid, objective=error))])
    task = Optimization(problem, Solver(), Accuracy(reported=reported))
    result = result_of(draft, (_judged(built.given, check, broken), Run(task, outcome)))
    figures = {k: v for k, v in result._figures.items() if k not in ("solves", "iterations")}
    return replace(result, _figures=figures)


def _judged(given: Case, check: Verification, broken: str) -> Judgement:
    """One schedule on one grid can show a yes, but never a no."""
    if broken:
        return Judgement(Verdict.UNDECIDED, Status.FAILED, f"The model is not solved: {broken}.")
    if check.doubt:
        doubt = f"The verifying run cannot be trusted: {check.doubt}."
    elif check.violations:
        doubt = (
            f"In the verifying run, {listing(check.violations, 3, '; ')}. Take a finer grid, or "
            "let `optimize` choose one."
        )
    else:
        kept = f"The verifying run keeps every limit and {ENDINGS[given.optimize.end]}."
        return Judgement(Verdict.REACHED, Status.OK, kept)
    return Judgement(Verdict.UNDECIDED, Status.UNDECIDED, doubt)
