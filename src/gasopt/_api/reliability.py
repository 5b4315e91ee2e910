"""From a schedule that reaches the nomination to one that keeps its bounds on most uncertain days.

OPTIMISE under the chance constraint, whose risk a calibrated linear model gives.
SWITCH   otherwise, if the case allows that and the margins cannot be had.
CONFIRM  on the fresh nonlinear days of `risk`. They decide the verdict.
CORRECT  the model's aim, and go round again, if those days contradict it.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gasopt._adaptivity.answer import Answer
from gasopt._adaptivity.loop import DeadEnd, Outcome
from gasopt._api.draft import Draft
from gasopt._api.prepare import prepared
from gasopt._api.progress import Progress
from gasopt._api.run import Decision, Optimise, Run
from gasopt._api.schedule import scheduled
from gasopt._api.verdict import Judgement, judged
from gasopt._checks import check_share
from gasopt._discretization.discretization import System
from gasopt._errors import Fault, InputError, listing, suggest
from gasopt._interrupt import Stopped, should_stop
from gasopt._network.case import Case
from gasopt._network.inputs import arc_spec, node_spec
from gasopt._results.schedule import schedule_of
from gasopt._results.text import counted, percent
from gasopt._status import Status, Verdict
from gasopt._uncertainty import tuning
from gasopt._uncertainty.chance import ChanceConstrained
from gasopt._uncertainty.demand import check_sigma
from gasopt._uncertainty.margins import margins_table, with_pressure_margins
from gasopt._uncertainty.monte_carlo import MonteCarlo, RiskOptions
from gasopt._uncertainty.statistics import Sample, interval

_MOST_SUMMARISED = 20


def study_for(
    reliability: float | None, options: RiskOptions, case: Case, window: float | None
) -> MonteCarlo:
    """The checked options of `risk`, before anything is solved."""
    known = list(RiskOptions.__annotations__)
    for name in options.keys() - known:
        raise TypeError(f"optimize() has no argument {name!r}. {suggest(name, known, ' ')}".strip())
    if reliability is None:
        cause, cure = "it is an option of a reliability", "Give one, such as 0.95, or leave it out."
        raise InputError(Fault("", name, cause, cure) for name in options)
    check_share("reliability", reliability, ends=False)
    if window or case.optimize.window:
        cause = "a reliability holds for the whole horizon, so it cannot be solved in windows"
        raise InputError(Fault("", "window", cause, "Leave out one of the two."))
    study = MonteCarlo(**options)
    check_sigma(case, study.sigma)
    return study


@dataclass
class Reliability:
    """`search` validates a case as `optimize` does, and `optimise` solves a settled one."""

    asked: float
    study: MonteCarlo
    given: Case
    search: Callable[[Case], Decision]
    optimise: Optimise
    size_limit: float
    report: Progress
    chance: ChanceConstrained | None = None
    sample: Sample | None = None  # the fresh days of the last schedule
    deterministic_cost: float | None = None
    confirming: float = 0.0  # seconds

    def decide(self) -> Decision:
        judgement, run = decision = self.search(self.given)
        if judgement.verdict != Verdict.REACHED or run is None:
            return decision
        self.deterministic_cost, self._decision = run.cost, decision
        try:
            self._optimise(self._begin(run, tuning.AIM * (1 - self.asked)))
            self._switch()
            for attempt in range(tuning.MOST_CONFIRMATIONS):
                if self._decision[0].verdict != Verdict.REACHED:
                    return self._unconfirmed(self._decision[0].message)
                aim = self._corrected_aim(self._confirm(self.study.seed + (attempt > 0)))
                if aim is None or attempt == tuning.MOST_CONFIRMATIONS - 1:
                    break
                self.report.say("The fresh days contradict the linear model, so it is corrected.")
                self._optimise(aim)
        except (Stopped, DeadEnd) as reason:
            return self._unconfirmed(f"The search ended because {reason}.")
        return self._judged(), self._decision[1]

    def _begin(self, run: Run, aim: float) -> float:
        if run.planned:  # its configurations are not yet among the task's limits
            run = self.optimise(run.planned, {}, run)
        self._decision = judged(run.outcome, run.task.problem, self.given), run
        if not (answer := run.outcome.solution) or self._decision[0].verdict != Verdict.REACHED:
            raise DeadEnd("the schedule was not reached again under its configurations")
        demand = self.study.demand(run.task.problem.system)
        self.chance = ChanceConstrained(run.task, answer, demand, aim)
        return aim

    def _optimise(self, aim: float) -> None:
        chance, (_, run) = self.chance, self._decision
        assert chance and run
        self.report.say(f"risk {percent(chance.risk)} by the linear model, aim {percent(aim)}")
        chance.aim, self.sample = aim, None
        if chance.risk <= aim and not chance.binds:
            return
        run = replace(run, outcome=_joined(run.outcome, chance.run(self.size_limit, self.report)))
        self._decision = judged(run.outcome, run.task.problem, self.given), run

    def _switch(self) -> None:
        """The switching that keeps the wanted margins of pressure on the nominated day."""
        chance, decision = self.chance, self._decision
        assert chance
        if not (chance.overdrawn and self._open_arcs()):
            return
        guarded = with_pressure_margins(self.given, chance.exposure, chance.usual_multiple)
        if guarded is self.given:
            return
        self.report.say("This switching has no room for the margins, so another is looked for.")
        judgement, found = self.search(guarded)
        if judgement.verdict != Verdict.REACHED or found is None:
            return
        nodes = {
            name: replace(spec, pressure_min=own.pressure_min, pressure_max=own.pressure_max)
            for name, spec in found.case.nodes.items()
            if (own := node_spec(self.given, name))
        }
        try:
            self._optimise(
                self._begin(replace(found, planned=replace(found.case, nodes=nodes)), chance.aim)
            )
            is_safer = (
                self._decision[0].verdict == Verdict.REACHED and self._model.risk < chance.risk
            )
        except DeadEnd:
            is_safer = False
        if not is_safer:
            self.chance, self._decision = chance, decision

    @property
    def _model(self) -> ChanceConstrained:
        assert self.chance
        return self.chance

    def _open_arcs(self) -> list[str]:
        """Those whose states or configurations are gasopt's choice."""
        run = self._decision[1]
        assert run
        return [
            name
            for name, spec in run.case.arcs.items()
            if (own := arc_spec(self.given, name))
            and (spec.state != own.state or spec.configuration != own.configuration)
        ]

    def _confirm(self, seed: int) -> Sample:
        """Exactly as `risk` would, with the result's schedule."""
        run, started = self._decision[1], time.perf_counter()
        assert run and run.outcome.solution
        start = run.task.problem.system.state
        inputs = run.outcome.solution.trajectory.discretization.inputs
        case = prepared(scheduled(self.given, schedule_of(self.given, run.case, inputs)), start)
        self.study = replace(self.study, seed=seed)
        self.sample = self.study.run(System(case, start, self_acting=True), self.report.say)
        self.confirming += time.perf_counter() - started
        if self.sample.stop:
            raise Stopped(self.sample.stop)
        return self.sample

    def _failures(self, confidence: float) -> tuple[float, float, float]:
        """Their share of the fresh days, and its interval."""
        assert self.sample
        low, high = interval(np.array(self.sample.failed), self.sample.days, confidence)
        return self.sample.failed / self.sample.days, float(low), float(high)

    def _corrected_aim(self, sample: Sample) -> float | None:
        """None if the days agree with the model, or if no other aim would help."""
        chance, wanted = self._model, tuning.AIM * (1 - self.asked)
        share, low, _ = self._failures(self.study.confidence)
        if low > 1 - self.asked and not chance.overdrawn:
            end = low
        elif (end := self._failures(tuning.CLEARLY)[2]) > wanted or not chance.binds:
            return None
        # Days that have just passed the test overstate the model's error.
        factor = wanted / ((share + end) / 2)
        if chance.risk < tuning.BLIND * share:
            return None
        return min(chance.risk * factor, tuning.AIM)

    def _judged(self) -> Judgement:
        assert self.sample
        (_, status, message), sample, allowed = self._decision[0], self.sample, 1 - self.asked
        _, low, high = self._failures(self.study.confidence)
        days = f"All bounds are kept on {self._kept()}"
        if low > allowed or (self._model.overdrawn and self._model.risk > allowed < high):
            return self._missed(days, low)
        message += f" {days}, which agrees with the {percent(self.asked)} asked for."
        if self._model.overdrawn:
            status = Status.TOLERANCE_NOT_MET
            message += " No more can be had, and so the cost has no error estimate."
        if sample.inexact:
            status = Status.TOLERANCE_NOT_MET
            message += f" {counted(sample.inexact, 'day')} missed their tolerances."
        return Judgement(Verdict.REACHED, status, message)

    def _missed(self, days: str, least_risk: float) -> Judgement:
        """A "no" needs a schedule that is as safe as it can be, and that is clearly too risky."""
        assert self.sample
        sample, asked = self.sample, percent(self.asked)
        worst = [sample.limits[n].name for n in np.argsort(-sample.broken) if sample.broken[n]]
        broken = f" Most often broken: {listing(dict.fromkeys(worst), 3, '; ')}." * bool(worst)
        if not self._model.overdrawn:
            doubt = "The linear model misses some of the risk, so a safer schedule may exist."
        elif open_arcs := self._open_arcs():
            names = listing(open_arcs, 3)
            doubt = f"Other states or configurations of {names} might do; give them to try."
        elif any(spec.ranged for spec in self.given.nodes.values()):
            doubt = "Other flows within the nominated ranges might do."
        elif min(least_risk, self._model.risk) < tuning.CLEARLY_MISSED * (1 - self.asked):
            doubt = "That is too close to tell whether it can be had."
        else:
            message = (
                f"A reliability of {asked} cannot be had. The tables show the safest schedule "
                f"found, which reaches the nomination itself. {days}.{broken}"
            )
            return Judgement(Verdict.NOT_REACHED, Status.NOT_REACHED, message)
        message = (
            f"No schedule with a reliability of {asked} was found. The safest has "
            f"{percent(1 - self._model.risk)} by the linear model. {days}.{broken} {doubt}"
        )
        return Judgement(Verdict.UNDECIDED, Status.UNDECIDED, message)

    def _unconfirmed(self, reason: str) -> Decision:
        (judgement, run), stopped = self._decision, should_stop()
        status = Status.UNDECIDED if judgement.verdict == Verdict.REACHED else judgement.status
        status = Status.UNDECIDED if status == Status.NOT_REACHED else status
        message = f"The nomination can be reached, but no reliability is confirmed. {reason}"
        return Judgement(Verdict.UNDECIDED, Status.UNFINISHED if stopped else status, message), run

    def _kept(self) -> str:
        assert self.sample
        share, low, high = self._failures(self.study.confidence)
        sure = percent(self.study.confidence)
        return (
            f"{percent(1 - share)} of {counted(self.sample.days, 'fresh day')} "
            f"({percent(1 - high)} to {percent(1 - low)} with {sure} confidence)"
        )

    def describe(self, draft: Draft) -> None:
        """Add to a draft that holds the last schedule."""
        draft.figures |= {"reliability_asked": self.asked, "reliability": None}
        if self.chance is None:
            return
        if self.chance.overdrawn:  # the multipliers are those of its penalty
            draft.estimated_error = None
            for key in ("signed_error", "absolute_error", "active_bounds"):
                draft.figures.pop(key, None)
            for name in ("shadow_prices", "marginal_cost"):
                draft.tables.pop(name, None)
        if draft.objective is not None and self.deterministic_cost is not None:
            draft.figures["deterministic_objective"] = self.deterministic_cost
            draft.figures["price_of_safety"] = abs(draft.objective - self.deterministic_cost)
        sample = self.sample if self.sample and self.sample.days else None
        draft.tables["safety_margins"] = table = margins_table(self.chance.exposure, sample)
        rows = table.rows()[:_MOST_SUMMARISED]
        draft.figures["safety_margins"] = [dict(zip(table.columns, r, strict=True)) for r in rows]
        if sample is None:
            return
        share, low, high = self._failures(self.study.confidence)
        draft.figures |= {
            "reliability": 1 - share,
            "reliability_interval": (1 - high, 1 - low),
            "confidence": self.study.confidence,
            "samples": sample.days,
            "seed": self.study.seed,
            "confirmation_seconds": self.confirming,
        }
        if sample.days < (needed := round(tuning.FEWEST_FAILURES / (1 - self.asked))):
            draft.notes.append(
                f"So few days say little of a reliability of {percent(self.asked)}, which thus "
                f"rests on the linear model. Take {needed:,} samples or more."
            )


def _joined(first: Outcome[Answer], later: Outcome[Answer]) -> Outcome[Answer]:
    last = first.rounds[-1]
    rounds = [
        replace(each, number=last.number + each.number, seconds=last.seconds + each.seconds)
        for each in later.rounds
    ]
    return replace(later, rounds=[*first.rounds, *rounds])
