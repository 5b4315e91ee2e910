"""The result of a rolling horizon: one simulation of all that was run, with the plans beside it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gasopt._adaptivity.estimate import levels_at
from gasopt._api.draft import Draft
from gasopt._api.result import Result
from gasopt._api.verdict import ENDINGS
from gasopt._errors import GasoptError, InputError, listing
from gasopt._interrupt import should_stop, stoppable
from gasopt._limits.limit import Limit
from gasopt._limits.path import simulated_limits
from gasopt._limits.terminal import terminal_limits
from gasopt._network.case import Case
from gasopt._network.inputs import format_time, inputs_of, multiples
from gasopt._network.shutting import shutting_arcs
from gasopt._network.state import State
from gasopt._results.physical_tables import controls_table
from gasopt._results.schedule import schedule_of
from gasopt._results.tables import Records
from gasopt._results.text import counted
from gasopt._simulation.functional import functional_of, optimised_objective
from gasopt._simulation.margins import Margins, supersonic_flow
from gasopt._simulation.modes import mode_changes
from gasopt._simulation.trajectory import Trajectory
from gasopt._status import Status, Verdict
from gasopt._studies.receding import tuning
from gasopt._studies.receding.planner import Planner
from gasopt._studies.receding.plant import operated
from gasopt._studies.receding.steps import FAILED, RECOVERING, Step


def day_as_run(
    draft: Draft,
    planner: Planner,
    case: Case,
    start: State | None,
    steps: Sequence[Step],
    stop: str,
    output_step: float | None,
) -> Result:
    """`case` is the actual one under its course, as far as that was run. `stop` says why not on."""
    outlook, begin = planner.outlook, steps[0].time
    own = [f"Of the actual case: {note}" for note in case.notes if note not in outlook.case.notes]
    draft.case = replace(case, notes=(*outlook.case.notes, *own))
    _add_plans(draft, steps)
    moved = {key for step in steps if step.course for key in step.course.offsets}
    tracked = [
        k.element for k in moved if k.kind == "injection" and case.optimize.flows == "tracked"
    ]
    functional = functional_of(case, optimised_objective(outlook.actual, sorted(tracked)))
    reported = multiples(output_step, begin, case.horizon) if output_step else None
    accuracy = replace(planner.accuracy, reported=reported)
    accuracy = replace(accuracy, tol=min(accuracy.tol or np.inf, tuning.TOL_AS_RUN))
    draft.figures["tol"] = accuracy.tol
    try:
        with stoppable(None):
            outcome = operated(case, start, None, functional, accuracy)
    except InputError:
        raise
    except GasoptError as failure:
        status = Status.UNFINISHED if stop or should_stop() else Status.FAILED
        return draft.result(status, f"The plans have no simulation: {failure}", Verdict.UNDECIDED)
    errors, estimate = outcome.solution, outcome.rounds[-1].estimate
    assert errors
    run, is_whole = errors.trajectory, not (stop or errors.trajectory.collapse)
    as_forecast = replace(case, nodes=outlook.forecast.nodes)
    limits = simulated_limits(case, shutting_arcs(case, start) | shutting_arcs(as_forecast))
    limits += _end_limits(outlook.case, outlook.actual, run) if is_whole else []
    with np.errstate(all="ignore"):
        draft.add_run(run, levels_at(run, reported), errors)
        violations = supersonic_flow(run) + Margins(limits, run).violations()
    knots = np.r_[begin, multiples(case.optimize.control_step, begin, run.times[-1]), run.times[-1]]
    knots = np.union1d(knots, [step.time for step in steps if step.time < run.times[-1]])
    draft.tables["controls"] = controls_table(run, knots, sorted(moved))
    draft.add_work(outcome.rounds, run.discretization.grid, run.discretization.system)
    draft.add_limits(limits, violations)
    draft.add_modes(mode_changes(run))
    if estimate.objective:
        draft.add_objective(estimate.objective, begin)

    verdict, status = Verdict.REACHED, Status.OK
    ending = "" if outlook.case.optimize.end == "periodic" else f" and {ENDINGS[case.optimize.end]}"
    message = f"As run, it keeps every limit{ending}."
    if collapse := run.collapse:
        verdict, status = Verdict.NOT_REACHED, Status.FAILED
        draft.figures["collapse"] = {"node": collapse.node, "time_s": collapse.time}
        message = (
            f"The run has no solution near {collapse.node} after {format_time(collapse.time)}."
        )
    elif violations:
        verdict, status = Verdict.NOT_REACHED, Status.NOT_REACHED
        message = f"As run, {listing(violations, 3, '; ')}."
    elif outcome.shortfall:
        verdict, status = Verdict.UNDECIDED, Status.TOLERANCE_NOT_MET
        message = f"Its simulation missed the tolerance: {outcome.shortfall}."
    elif rough := sum(not step.within_tolerance for step in steps):
        status = Status.TOLERANCE_NOT_MET
        message += f" The cost of {counted(rough, 'plan')} is not within its tolerance."
    if stop and not collapse:
        message = (
            f"As run, {listing(violations, 3, '; ')}." if violations else "No limit is broken."
        )
        message = f"{stop} The tables end at {format_time(case.horizon)}. {message}"
        verdict, status = (
            Verdict.NOT_REACHED if violations else Verdict.UNDECIDED,
            Status.UNFINISHED,
        )
    schedule = schedule_of(outlook.actual, case, inputs_of(case))
    return draft.result(status, " ".join([message, *_troubles(steps)]), verdict, schedule)


def _end_limits(given: Case, actual: Case, run: Trajectory) -> list[Limit]:
    """A periodic case rolls on into its next period, so it has no end to meet."""
    if given.optimize.end == "periodic":
        return []
    system = run.discretization.system
    flows = np.array([p(actual.horizon) for k, p in system.inputs.items() if k.kind == "injection"])
    through = max(flows.clip(min=0).sum(), -flows.clip(max=0).sum())
    nominated = replace(system.topologies[-1], case=actual)  # without what tracked flows deviate by
    return list(terminal_limits([nominated], system.start, float(through)))


def _troubles(steps: Sequence[Step]) -> list[str]:
    sentences = []
    if failed := [step for step in steps if step.outcome == FAILED]:
        times = listing([format_time(step.time) for step in failed], 4)
        sentences.append(
            f"{len(failed)} of {counted(len(steps), 'step')} failed and kept the earlier plan, at "
            f"{times}. The first: {failed[0].message}"
        )
        planned_until = -np.inf
        for step in steps:
            planned_until = step.until if step.course else planned_until
            if step.time >= planned_until:
                sentences.append(f"From {format_time(planned_until)} its last values were held.")
                break
    if count := sum(step.outcome == RECOVERING for step in steps):
        sentences.append(f"{counted(count, 'plan')} had to pass a limit before regaining it.")
    return sentences


def _add_plans(draft: Draft, steps: Sequence[Step]) -> None:
    def column(name: str, kind: type) -> np.ndarray:
        return np.array([getattr(step, name) for step in steps], kind)

    columns = {"time_s": column("time", float)}
    if draft.case.start_time:
        clocks = (draft.case.clock(round(step.time)) for step in steps)
        columns["clock"] = np.array([clock.isoformat() for clock in clocks if clock])
    columns |= {"until_s": column("until", float), "outcome": column("outcome", str)}
    columns |= {name: column(name, float) for name in ("objective", "estimated_error")}
    columns |= {name: column(name, int) for name in ("rounds", "iterations")}
    columns |= {"seconds": column("seconds", float), "message": column("message", str)}
    draft.tables["plans"] = Records(columns)
    planned = [step for step in steps if step.expected]
    lengths = [len(step.expected["time_s"]) for step in planned]
    expected = {"plan_s": np.repeat([step.time for step in planned], lengths)}
    for name in dict.fromkeys(name for step in planned for name in step.expected):
        parts = (s.expected.get(name, [np.nan] * n) for s, n in zip(planned, lengths, strict=True))
        expected[name] = np.concatenate(list(parts))
    draft.tables["planned"] = Records(expected)
    draft.figures |= {
        "plans": len(planned),
        "failed_steps": len(steps) - len(planned),
        "median_step_s": float(np.median(columns["seconds"])),
    }
