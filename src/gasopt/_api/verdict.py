"""The verdict on a nomination, and the words that explain it."""

from __future__ import annotations

import math

import numpy as np

from gasopt._adaptivity.loop import Outcome
from gasopt._adaptivity.optimization import Answer
from gasopt._errors import listing
from gasopt._simulation.margins import Violation


def judged(answer: Answer, outcome: Outcome[Answer]) -> tuple[str, str, str]:
    """The verdict, the status and the message."""
    check = answer.check
    if check is None:
        return (
            "undecided",
            "failed",
            f"The solver found no optimum, and no limit that blocks one: {answer.failure}",
        )
    if answer.blocked:
        return "not reached", "not reached", _why_not(answer)
    status = (
        "unfinished" if outcome.stopped else "tolerance not met" if outcome.shortfall else "failed"
    )
    because = f" The search ended because {outcome.shortfall}." if outcome.shortfall else ""
    if check.doubt:
        return "undecided", status, f"The verifying run cannot be trusted: {check.doubt}.{because}"
    if check.violations:
        return (
            "undecided",
            status,
            f"The best schedule so far falls short: {listing(check.violations, 3, '; ')}.{because}",
        )
    if answer.optimum is None:
        return "undecided", status, f"The nomination is too close to its limits to tell.{because}"
    kept = "The verifying run keeps every limit and ends at rest in state B."
    if outcome.shortfall:
        return (
            "reached",
            status,
            f"{kept} The cost is not within its tolerance, because {outcome.shortfall}.",
        )
    return "reached", "ok", kept


def violations_of(answer: Answer) -> list[Violation]:
    """Those of the verifying run, with the limits that block first."""
    assert answer.check
    blocking = _blocking(answer)
    names = {violation.name for violation in blocking}
    return blocking + [each for each in answer.check.violations if each.name not in names]


def _blocking(answer: Answer) -> list[Violation]:
    assert answer.check
    true = answer.check.true
    excess = true.excess()
    numbers = {
        *np.flatnonzero(excess[:, 0] > 1).tolist(),
        *(answer.relaxation.blocking if answer.relaxation else ()),
    }
    ordered = sorted(numbers, key=lambda number: -excess[number].max())
    worst = [true.violation(n, int(np.argmax(excess[n]))) for n in ordered if excess[n].max() > 1]
    return list({violation.name: violation for violation in reversed(worst)}.values())[::-1]


def _why_not(answer: Answer) -> str:
    assert answer.check
    check, relaxation, share = answer.check, answer.relaxation, answer.share
    sentences = [f"At best, {listing(_blocking(answer) or check.violations, 3, '; ')}."]
    if relaxation and relaxation.opposing:
        limits = [check.limits[number] for number in relaxation.opposing]
        named = (
            "the stationary end" if each.origin == "settling" else each.name for each in limits
        )
        names = list(dict.fromkeys(named))
        sentences.append(f"These limits stand in the way: {listing(names, 4)}.")
    if share is not None:
        sentences.append(
            f"At most {math.floor(share * 100)} % of the change from A to B can be reached."
        )
    first = check.true.excess()[:, 0]
    if at_start := [check.true.violation(n, 0) for n in np.argsort(-first) if first[n] > 1]:
        sentences.append(f"The first state already breaks a limit: {listing(at_start, 2, '; ')}.")
    return " ".join(sentences)
