"""`rolling`: run a case by planning again and again, as a control room does."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import fmean

import numpy as np

from gasopt._adaptivity.replanning import Replanning
from gasopt._adaptivity.simulation import Accuracy
from gasopt._adaptivity.tuning import OPTIMIZATION_SIZE_LIMIT as SIZE_LIMIT
from gasopt._api.draft import Draft
from gasopt._api.prepare import CaseLike, as_case, check_horizon
from gasopt._api.progress import Progress
from gasopt._api.result import FILE_NAMES, Result
from gasopt._api.verdict import Judgement
from gasopt._checks import check_positive
from gasopt._errors import Fault, GasoptError, InputError, listing
from gasopt._interrupt import Stopped, stoppable
from gasopt._io.output.files import PathLike
from gasopt._io.output.folder import check_result_folder
from gasopt._io.output.single_file import is_workbook, place_for
from gasopt._network.case import Case
from gasopt._network.inputs import SAME_TIME, format_time
from gasopt._network.state import State
from gasopt._optimization.formulation import Hook
from gasopt._optimization.solvers import Solver
from gasopt._results.physical_tables import controls_table
from gasopt._results.states import state_at
from gasopt._status import Status, Verdict
from gasopt._studies.fingerprint import fingerprint
from gasopt._studies.log import Log
from gasopt._studies.receding import tuning
from gasopt._studies.receding.as_run import day_as_run
from gasopt._studies.receding.course import Course
from gasopt._studies.receding.outlook import Outlook
from gasopt._studies.receding.planner import Planner, Proposal
from gasopt._studies.receding.plant import operated
from gasopt._studies.receding.steps import FAILED, PLANNED, RECOVERING, Step
from gasopt._units import Duration, durations

JOURNAL = "rolling.journal"


def rolling(
    case: CaseLike,
    *,
    actual: CaseLike | None = None,
    every: Duration = "1 h",
    lookahead: Duration = "24 h",
    tol: float = 1e-2,
    abs_tol: float = 1e-4,
    hook: Hook | None = None,
    solver: str | None = None,
    solver_options: Mapping[str, str | float] | None = None,
    output_step: Duration | None = None,
    start: State | None = None,
    time_limit: Duration | None = None,
    size_limit: float = SIZE_LIMIT,
    out: PathLike | None = None,
    progress: bool | None = None,
) -> Result:
    """Plan ahead, run the first part of the plan, and plan again, until the case's horizon.

    The case is the forecast. The result is the day as run, and its `plans` has a row for each
    step. The other arguments are those of `optimize`, and hold for each plan.

    Args:
        actual: What really happens, on the same network; by default the forecast comes true.
        every: The time between two plans.
        lookahead: How far each plan reaches.
        tol: The relative error allowed in the cost of each plan, of which only the first part is
            run. The cost of the day as run is within 1e-3, or within `tol` if that is less.
        time_limit: Seconds after which the run so far is returned as "unfinished".
        out: A folder for the result, and for a journal from which the same call resumes.
    """
    started, given = time.perf_counter(), as_case(case)
    step, reach, output_step, time_limit = durations(
        every=every, lookahead=lookahead, output_step=output_step, time_limit=time_limit
    )
    check_positive(every=step or 0.0, lookahead=reach or 0.0, tol=tol, abs_tol=abs_tol)
    check_positive(output_step=output_step, time_limit=time_limit, size_limit=size_limit)
    check_horizon(given, start)
    assert step and reach
    begin = start.time if start else 0.0
    _check_steps(step, reach, given.horizon - begin)
    other = None if actual is None else as_case(actual)
    engine = replace(Solver.named(solver, options=solver_options), tol=tol, floor=abs_tol / tol)
    accuracy = Accuracy(tol, None, abs_tol)
    planner = Planner(
        Outlook.of(given, other, reach, step), engine, accuracy, hook, size_limit, start
    )
    loop, draft = _Loop(planner, start, step), Draft("rolling", given, started)
    draft.figures |= {
        "plan_tol": tol,
        "every_s": step,
        "lookahead_s": reach,
        "solver": engine.label,
    }
    with ExitStack() as stack:
        if out is not None and is_workbook(out):
            place_for(out)
        elif out is not None:
            check_result_folder(out, FILE_NAMES)
            loop.log = stack.enter_context(closing(Log(Path(out).expanduser() / JOURNAL, "run")))
            settings = step, reach, tol, abs_tol, hook, solver, solver_options, start, size_limit
            loop.key = str(fingerprint(given, other, *settings))
            draft.notes += loop.resume()
        with stoppable(None):
            ending = loop.run(started + (time_limit or math.inf), Progress(progress))
        if loop.steps:
            as_run, stop = loop.plant(loop.now), ending.message if ending else ""
            result = day_as_run(draft, planner, as_run, loop.start, loop.steps, stop, output_step)
        else:
            assert ending
            message = f"There is no first plan. {ending.message}"
            result = draft.result(ending.status, message, ending.verdict)
        if out is not None:
            with stoppable(None):  # a late Ctrl-C lets the writing finish
                result.save(out)
    return result


def _check_steps(every: float, lookahead: float, length: float) -> None:
    if lookahead < every:
        cause = f"a plan for {format_time(lookahead)} cannot be run for {format_time(every)}"
        raise InputError(Fault("", "lookahead", cause, "Make it at least as long as `every`."))
    if length / every > tuning.MOST_STEPS:
        cause = (
            f"the run would have {length / every:.3g} steps, and the limit is {tuning.MOST_STEPS:,}"
        )
        raise InputError(Fault("", "every", cause, 'Give a longer time, such as "1 h".'))


@dataclass
class _Loop:
    """`now` is the time up to which the course has been run."""

    planner: Planner
    start: State | None
    every: float
    log: Log | None = None
    key: str = ""
    steps: list[Step] = field(default_factory=list)
    course: Course = field(default_factory=Course)
    _state: State | None = None
    _simulating: float = 0.0  # seconds spent on that
    _has_collapsed: bool = False

    @property
    def begin(self) -> float:
        return self.start.time if self.start else 0.0

    @property
    def now(self) -> float:
        now, horizon = self.begin + len(self.steps) * self.every, self.planner.outlook.case.horizon
        return horizon if now > horizon - 1e3 * SAME_TIME else now

    def plant(self, until: float) -> Case:
        case = self.course.applied(replace(self.planner.outlook.actual, horizon=until))
        return self.planner.with_fields(case, self.course)

    def resume(self) -> list[str]:
        """Takes the journal's steps as far as they follow one another. Returns notes."""
        assert self.log
        for record in self.log.records:
            with suppress(KeyError, TypeError, ValueError):  # a damaged step is planned again
                step = Step.of(record["step"])
                if record["key"] == self.key and step.time == self.now:
                    self._take(step)
        if self.steps:
            return [f"The steps before {format_time(self.now)} are those of the journal."]
        changed = "The case, an option or gasopt's version has changed, so the run began anew."
        return [changed] * bool(self.log.records)

    def run(self, deadline: float, progress: Progress) -> Judgement | None:
        """Says why, if it is stopped or has no first plan."""
        horizon = self.planner.outlook.case.horizon
        try:
            while self.now < horizon and not self._has_collapsed:
                began = time.perf_counter()
                with stoppable(deadline - began - tuning.CLOSING_TIME * self._simulating):
                    if self.steps:
                        proposal = self._next()
                    elif not (proposal := self.planner.opening(self.start)).is_reached:
                        return proposal.judgement
                if proposal:
                    step = _step(proposal, self.now, self.planner, time.perf_counter() - began)
                    self._take(step)
                    if self.log:
                        self.log.append({"key": self.key, "step": step.record()})
                    progress.say(_line(step, self.planner.outlook.case))
        except Stopped as reason:
            return Judgement(Verdict.UNDECIDED, Status.UNFINISHED, f"It stopped, because {reason}.")
        return None

    def _take(self, step: Step) -> None:
        if step.course:
            self.course = self.course.then(step.course, step.time) if self.steps else step.course
        case = self.planner.outlook.case
        if not self.steps and case.optimize.end == "periodic" and self.start is None:
            day = operated(self.planner.with_fields(self.course.applied(case), self.course), None)
            assert day.solution
            self.start = self.planner.first = state_at(day.solution, 0)
        self.steps.append(step)

    def _next(self) -> Proposal | None:
        """Run the course up to now, and plan from there. None if the network does not get there."""
        began, last = time.perf_counter(), self.planner.last
        answer = last and last.outcome.solution
        like = answer.check.run.discretization.grid if answer and answer.check else None
        try:
            errors = operated(self.plant(self.now), self._state or self.start, like).solution
        except (Stopped, InputError):
            raise
        except GasoptError:  # the simulation of the whole says why
            errors = None
        self._simulating += time.perf_counter() - began
        if errors is None or errors.trajectory.collapse:
            self._has_collapsed = True
            return None
        self.planner.first = self.planner.first or state_at(errors, 0)
        self._state = state_at(errors, len(errors.trajectory.times) - 1)
        rates = [abs(s.objective) / (s.until - s.time) for s in self.steps if s.objective]
        return self.planner.next(self.course, self._state, self.every * fmean(rates or [0.0]))


def _step(proposal: Proposal, now: float, planner: Planner, seconds: float) -> Step:
    run, (_, status, message) = proposal.run, proposal.judgement
    until = (
        run.case.horizon
        if run
        else min(now + planner.outlook.lookahead, planner.outlook.forecast.horizon)
    )
    step = Step(now, until, FAILED, message, seconds=seconds)
    if run is None:
        return step
    task, answer = run.task, run.outcome.solution
    iterations = sum(attempt.iterations or 0 for attempt in task.attempts)
    step = replace(step, rounds=len(run.outcome.rounds), iterations=iterations)
    if not (proposal.is_reached and proposal.course and answer and answer.check):
        return step
    assert isinstance(task, Replanning) and answer.error
    remarks = [f"The cost is not within its tolerance, because {run.outcome.shortfall}."] * (
        status != Status.OK
    )
    if task.waived:
        names = listing(dict.fromkeys(task.problem.limits[number].name for number in task.waived))
        remarks.append(f"It passes {names} until {format_time(max(task.waived.values()))} at most.")
    if task.missed_ends:
        remarks.append(f"It comes as close to its end as it can: {listing(task.missed_ends, 3)}.")
    verified, times = answer.check.run, task.problem.control_times
    controls = controls_table(verified, times, proposal.course.offsets)
    expected = {
        "time_s": times,
        "linepack_m3": np.interp(times, verified.times, verified.linepack()),
        **{name: controls[name] for name in controls.names},
    }
    return replace(
        step,
        outcome=RECOVERING if task.waived else PLANNED,
        message=" ".join(remarks),
        course=proposal.course.since(now),
        objective=run.cost,
        estimated_error=answer.error.relative,
        within_tolerance=status == Status.OK,
        expected={name: values.tolist() for name, values in expected.items()},
    )


def _line(step: Step, case: Case) -> str:
    clock = case.clock(round(step.time))
    when = f"{clock:%a %H:%M}" if clock else format_time(step.time)
    cost = "" if step.objective is None else f", objective {step.objective:.7g}"
    return f"{when}: {step.outcome}{cost} ({step.seconds:.1f} s) {step.message}".rstrip()
