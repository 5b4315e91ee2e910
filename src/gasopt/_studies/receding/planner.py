"""One step's plan: under the switching so far, and under a new one if that is due or needed."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from gasopt._adaptivity.initial_guess import adopted_grid, first_grid, knots_of
from gasopt._adaptivity.replanning import Replanning, carried_grid
from gasopt._adaptivity.simulation import Accuracy
from gasopt._api.prepare import with_fields
from gasopt._api.run import Decision, Run
from gasopt._api.validation import validate
from gasopt._api.verdict import Judgement, judged
from gasopt._discretization.grid import Grid
from gasopt._errors import GasoptError, InputError
from gasopt._interrupt import check_for_stop
from gasopt._network.case import Case
from gasopt._network.configurations import real_machines
from gasopt._network.field import Field
from gasopt._network.inputs import arc_spec, node_spec, states_at, switching_times
from gasopt._network.periodic import closed_up
from gasopt._network.profile import Profile
from gasopt._network.state import State
from gasopt._optimization.formulation import Formulation, Hook, formulate, optimised_system
from gasopt._optimization.solvers import Solver
from gasopt._status import Status, Verdict
from gasopt._studies.receding import tuning
from gasopt._studies.receding.course import Course, added
from gasopt._studies.receding.outlook import Outlook


@dataclass(frozen=True)
class Proposal:
    """An optimisation of one look-ahead, and the course that it would set."""

    judgement: Judgement
    run: Run | None = None
    course: Course | None = None

    @property
    def is_reached(self) -> bool:
        return self.judgement.verdict == Verdict.REACHED


@dataclass
class Planner:
    """Between steps it keeps the last optimisation that succeeded, and the stations' fields."""

    outlook: Outlook
    solver: Solver
    accuracy: Accuracy
    hook: Hook | None
    size_limit: float
    first: State | None = None  # of the run
    last: Run | None = field(default=None, init=False)
    _fields: dict[str, Field] = field(default_factory=dict, init=False)
    _searched: float = field(default=0.0, init=False)
    _usual_cost: float = field(default=0.0, init=False)
    _fresh_size: float = field(default=0.0, init=False)  # values a second, on a grid begun anew

    def opening(self, start: State | None) -> Proposal:
        """It chooses all that the case leaves open, state A too."""
        now, case = start.time if start else 0.0, self.outlook.case
        periodic = case.optimize.end == "periodic" and start is None
        seen = case if periodic else self.outlook.at(now, measured=start is not None)
        found, self._searched = self._search(seen, seen, start, Course()), now
        if not (found.is_reached or periodic) and found.course:
            again = self._replan(seen, found.course, start)
            found = again if again.is_reached else found
        return self._taken(found)

    def next(self, course: Course, state: State, usual_cost: float) -> Proposal:
        """An error within the tolerance of a step's `usual_cost` is lost in the cost of the run."""
        seen, self._usual_cost = self.outlook.at(state.time, measured=True), usual_cost
        best = self._replan(seen, course, state)
        wait = tuning.SEARCH_EVERY if best.is_reached else tuning.SEARCH_AGAIN
        if state.time >= self._searched + wait * self.outlook.lookahead:
            for kept in _reopened(course, seen, best.is_reached):
                self._searched = state.time
                other = self._switched(seen, course, kept, state)
                if other and other.is_reached:
                    best = min(best, other, key=_cost)
                    break
        return self._taken(best)

    def with_fields(self, case: Case, course: Course) -> Case:
        """A station keeps the field of the forecast's state A, under the first plan."""
        running = {name for name in case.machines if _runs(case, name)}
        if any(n not in self._fields and not arc_spec(case, n).field for n in running):
            forecast = course.applied(self.outlook.forecast)
            new = with_fields(forecast).arcs.items()
            self._fields = {name: spec.field for name, spec in new if spec.field} | self._fields
        specs = {name: arc_spec(case, name) for name in running & self._fields.keys()}
        arcs = {n: replace(s, field=s.field or self._fields[n]) for n, s in specs.items()}
        return with_fields(replace(case, arcs={**case.arcs, **arcs}))

    def _taken(self, proposal: Proposal) -> Proposal:
        check_for_stop()
        self.last = proposal.run if proposal.is_reached else self.last
        return proposal

    def _switched(self, seen: Case, course: Course, kept: Course, state: State) -> Proposal | None:
        """Search for all that is not `kept`, and plan under what is found, if that is new."""
        with suppress(InputError):  # it may not fit the set points or the state at hand
            found = self._search(seen, _present(kept, seen, state.time).applied(seen), state, kept)
            joined = found.course and course.switched(found.course, seen, state.time)
            if found.is_reached and joined and _lists(joined) != _lists(course):
                return self._replan(seen, joined, state, found.run)
        return None

    def _search(self, seen: Case, opened: Case, state: State | None, course: Course) -> Proposal:
        def optimise(whole: Case, known: Mapping[str, float], after: Run | None = None) -> Run:
            problem = self._problem(seen, whole, state, course)
            nearby = after.outcome.solution.trajectory if after and after.outcome.solution else None
            task = Replanning(problem, *self._tolerances(), None, known, nearby)
            if nearby:
                return self._run(task, adopted_grid(task.problem, nearby.discretization.grid))
            return self._run(task, self._grid(task.problem, self.last))

        return _proposal(seen, validate(opened, optimise, state, self.hook))

    def _replan(
        self, seen: Case, course: Course, state: State | None, after: Run | None = None
    ) -> Proposal:
        now = state.time if state else 0.0
        whole = self.with_fields(_present(course, seen, now).applied(seen), course)
        problem, earlier = self._problem(seen, whole, state, course), after or self.last
        task = Replanning(problem, *self._tolerances(), recovery_time=self.outlook.memory)
        if earlier and earlier.task.last:
            task.inherit(earlier.task.last)
        try:
            run = self._run(task, self._grid(task.problem, earlier))
        except InputError:
            raise
        except GasoptError as failure:
            return Proposal(Judgement(Verdict.UNDECIDED, Status.FAILED, str(failure)))
        answer = run.outcome.solution
        if answer and answer.failure:
            message = f"{answer.failure[0].upper()}{answer.failure[1:]}."
            return Proposal(Judgement(Verdict.UNDECIDED, Status.FAILED, message), run)
        return _proposal(seen, (judged(run.outcome, task.problem, seen), run))

    def _tolerances(self) -> tuple[Solver, Accuracy]:
        floor = max(self.accuracy.floor, self._usual_cost)
        accuracy = replace(self.accuracy, abs_tol=floor * self.solver.tol)
        return replace(self.solver, floor=floor), accuracy

    def _grid(self, problem: Formulation, earlier: Run | None) -> Grid:
        if earlier and earlier.task.last:
            old = earlier.task.last.trajectory.discretization
            size = old.system.size(old.grid) / (old.case.horizon - old.system.start)
            self._fresh_size = self._fresh_size or size
            if size < tuning.GRID_GROWTH * self._fresh_size:
                return carried_grid(problem.system, old.grid, knots_of(problem))
        self._fresh_size = 0.0
        return first_grid(problem, self._tolerances()[1], 2, growth=tuning.FIRST_GROWTH)[0]

    def _run(self, task: Replanning, grid: Grid) -> Run:
        limit = self.size_limit
        if self.last and not task.recovery_time:  # a later search must not hold up the run
            limit = min(limit, tuning.SEARCH_GROWTH * task.problem.system.size(grid))
        return Run(task, task.run(grid, limit, lambda _: None))

    def _problem(self, seen: Case, whole: Case, state: State | None, course: Course) -> Formulation:
        """Its first guess is the course."""
        now = state.time if state else 0.0
        if (named := whole.optimize.controls) is not None:  # some may not run in this look-ahead
            running = [n for n in named if n in whole.network.nodes or _runs(whole, n, now)]
            whole = replace(whole, optimize=replace(whole.optimize, controls=tuple(running)))
        problem = formulate(optimised_system(whole, state), self.hook, seen)
        given = problem.system.inputs
        planned = {
            key: added(given[key], offset) for key, offset in course.offsets.items() if key in given
        }
        planned |= course.inputs
        guess = {key: planned[key] for key in problem.controls if key in planned}
        limits = list(self.outlook.ended(problem, self.first))
        # For the run and not the look-ahead, or state A would be packed more than `optimize` may.
        charged = min(self.outlook.case.horizon, tuning.LONGEST_CHARGE * self.outlook.lookahead)
        guess = {**problem.first_guess, **guess}
        return replace(problem, first_guess=guess, limits=limits, first_state_time=charged)


def _proposal(seen: Case, decision: Decision) -> Proposal:
    judgement, run = decision
    answer = run and run.outcome.solution
    if not (run and answer):
        return Proposal(judgement, run)
    if seen.optimize.end == "periodic":
        seen = closed_up(seen)
    inputs, controls = answer.trajectory.discretization.inputs, run.task.problem.controls
    return Proposal(judgement, run, Course.of(seen, run.case, inputs, controls))


def _present(course: Course, seen: Case, now: float) -> Course:
    """With its controls held as they are, so that only the forecast bends the grid."""
    held = {key: Profile.constant(profile(now)) for key, profile in course.inputs.items()}
    ranged = {k: p for k, p in course.offsets.items() if node_spec(seen, k.element).ranged}
    return replace(course, inputs=held, offsets=ranged)


def _reopened(course: Course, seen: Case, is_reached: bool) -> list[Course]:
    """What to keep of the course in each search, the quickest first."""
    without_configurations = replace(course, configurations={})
    levels = {key: p for key, p in course.inputs.items() if key.kind.endswith("pressure")}
    given = {key: p for key, p in course.inputs.items() if arc_spec(seen, key.element).mode}
    without_states = replace(without_configurations, states={}, decisions={}, inputs=levels | given)
    machines = (real_machines(seen, name) for name in course.configurations)
    has_choice = any(each and len(each.configurations) > 1 for each in machines)
    switches = any(len(states.times) > 1 for states in course.states.values())
    wanted, searches = (
        seen.optimize.switching,
        [without_configurations] * has_choice,
    )
    if not course.states or wanted == "once":
        return searches
    if wanted == "over time" or switches:
        return [without_states, *searches]
    return searches if is_reached else [*searches, without_states]


def _lists(course: Course) -> object:
    return course.states, course.configurations


def _cost(proposal: Proposal) -> float:
    answer = proposal.run and proposal.run.outcome.solution
    if not (proposal.is_reached and proposal.run and answer and answer.optimum):
        return float("inf")
    return answer.optimum.sense * (proposal.run.cost or 0.0)


def _runs(case: Case, arc: str, now: float = 0.0) -> bool:
    times = (now, *switching_times(case, now))
    return any(states_at(case, time).get(arc) == "active" for time in times)
