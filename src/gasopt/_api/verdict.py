"""The verdict of one optimisation, and the sentences that explain it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gasopt._adaptivity.advice import keys_behind_first_state, sufficient_horizon
from gasopt._adaptivity.answer import Answer
from gasopt._adaptivity.loop import Outcome
from gasopt._errors import listing
from gasopt._limits.limit import TERMINAL
from gasopt._network.case import Case
from gasopt._network.inputs import arc_spec, format_time, inputs_of
from gasopt._optimization.formulation import Formulation
from gasopt._status import Status, Verdict

ENDINGS = {
    "stationary": "ends at rest in state B",
    "periodic": "ends in its first state",
    "linepack": "leaves at least the first linepack",
}


class Judgement(NamedTuple):
    verdict: Verdict
    status: Status
    message: str


def judged(
    outcome: Outcome[Answer], problem: Formulation, given: Case, opposing: Sequence[str] = ()
) -> Judgement:
    """Only a verifying run that can be trusted gives a yes. `opposing` limits are already known."""
    answer, cause = outcome.solution, outcome.shortfall
    status = Status.TOLERANCE_NOT_MET if cause else Status.FAILED
    status = Status.UNFINISHED if outcome.stopped else status
    because = f" The search ended because {cause}." if cause else ""
    if answer is None:
        doubt, because = f"The run stopped in its first round, because {cause}.", ""
    elif answer.check is None:
        doubt = f"The solver found no optimum, and no limit that blocks one: {answer.failure}"
    elif answer.blocked:
        return Judgement(
            Verdict.NOT_REACHED, Status.NOT_REACHED, _why_not(answer, problem, given, opposing)
        )
    elif answer.check.doubt:
        doubt = f"The verifying run cannot be trusted: {answer.check.doubt}."
    elif answer.check.violations:
        doubt = (
            f"The best schedule so far falls short: {listing(answer.check.violations, 3, '; ')}."
        )
    elif answer.optimum is None:
        doubt = "The nomination is too close to its limits to tell."
    else:
        kept = f"The verifying run keeps every limit and {ENDINGS[given.optimize.end]}."
        if cause:
            kept += f" The cost is not within its tolerance, because {cause}."
        return Judgement(Verdict.REACHED, status if cause else Status.OK, kept)
    return Judgement(Verdict.UNDECIDED, status, doubt + because)


def _why_not(answer: Answer, problem: Formulation, given: Case, opposing: Sequence[str]) -> str:
    check, relaxation, periodic = answer.check, answer.relaxation, problem.system.periodic
    assert check
    if surplus := problem.imbalance:
        return (
            f"The flows of state B do not balance: the exits take {abs(surplus):.3g} m3/s "
            f"{'less' if surplus > 0 else 'more'} than the entries give, so it cannot be at rest. "
            'Change a flow, or set `end = "linepack"` under [optimize]. The tables show the first '
            "guess."
        )
    sentences = [f"At best, {listing(answer.violations, 3, '; ')}."] if check.violations else []
    if relaxation and relaxation.share < 1:
        sentences = ["No limit is to blame: the pipes cannot carry the gas."]
    elif given.optimize.end == "stationary" and all(e.origin in TERMINAL for e in check.violations):
        if horizon := sufficient_horizon(answer.trajectory.discretization, problem):
            sentences.append(
                "Only the stationary end is missed, and a longer horizon would do: the same "
                f"schedule is at rest by {format_time(horizon)}."
            )
        if check.violations:
            sentences.append(
                'If the run need not end at rest, set `end = "linepack"` or `"periodic"` under '
                "[optimize]."
            )
    elif not check.doubt:
        sentences.append("Relaxed by that much, it is reached: the tables show the verified run.")
    priced = [check.limits[number] for number in relaxation.opposing] if relaxation else []
    names = ["the stationary end" if each.origin == "settling" else each.name for each in priced]
    broken = {each.name for each in check.violations}
    if names := [name for name in dict.fromkeys(opposing or names) if name not in broken]:
        sentences.append(f"These limits stand in the way: {listing(names, 4)}.")
    if answer.share is not None:
        share = math.floor(answer.share * 100)
        change = "departure from the first values" if periodic else "change from A to B"
        sentences.append(f"At most {share} % of the {change} can be reached.")
    return " ".join(sentences if periodic else [*sentences, *_first_state(answer, given)])


def _first_state(answer: Answer, given: Case) -> list[str]:
    """If the case's own settings make state A break a limit, which of them to leave out."""
    assert answer.check
    margins = answer.check.true
    first = margins.excess()[:, 0]
    broken = [int(number) for number in np.argsort(-first) if first[number] > 1]
    if not broken:
        return []
    at_start = listing(dict.fromkeys(margins.limits[number].name for number in broken), 3)
    settings = [key for key in inputs_of(given) if key.kind in ("setpoint", "initial_pressure")]
    keys = [
        f"`arcs.{name}.{arc_spec(given, name).mode}`"
        if kind == "setpoint"
        else f"`nodes.{name}.{kind}`"
        for kind, name in keys_behind_first_state(
            answer.check.run, margins.limits[broken[0]], settings
        )
    ]
    cure = [f"Leave out {listing(keys, 3, ' or ')}, and gasopt chooses it."] if keys else []
    return [f"The first state already breaks a limit: {at_start}.", *cure]
