"""From a case to its verdict, whatever the case leaves open.

"Not reached" speaks of the user's limits alone. A run that is blocked under a choice of gasopt's
own proves that only if the choice makes no difference; otherwise another one is tried.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress

from gasopt._api.prepare import check_valves_unsearched, with_fields
from gasopt._api.real_machines import on_real_machines
from gasopt._api.run import Decision, Optimise, Run, violation
from gasopt._api.switchings import Switchings
from gasopt._api.verdict import Judgement, judged
from gasopt._errors import GasoptError, InputError, listing
from gasopt._interrupt import Stopped, should_stop
from gasopt._network.case import Case
from gasopt._network.inputs import arc_spec
from gasopt._network.open_settings import leaves_settings_open, may_shut
from gasopt._network.state import State
from gasopt._optimization.formulation import Hook
from gasopt._status import Status, Verdict
from gasopt._switching.completion import completed, search_for
from gasopt._switching.cut_switches import blocks_every_choice
from gasopt._switching.search import Finding, Search
from gasopt._switching.trial import Trial


def validate(given: Case, optimise: Optimise, start: State | None, hook: Hook | None) -> Decision:
    """The judgement, and the run that shows it."""
    judgement, run = _searched(given, optimise, start, hook)
    answer = run and run.outcome.solution
    involved = answer.involved if answer else set()
    shutting = may_shut(given) or [
        name for name in given.network.ids("check valve") if name in involved
    ]
    if run and not leaves_settings_open(given):  # only the switching search keeps them all open
        shutting = [name for name in shutting if name not in run.task.problem.system.shutting]
    if judgement.verdict == Verdict.NOT_REACHED and shutting:
        message = f"{check_valves_unsearched(shutting)} {judgement.message}"
        return Judgement(Verdict.UNDECIDED, Status.UNDECIDED, message), run
    return judgement, run


def _searched(given: Case, optimise: Optimise, start: State | None, hook: Hook | None) -> Decision:
    if not leaves_settings_open(given):
        judgement, run = _tried(given, given, optimise)
        ranged = any(spec.ranged for spec in given.nodes.values())
        if judgement.verdict == Verdict.NOT_REACHED and ranged and not _blocks_anyway(given, run):
            return _undecided(given, False, judgement, run)
        return judgement, run
    search = search_for(given, optimised=True)
    finding, from_state = search.next(), start is not None
    first = finding.trial if finding.verdict == Verdict.REACHED else None
    if not first and search.rules_out_a_state(finding, skip_first=from_state):
        return _without_switching(given, search, finding, optimise, from_state)
    switchings = Switchings(given, start, hook)
    tried = switchings.tried
    for case in switchings.cases(search, first):
        judgement, run = _tried(given, case, optimise)
        first_no = judgement.verdict == Verdict.NOT_REACHED and not tried
        if (
            first_no
            and run
            and switchings.may_be_blocked
            and _is_no_choice_to_blame(given, search, run)
        ):
            return judgement, run
        tried.append((judgement, run))
        if should_stop():
            break
    if reached := switchings.reached():
        return _cheapest(reached, given)
    if any(violation(run) < math.inf for _, run in tried) or (first and tried):
        closest = min(tried, key=lambda each: violation(each[1]))
        return _undecided(given, search.has_states_to_choose, *closest)
    return _without_switching(given, search, finding, optimise, from_state)


def _cheapest(reached: Sequence[Decision], given: Case) -> Decision:
    """A later switching has to be cheaper by more than both errors."""

    def cost(run: Run | None, sign: int) -> float:
        answer = run and run.outcome.solution
        assert run and run.cost is not None and answer and answer.optimum and answer.error
        return answer.optimum.sense * run.cost + sign * abs(answer.error.signed)

    judgement, run = reached[0]
    for later in reached[1:]:
        if cost(later[1], 1) < cost(run, -1):
            judgement, run = later
    if given.optimize.switching == "over time" and should_stop():
        message = f"{judgement.message} The search for a cheaper switching was cut short."
        judgement = Judgement(Verdict.REACHED, Status.UNFINISHED, message)
    return judgement, run


def _tried(given: Case, case: Case, optimise: Optimise, closest: Trial | None = None) -> Decision:
    """Optimise a completed case on its fields, and then on its real machines."""

    def attempt(planned: Case, after: Run) -> Decision:
        return _optimised(given, planned, optimise, None, after)

    return on_real_machines(given, _optimised(given, case, optimise, closest), attempt)


def _optimised(
    given: Case, case: Case, optimise: Optimise, closest: Trial | None, after: Run | None = None
) -> Decision:
    """With a search's `closest` trial, it is known to be blocked."""
    blockers, points = (closest.blockers, closest.points) if closest else ((), ())
    known = {
        f"{b.element} {b.quantity} {'min' if b.value < b.bound else 'max'}": b.excess
        for b in sorted(blockers, key=lambda blocker: blocker.excess)
    }
    try:
        run = optimise(with_fields(case), known, after)
    except InputError:
        raise
    except Stopped as reason:
        message = f"The run has no result, because {reason}."
        return Judgement(Verdict.UNDECIDED, Status.UNFINISHED, message), None
    except GasoptError as failure:
        status = Status.UNFINISHED if should_stop() else Status.FAILED
        return Judgement(Verdict.UNDECIDED, status, str(failure)), None
    opposing = [name for point in points for name in point.opposing]
    return judged(run.outcome, run.task.problem, given, opposing), run


def _is_no_choice_to_blame(given: Case, search: Search, run: Run) -> bool:
    """States, ranges of flows, and the suction pressure at which a field holds are choices."""
    answer, limits = run.outcome.solution, run.task.problem.limits
    assert answer
    involved = (
        (*answer.relaxation.blocking, *answer.relaxation.opposing) if answer.relaxation else ()
    )
    by_drives = any(
        limit.origin == "machine"
        and limit.end == "max"
        and not limit.configuration
        and limit.gauge.element in given.machines
        and not arc_spec(given, limit.gauge.element).field
        for limit in map(limits.__getitem__, involved)
    )
    ranged = any(spec.ranged for spec in given.nodes.values())
    has_choice = (search.has_states_to_choose or by_drives) and not run.task.problem.imbalance
    return not (has_choice or ranged) or _blocks_anyway(given, run)


def _blocks_anyway(given: Case, run: Run | None) -> bool:
    assert run and run.outcome.solution
    if run.task.problem.hook:  # it may set anything free
        return False
    try:
        return blocks_every_choice(given, run.outcome.solution, run.task.solver)
    except Stopped:
        return False


def _not_found(given: Case) -> str:
    if given.optimize.switching == "once":
        return (
            "No one switching was found that reaches it, but one that changes during the run "
            'might. Leave out `switching = "once"` to search for that.'
        )
    return "No switching was found that reaches it, in one setting or over time, nor ruled out."


def _undecided(given: Case, has_states: bool, judgement: Judgement, run: Run | None) -> Decision:
    """A "no" under gasopt's own choices, with what was not searched."""
    if judgement.status == Status.FAILED and has_states:
        return judgement._replace(message=f"{_not_found(given)} {judgement.message}"), run
    if judgement.verdict != Verdict.NOT_REACHED:
        return judgement, run
    if has_states:
        unsearched = _not_found(given)
    elif ranged := listing(name for name, spec in given.nodes.items() if spec.ranged):
        unsearched = f"The flows at {ranged} were not varied over time within their ranges."
    else:
        unsearched = "The drives might allow more at another suction pressure than state A's."
    status = Status.UNFINISHED if should_stop() else Status.UNDECIDED
    return Judgement(Verdict.UNDECIDED, status, f"{unsearched} {judgement.message}"), run


def _without_switching(
    given: Case, search: Search, finding: Finding, optimise: Optimise, from_state: bool
) -> Decision:
    """No switching was found for A and B together. The closest shows what has to be relaxed."""
    proof = finding if search.rules_out_a_state(finding, skip_first=from_state) else None
    judgement, run = Judgement(Verdict.UNDECIDED, Status.UNFINISHED, ""), None
    closest = None
    with suppress(Stopped, InputError):  # the closest state need not have well-posed settings
        if closest := search.closest_for_all(finding):
            judgement, run = _tried(
                given, completed(given, closest), optimise, closest if proof else None
            )
    if judgement.verdict == Verdict.REACHED:
        return judgement, run
    explained = judgement.verdict == Verdict.NOT_REACHED
    if proof:
        reason = f"{proof.reason} " * search.has_states_to_choose
        message = reason + judgement.message if explained else str(proof)
        refusal = Judgement(Verdict.NOT_REACHED, Status.NOT_REACHED, message)
        return refusal, run if explained else None
    if explained and search.has_states_to_choose:
        return _undecided(given, True, judgement, run)
    if explained and run and _is_no_choice_to_blame(given, search, run):
        return judgement, run
    status = Status.UNFINISHED if should_stop() else Status.UNDECIDED
    reason = _not_found(given) if finding.verdict == Verdict.NOT_REACHED else ""
    return Judgement(Verdict.UNDECIDED, status, f"{reason} {finding}".strip()), None
