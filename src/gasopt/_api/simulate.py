"""`simulate`: a transient run, to a tolerance or on a fixed grid."""

from __future__ import annotations

import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gasopt._adaptivity.estimate import ErrorEstimator, levels_at
from gasopt._adaptivity.loop import Round
from gasopt._adaptivity.simulation import Accuracy, Simulation, first_models
from gasopt._adaptivity.tuning import FLOW_TOL, SIZE_LIMIT
from gasopt._api.draft import Draft
from gasopt._api.prepare import MODELS, CaseLike, as_case, check_choice, check_positive, prepared
from gasopt._api.progress import Progress
from gasopt._api.result import Result
from gasopt._api.schedule import ScheduleLike, scheduled
from gasopt._discretization.discretization import Discretization, System
from gasopt._discretization.grid import Grid
from gasopt._discretization.initial_grids import (
    coarse_grid,
    every,
    kinks_of,
    round_times,
    uniform_grid,
    with_next_reports,
)
from gasopt._discretization.tuning import STENCIL_STEPS
from gasopt._errors import Fault, GasoptError, InputError, listing
from gasopt._interrupt import Stopped, check_for_stop, should_stop, stoppable
from gasopt._limits.path import simulated_limits
from gasopt._limits.terminal import periodic_limits
from gasopt._network.inputs import format_time
from gasopt._network.starts import start_costs
from gasopt._network.state import State
from gasopt._results.schedule import schedule_of
from gasopt._simulation.functional import functional_of
from gasopt._simulation.march import march
from gasopt._simulation.margins import Margins, supersonic_flow
from gasopt._simulation.modes import mode_changes, with_modes
from gasopt._simulation.stationary import TRAPPED
from gasopt._simulation.terms import Term, functional_of_terms
from gasopt._simulation.trajectory import Trajectory
from gasopt._status import Status
from gasopt._units import Duration, durations

_DEFAULT_TOL = 1e-3
_DEFAULT_PRESSURE_TOL, _PRESSURE_TOL_BESIDE_OBJECTIVE = 0.01, 0.1  # bar
_DEFAULT_DT, _DEFAULT_DX = 300.0, 2000.0


def simulate(
    case: CaseLike,
    *,
    tol: float | None = None,
    pressure_tol: float | None = None,
    flow_tol: float | None = None,
    abs_tol: float = 1e-8,
    terms: Iterable[Term] = (),
    dt: Duration | None = None,
    dx: float | None = None,
    model: str | None = None,
    order: int = 2,
    output_step: Duration | None = None,
    start: State | None = None,
    schedule: ScheduleLike | None = None,
    time_limit: Duration | None = None,
    size_limit: float = SIZE_LIMIT,
    progress: bool | None = None,
) -> Result:
    """Simulate a case, or a case file, and estimate the error of the answer.

    Args:
        tol: The relative error allowed in the objective; 1e-3 if no tolerance is given.
        pressure_tol: The error in bar allowed in every reported pressure. By default 0.01 without
            an objective, and 0.1 beside one unless `tol` is given; less below 10 barg.
        flow_tol: The error allowed in every reported flow, as a share of the throughput; 0.01.
        abs_tol: The error allowed in an objective near zero.
        terms: Terms to add to the case's objective.
        dt, dx, model: Fix the grid: seconds, metres, and "M1", "M2" or "M3".
        order: 2 for BDF2 in time, 1 for the first-order box scheme.
        output_step: Seconds between the rows of the tables; by default every step has one, or
            under `pressure_tol` some 48 round times.
        start: A state to start from, at its own time, in place of the stationary or periodic one.
        schedule: The result of `optimize`, its `schedule`, or the folder that it was saved in. Its
            settings replace the case's.
        time_limit: Seconds after which the best result so far is returned as "unfinished".
        size_limit: The most values, over all time levels, that refinement may ask for.
        progress: Whether to print each round to standard error; by default only on long runs.
    """
    started, given = time.perf_counter(), scheduled(as_case(case), schedule)
    dt, output_step, time_limit = durations(dt=dt, output_step=output_step, time_limit=time_limit)
    check_positive(tol=tol, pressure_tol=pressure_tol, abs_tol=abs_tol, dt=dt, dx=dx)
    check_positive(output_step=output_step, time_limit=time_limit, size_limit=size_limit)
    check_positive(flow_tol=flow_tol)
    check_choice("order", order, (1, 2))
    check_choice("model", model or "M3", MODELS)
    fixed = (dt, dx, model) != (None, None, None)
    if fixed and (tol or pressure_tol or flow_tol):
        cure = "Give a tolerance, or dt, dx and model, but not both."
        raise InputError(Fault("", "tol", "a fixed grid cannot be refined", cure))
    draft = Draft("simulate", given, started)
    with stoppable(time_limit):
        try:
            system = System(prepared(given, start), start, self_acting=True)
            draft.case = system.case
            functional = functional_of(draft.case, draft.case.objective)
            functional += functional_of_terms(system, terms)
            knots = every(system, output_step, "output_step")
            accuracy = Accuracy(tol, pressure_tol, abs_tol, knots if output_step else None)
            accuracy = replace(accuracy, flow_tol=None if fixed else flow_tol or FLOW_TOL)
            if fixed:
                number = MODELS.index(model or "M3") + 1
                grid = uniform_grid(
                    system, knots, dt or _DEFAULT_DT, dx or _DEFAULT_DX, number, order
                )
                status, message = _on_fixed_grid(
                    draft, Simulation(system, functional, accuracy), grid
                )
            else:
                if (pressure_tol or not functional) and not output_step:
                    knots = round_times(system)
                    accuracy = replace(accuracy, reported=knots)
                accuracy = _with_defaults(draft, accuracy, bool(functional))
                task = Simulation(system, functional, accuracy, cuts_blocks=True)
                kinks = kinks_of(system)
                if accuracy.pressure_tol:
                    kinks = with_next_reports(kinks, knots)
                grid = coarse_grid(system, knots, kinks, order, STENCIL_STEPS)
                grid = first_models(grid, system, accuracy)
                status, message = _adaptively(draft, task, grid, size_limit, Progress(progress))
        except InputError:
            raise
        except Stopped as reason:
            return draft.result(Status.UNFINISHED, f"The run has no result, because {reason}.")
        except GasoptError as failure:
            return draft.result(Status.UNFINISHED if should_stop() else Status.FAILED, str(failure))
    return draft.result(status, message, _schedule=schedule_of(given, draft.case, system.inputs))


def _with_defaults(draft: Draft, accuracy: Accuracy, has_objective: bool) -> Accuracy:
    if accuracy.tol and not has_objective:
        draft.notes.append("The case has no objective for `tol`; the pressures are controlled.")
        accuracy = replace(accuracy, tol=None)
    if not (accuracy.tol or accuracy.pressure_tol):
        bar = _PRESSURE_TOL_BESIDE_OBJECTIVE if has_objective else _DEFAULT_PRESSURE_TOL
        tol = _DEFAULT_TOL if has_objective else None
        accuracy = replace(accuracy, tol=tol, pressure_tol=bar, scaled=True)
    allowed = accuracy.pressure_tol and float(accuracy.in_bar(draft.case, [""])[0])
    draft.figures |= {"tol": accuracy.tol, "pressure_tol_bar": allowed}
    draft.figures["flow_tol"] = accuracy.flow_tol
    return accuracy


def _adaptively(
    draft: Draft, task: Simulation, grid: Grid, size_limit: float, progress: Progress
) -> tuple[Status, str]:
    if task.system.size(grid) > max(size_limit, SIZE_LIMIT):
        cause = f"even the coarsest grid holds {task.system.size(grid):.3g} values"
        cure = "Take a longer output step, split the run, or raise the size limit."
        raise InputError(Fault(draft.case.file, "size_limit", cause, cure))
    outcome = task.run(grid, size_limit, report=progress)
    if outcome.solution is None:
        raise Stopped(outcome.shortfall)
    with stoppable(None):
        trouble = _describe(
            draft, task, outcome.solution.trajectory, outcome.solution, outcome.rounds
        )
        if not trouble:
            draft.add_waves(outcome.solution)
    if outcome.stopped:
        return (
            Status.UNFINISHED,
            f"The run stopped short of its tolerance, because {outcome.shortfall}.",
        )
    if outcome.shortfall:
        return Status.TOLERANCE_NOT_MET, f"The tolerance was not met: {outcome.shortfall}."
    return trouble or (Status.OK, "The estimated error is within the tolerance.")


def _on_fixed_grid(draft: Draft, task: Simulation, grid: Grid) -> tuple[Status, str]:
    trajectory = march(Discretization(task.system, grid), keep_models=True)
    size, errors, rounds = task.system.size(grid), None, []
    if grid.models.min(initial=3) < grid.models.max(initial=0):
        draft.notes.append("Pipes whose pressure only their linepack holds have model M2.")
    if trajectory.collapse is None and len(trajectory.times) > len(grid.times):
        draft.notes.append("Some steps failed, and were taken again as shorter ones.")
    if size <= SIZE_LIMIT and len(trajectory.times) > 1:
        check_for_stop()
        errors = ErrorEstimator(trajectory, task.accuracy.reported)
        rounds = [Round(1, int(size), time.perf_counter() - draft.started, task.estimate(errors))]
    elif task.functional and trajectory.collapse is None:
        draft.objective = task.functional.value(trajectory)
        draft.objective += start_costs(draft.case, task.system.start)
    with stoppable(None):
        trouble = _describe(draft, task, trajectory, errors, rounds)
    return trouble or (Status.OK, "The run is complete, on a fixed grid without error control.")


def _describe(
    draft: Draft,
    task: Simulation,
    trajectory: Trajectory,
    errors: ErrorEstimator | None,
    rounds: list[Round],
) -> tuple[Status, str] | None:
    """Fill the draft. Returns status and message if the run is not one of a working network."""
    with np.errstate(all="ignore"):
        draft.add_run(trajectory, levels_at(trajectory, task.accuracy.reported), errors)
        limits = simulated_limits(draft.case)
        limits += periodic_limits(task.system.topologies) if task.system.periodic else ()
        violations = supersonic_flow(trajectory) + Margins(limits, trajectory).violations()
    if len(trajectory.times) > 1:
        draft.add_work(rounds, trajectory.discretization.grid, task.system)
    changes = mode_changes(trajectory)
    violations = with_modes(violations, changes)
    draft.add_limits(limits, violations)
    draft.add_modes(changes)
    if rounds and rounds[-1].estimate.objective:
        draft.add_objective(rounds[-1].estimate.objective, task.system.start)
    if rounds and rounds[-1].estimate.pressure_bound is not None:
        draft.figures["pressure_error_bar"] = rounds[-1].estimate.pressure_bound
    if rounds and rounds[-1].estimate.flow_bound is not None:
        draft.figures["flow_error"] = rounds[-1].estimate.flow_bound
    if collapse := trajectory.collapse:
        draft.figures["collapse"] = {"node": collapse.node, "time_s": collapse.time}
        if collapse.trapped:
            cause = TRAPPED.format(collapse.node)
            return Status.FAILED, f"The tables end at {format_time(collapse.time)}: {cause}"
        return Status.FAILED, (
            f"The network runs empty at {collapse.node} after {format_time(collapse.time)}: its "
            f"pressure is {collapse.pressure:.3g} bar, and no step beyond has a solution. The "
            "tables end there. Lower the withdrawals, or raise the supply."
        )
    if impossible := [violation for violation in violations if violation.origin == "physics"]:
        return Status.UNPHYSICAL, f"No real network runs like this: {listing(impossible, 3, '; ')}."
    if violations:
        draft.notes.append(f"The run breaks bounds: {listing(violations, 3, '; ')}.")
    return None
