"""`optimize`: validate a nomination, and find the cheapest way to it."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

import numpy as np

from gasopt._adaptivity.answer import Answer
from gasopt._adaptivity.estimate import levels_at
from gasopt._adaptivity.initial_guess import adopted_grid, first_grid
from gasopt._adaptivity.loop import Outcome
from gasopt._adaptivity.optimization import Optimization
from gasopt._adaptivity.simulation import Accuracy
from gasopt._adaptivity.tuning import OPTIMIZATION_SIZE_LIMIT as SIZE_LIMIT
from gasopt._api.draft import Draft
from gasopt._api.prepare import (
    CaseLike,
    as_case,
    check_choice,
    check_horizon,
    check_periodic,
    check_positive,
)
from gasopt._api.progress import Progress
from gasopt._api.result import Result
from gasopt._api.run import Decision, Run
from gasopt._api.validation import validate
from gasopt._discretization.discretization import System
from gasopt._discretization.grid import Grid
from gasopt._discretization.initial_grids import every
from gasopt._errors import Fault, InputError, listing
from gasopt._interrupt import stoppable
from gasopt._network.case import Case
from gasopt._network.state import State
from gasopt._optimization.formulation import Hook, formulate, optimised_system
from gasopt._optimization.solvers import FULL_SPACE, REDUCED_SPACE, Solver
from gasopt._results.physical_tables import controls_table
from gasopt._results.prices import price_tables
from gasopt._results.schedule import schedule_of
from gasopt._results.tables import Records
from gasopt._simulation.margins import Margins
from gasopt._simulation.modes import mode_changes
from gasopt._units import Duration, durations

if TYPE_CHECKING:
    from gasopt._api.reliability import Reliability
    from gasopt._uncertainty.monte_carlo import RiskOptions

_LARGEST_MODEL = 5 * SIZE_LIMIT


def optimize(
    case: CaseLike,
    *,
    tol: float = 1e-3,
    abs_tol: float = 1e-4,
    hook: Hook | None = None,
    method: str = FULL_SPACE,
    solver: str | None = None,
    solver_options: Mapping[str, str | float] | None = None,
    order: int = 2,
    window: Duration | None = None,
    output_step: Duration | None = None,
    start: State | None = None,
    time_limit: Duration | None = None,
    size_limit: float = SIZE_LIMIT,
    progress: bool | None = None,
    coarse_start: bool = False,
    reliability: float | None = None,
    **uncertainty: Unpack[RiskOptions],
) -> Result:
    """Can the network get from state A to the nomination, and what is the cheapest way?

    Args:
        tol: The relative error allowed in the optimal value.
        abs_tol: The error allowed in an optimal value near zero.
        hook: Called with the Pyomo model of each grid, to add variables, constraints and costs.
        method: "full-space" (IPOPT on all variables) or "reduced-space" (SQP on the controls).
        solver: Any Pyomo solver that returns duals, in place of the bundled IPOPT.
        solver_options: Options for that solver.
        order: 2 for BDF2 in time, 1 for the first-order box scheme.
        window: Seconds; optimise one window after another, not the whole horizon at once.
        output_step: Seconds between the rows of the tables; by default, every step has one.
        start: A state to start from, at its own time, in place of the stationary state A.
        time_limit: Seconds after which the best result so far is returned as "unfinished".
        size_limit: The most values, over all time levels, that refinement may ask for.
        progress: Whether to print each round to standard error; by default only on long runs.
        coarse_start: Begin on the coarsest grid, and leave all refinement to the optimum's
            multipliers. By default cheap simulations adapt the first grid, which saves rounds.
        reliability: Keep all bounds together with this probability, under the uncertain demand
            of `risk`. Its fresh days confirm the result.
        sigma, correlation, correlation_time, step: With a reliability, the errors of the
            withdrawals, as in `risk` and with its defaults.
        samples, seed, confidence, pressure_tol, flow_tol: Likewise, the fresh days.
        jobs, executor, scheduler: Likewise, where those days run.
    """
    started, given = time.perf_counter(), as_case(case)
    window, output_step, time_limit = durations(
        window=window, output_step=output_step, time_limit=time_limit
    )
    check_positive(tol=tol, abs_tol=abs_tol, window=window, output_step=output_step)
    check_positive(time_limit=time_limit, size_limit=size_limit)
    check_choice("order", order, (1, 2))
    check_choice("method", method, (FULL_SPACE, REDUCED_SPACE))
    if solver and method == REDUCED_SPACE:
        cause = "the reduced-space method has its own SQP solver"
        raise InputError(Fault("", "solver", cause, "Leave out the solver, or the method."))
    engine = replace(Solver.named(solver, method, solver_options), tol=tol, floor=abs_tol / tol)
    check_horizon(given, start)
    check_periodic(given, start, window)
    report = Progress(progress)

    def run_of(whole: Case, known_violations: Mapping[str, float], after: Run | None = None) -> Run:
        problem = formulate(optimised_system(whole, start), hook, given)
        reported = every(problem.system, output_step, "output_step") if output_step else None
        accuracy = Accuracy(tol, None, abs_tol, reported)
        nearby = after.outcome.solution.trajectory if after and after.outcome.solution else None
        task = Optimization(
            problem, engine, accuracy, window or whole.optimize.window, known_violations, nearby
        )
        if after and nearby:
            task.tighten_like(after.task)
            first = adopted_grid(problem, nearby.discretization.grid)
        else:
            # What is known to be blocked is only explained, with the verifying run's figures.
            adapted = not (coarse_start or known_violations)
            first, task.guess = first_grid(problem, accuracy, order, adapted)
        grid = within_limit(problem.system, first, size_limit)
        report.say(
            f"first grid: {len(grid.times) - 1:,} steps, {problem.system.size(grid):,.0f} values"
        )
        return Run(task, task.run(grid, size_limit, report))

    def search(case: Case) -> Decision:
        return validate(case, run_of, start, hook)

    safety = None
    if reliability is not None or uncertainty:
        from gasopt._api.reliability import Reliability, study_for

        study = study_for(reliability, uncertainty, given, window)
        safety = Reliability(reliability or 0.0, study, given, search, run_of, size_limit, report)
    with stoppable(time_limit):
        decision = safety.decide() if safety else search(given)
    figures: dict[str, object] = {"tol": tol, "method": method, "solver": engine.label}
    return result_of(Draft("optimize", given, started, figures), decision, safety)


def result_of(draft: Draft, decision: Decision, safety: Reliability | None = None) -> Result:
    """Fill the draft with the run that the decision rests on."""
    ((verdict, status, message), run), given = decision, draft.given
    draft.case = run.case if run else given
    if run is None:
        return draft.result(status, message, verdict)
    task, answer, shown = run.task, run.outcome.solution, None
    if answer:
        _describe(draft, task, run.outcome)
        if safety:
            safety.describe(draft)
        if run.field_cost is not None and not safety:
            draft.figures["field_objective"] = run.field_cost
        shown = answer.trajectory if answer.check else None
    elif shown := task.last.trajectory if task.last else task.guess:
        draft.add_run(shown, levels_at(shown, task.accuracy.reported), None)
        draft.add_limits(task.problem.limits, Margins(task.problem.limits, shown).violations())
        what = "an optimum that is not verified" if task.last else "the first guess"
        message += f" The tables show {what}."
    stations = draft.tables.get("stations")
    if isinstance(stations, Records) and "none" in stations.columns.get("configuration", ()):
        message += " No configuration runs some of the operating points; the notes say which."
    schedule = schedule_of(given, draft.case, shown.discretization.inputs) if shown else {}
    model = answer.optimum.emitted.with_views if answer and answer.optimum else None
    return draft.result(status, message, verdict, schedule, model)


def within_limit(system: System, grid: Grid, size_limit: float) -> Grid:
    if system.size(grid) > max(size_limit, _LARGEST_MODEL):
        cause = f"the Pyomo model would have {system.size(grid):.3g} variables"
        cure = "Take a longer control step or a coarser grid."
        raise InputError(Fault(system.case.file, "optimize.control_step", cause, cure))
    return grid


def _describe(draft: Draft, task: Optimization, outcome: Outcome[Answer]) -> None:
    answer, problem = outcome.solution, task.problem
    assert answer
    counts = [attempt.iterations for attempt in task.attempts if attempt.iterations is not None]
    draft.figures |= {"controls": problem.control_count, "solves": len(task.attempts)}
    draft.figures["iterations"] = sum(counts) if counts else None
    draft.add_work(outcome.rounds, answer.trajectory.discretization.grid, problem.system)
    if answer.blocked:
        draft.figures["reachable_share"] = answer.share and math.floor(answer.share * 1000) / 1000
    if answer.check is None:
        return
    run, reported = answer.check.run, task.accuracy.reported
    levels = answer.check.errors.reported if reported is None else levels_at(run, reported)
    with np.errstate(all="ignore"):
        draft.add_run(run, levels, answer.check.errors)
    draft.estimated_error = None
    draft.add_limits(problem.limits, answer.violations)
    if problem.system.shutting:
        draft.add_modes(mode_changes(run))
    draft.add_waves(answer.check.errors)
    inputs = run.discretization.inputs
    moved = [
        k
        for k, p in inputs.items()
        if p is not problem.system.inputs[k] and k.kind != "initial_pressure"
    ]
    draft.tables["controls"] = controls_table(run, problem.control_times, moved)
    if levels_chosen := [
        f"{key.element} ({run.discretization.inputs[key].values[0]:.4g} bar)"
        for key in problem.open_inputs
        if key.kind.endswith("pressure")
    ]:
        draft.notes.append(f"The pressure level of state A was chosen at {listing(levels_chosen)}.")
    if answer.optimum and answer.error:
        draft.add_objective(answer.error, problem.system.start)
        tables, draft.figures["active_bounds"] = price_tables(
            problem, answer.optimum, answer.error.scale
        )
        draft.tables |= tables
        if held := answer.optimum.held:
            draft.notes.append(
                f"The solver could not take the flow through {listing(dict.fromkeys(held))} across "
                "zero, where a fixed loss jumps. A schedule that stops or turns it may be cheaper."
            )
        if task.relaxed:
            draft.notes.append(f"Kept only within their slack: {listing(task.relaxed)}.")
        if len(answer.optimum.attempts) > 1:
            draft.notes.append(
                f"The horizon was solved in {len(answer.optimum.attempts)} windows. The estimated "
                "error leaves out what solving it whole might save."
            )
