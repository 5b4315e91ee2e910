"""From an optimum on the semiconvex fields to one that real configurations run.

PLAN     a configuration for each station and control interval, near the field's optimum.
CHECK    whether the verified run keeps the plan's diagrams as it is. If not,
OPTIMISE the case with the plan, under the same loop, verification and tightening.
AVOID    what stood in the way, and plan again, if that is blocked.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import islice

import numpy as np

from gasopt._adaptivity.answer import Answer
from gasopt._api.run import Decision, Run, violation
from gasopt._api.verdict import Judgement
from gasopt._errors import listing
from gasopt._interrupt import Stopped, should_stop
from gasopt._limits.configurations import configuration_limits
from gasopt._limits.limit import UPPER
from gasopt._network.case import Case
from gasopt._network.configurations import changeovers, real_machines
from gasopt._network.fuel import counts_fuel
from gasopt._network.open_settings import leaves_settings_open
from gasopt._network.starts import start_costs
from gasopt._simulation.margins import Margins
from gasopt._status import Status, Verdict
from gasopt._switching import tuning
from gasopt._switching.completion import search_for
from gasopt._switching.configuration_plans import Plan, Planner, unplanned_stations, with_plan

# It optimises a case with its configurations, from the run on the fields.
Attempt = Callable[[Case, Run], Decision]

_REAL = "Real configurations run every operating point, starts and stops aside."


def on_real_machines(given: Case, on_fields: Decision, attempt: Attempt) -> Decision:
    """What holds on real configurations, for a switching that has been optimised on the fields."""
    judgement, field = on_fields
    if given.optimize.machines == "field" or judgement.verdict == Verdict.UNDECIDED:
        return on_fields
    if not (field and unplanned_stations(field.case)):
        return on_fields
    search = _Search(given, judgement, field, attempt)
    if judgement.verdict == Verdict.NOT_REACHED and not search.field_is_too_small:
        return on_fields
    judgement, run = search.best()
    if judgement.verdict == Verdict.REACHED:
        judgement = judgement._replace(message=f"{judgement.message} {_REAL}")
    return judgement, run and replace(
        run, field_cost=field.cost, field_optimum=search.answer.trajectory
    )


class _Search:
    """Over the plans of one switching."""

    def __init__(self, given: Case, judgement: Judgement, field: Run, attempt: Attempt) -> None:
        assert field.outcome.solution
        self.given, self.judgement, self.field, self.attempt = given, judgement, field, attempt
        self.answer, self.problem = field.outcome.solution, field.task.problem
        run, error = self.answer.trajectory, self.answer.error
        scale = error.scale if error else max(abs(self.problem.functional.value(run)), 1.0)
        given_start = self.problem.first_level > 0
        self.planner = Planner(run, self.problem.control_times, scale, given_start)
        self.field_is_too_small = self._touches_a_false_edge()
        # No plan helps where a given first state lies in no configuration.
        self.is_hopeless = given_start and not all(f.runs()[0] for f in self.planner.fits.values())
        self.tried: list[tuple[Plan, Decision]] = []

    def best(self) -> Decision:
        for plan in islice(self.planner.plans(), 1 if self.is_hopeless else None):
            self._try(plan)
        while not (self._reached() or self.is_hopeless) and self._try_another():
            pass
        if reached := self._reached():
            return min(reached, key=lambda each: self._charged(each[1]))
        return self._refusal()

    def _reached(self) -> list[Decision]:
        return [each for _, each in self.tried if each[0].verdict == Verdict.REACHED]

    def _try(self, plan: Plan) -> bool:
        """False if there is no use in it."""
        case = with_plan(self.field.case, plan)
        as_it_is = replace(self.field, planned=case)
        hoped = self._charged(as_it_is) + self.planner.extra_cost(plan) + self.planner.change_cost
        dearer = any(self._charged(run) <= hoped for _, run in self._reached())
        if dearer or any(plan == other for other, _ in self.tried):
            return False
        if self._runs_as_it_is(case, plan):
            self.tried.append((plan, (self.judgement, as_it_is)))
        else:
            self.tried.append((plan, self.attempt(case, self.field)))
        return True

    def _try_another(self) -> bool:
        """Near the run that came closest under the last plan, but unlike that plan."""
        plan, (_, run) = self.tried[-1]
        answer = run and run.outcome.solution
        if len(self.tried) >= tuning.MOST_PLANS or should_stop() or not (run and answer):
            return False
        self.planner.look_at(answer.trajectory)
        if any(map(self._try, self.planner.plans())):
            return True
        self.planner.avoid(plan, [*_in_the_way(run, answer), *plan])
        return any(map(self._try, self.planner.plans()))

    def _charged(self, run: Run | None) -> float:
        """The cost, with the preference for few changes."""
        assert run
        starts, optimum = start_costs(run.case, self.problem.system.start), self.answer.optimum
        running = run.cost - starts if run.cost is not None else -np.inf
        changes = sum(len(changeovers(spec)) for spec in run.case.arcs.values())
        sense = optimum.sense if optimum and run.cost is not None else 1
        return sense * running + starts + changes * self.planner.change_cost

    def _runs_as_it_is(self, case: Case, plan: Plan) -> bool:
        check = self.answer.check
        if self.field_is_too_small or not check or not all(_same_laws(case, name) for name in plan):
            return False
        limits = [limit for name in plan for limit in configuration_limits(case, name)]
        return not any(Margins(limits, r).violations() for r in (check.run, check.errors.corrected))

    def _touches_a_false_edge(self) -> bool:
        """A field holds for one suction pressure. At another, the drives may allow more."""
        fits = self.planner.fits
        edges = [
            limit
            for limit in self.problem.limits
            if limit.gauge.element in fits
            and (limit.origin, limit.side) == ("machine", UPPER)
            and (
                limit.curve
                or limit.bound(0.0) != self.field.case.arcs[limit.gauge.element].head_max
            )
        ]
        touched = Margins(edges, self.answer.trajectory).excess() > -1
        return any(
            np.any(fits[limit.gauge.element].distance[:, levels] < -tuning.WELL_INSIDE)
            for limit, levels in zip(edges, touched, strict=True)
        )

    def _refusal(self) -> Decision:
        """ "Not reached" only if the plan is not to blame."""
        judgement, run = min((each for _, each in self.tried), key=lambda each: violation(each[1]))
        options = {name: real_machines(self.given, name) for name in self.planner.fits}
        choices = [name for name, each in options.items() if each and len(each.configurations) > 1]
        if judgement.verdict == Verdict.NOT_REACHED and (
            not choices or (self.is_hopeless and not self.given.decisions)
        ):
            return self._explained(judgement, "No real configuration can run it."), run
        if judgement.verdict == Verdict.NOT_REACHED and (proof := self._stationary_proof()):
            return self._explained(judgement, proof), run
        status = judgement.status if judgement.verdict == Verdict.UNDECIDED else Status.UNDECIDED
        unsure = Judgement(
            Verdict.UNDECIDED, Status.UNFINISHED if should_stop() else status, judgement.message
        )
        tried = f" for {listing(choices)} ({len(self.tried)} tried), but one might" * bool(choices)
        return self._explained(unsure, f"No plan of real configurations was found{tried}."), run

    def _explained(self, judgement: Judgement, reason: str) -> Judgement:
        relaxed = 'It is reached on the semiconvex fields (machines = "field").'
        sentences = relaxed * (self.judgement.verdict == Verdict.REACHED), reason, judgement.message
        return judgement._replace(message=" ".join(filter(None, sentences)))

    def _stationary_proof(self) -> str:
        """That no configuration runs state A, or state B. An open case has been through that."""
        if leaves_settings_open(self.given) or self.problem.hook:
            return ""
        search = search_for(self.given, optimised=True)
        try:
            finding = search.next()
        except Stopped:
            return ""
        from_state = self.problem.system.state is not None
        return finding.reason if search.rules_out_a_state(finding, from_state) else ""


def _same_laws(case: Case, station: str) -> bool:
    """Whether a station's power, fuel and recycle are the field's in any configuration."""
    spec = case.arcs[station]
    stated = spec.efficiency and (spec.drive_efficiency or spec.electric or not counts_fuel(case))
    return not spec.recycle and bool(stated or len(case.machines[station].configurations) == 1)


def _in_the_way(run: Run, answer: Answer) -> list[str]:
    """The stations whose diagrams block, or else cost the most."""
    relaxation, limits = answer.relaxation, run.task.problem.limits
    numbers = (*relaxation.blocking, *relaxation.opposing) if relaxation else ()
    return [limits[number].gauge.element for number in numbers if limits[number].configuration]
