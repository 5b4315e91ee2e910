"""Where no switching works: find a state that breaks few limits, and by little."""

from __future__ import annotations

import math
from collections.abc import Iterator

from gasopt._switching import tuning
from gasopt._switching.descent import Descent
from gasopt._switching.milp_balances import Elasticity
from gasopt._switching.trial import Trial
from gasopt._switching.tried import Tried


def explain(tried: Tried, least_shortfall: float) -> Iterator[Trial]:
    """It adds to what was `tried`, and yields any switching that turns out to work after all.

    No switching is known to come closer than `least_shortfall`.
    """
    before = len(tried.trials)
    if tried.snapshots[0].size > tuning.SMALL if tried.can_branch else not tried.closest:
        candidate = tried.excluded_from(Descent(tried.snapshots)).closest()
        yield from tried.attempt(candidate.points) if candidate else ()
    if not tried.can_branch or any(trial.blockers for trial in tried.trials[before:]):
        return
    for elasticity, insist in _elastic_models(tried):
        if tried.closest and tuning.PROGRESS * tried.closest.shortfall <= least_shortfall:
            return
        yield from _try_elastic(tried, elasticity, insist)


def _elastic_models(tried: Tried) -> Iterator[tuple[Elasticity, bool]]:
    """Each in view of the trials so far, and whether to insist. Few elastic limits are quick."""
    nodes, before = tried.snapshots[0].case.network.nodes, len(tried.trials)
    for kind in ("entry", "exit"):
        yield (
            Elasticity(tuning.FAR / 2, frozenset(n for n in nodes if nodes[n].kind == kind)),
            False,
        )
    yield Elasticity(tuning.FAR), not tried.closest
    if len(tried.trials) == before or not tried.closest:
        yield Elasticity(math.inf), not tried.closest
    for _ in range(tuning.POLISHES):
        if not (closest := tried.closest):
            return
        blocked = frozenset(blocker.element for blocker in closest.blockers)
        yield Elasticity(tuning.POLISH_REACH * closest.blockers[0].excess, blocked), False
        if (tried.closest or closest).shortfall > tuning.PROGRESS * closest.shortfall:
            return


def _try_elastic(tried: Tried, elasticity: Elasticity, insist: bool) -> Iterator[Trial]:
    milp, points = tried.milp(False, elasticity), None
    for _ in range(tuning.REFINEMENTS):
        if milp.solve(insist and not points) != "found":
            break
        points = milp.points()
        if not milp.refine(tuning.ROUGH):
            break
    if points:
        yield from tried.attempt(points)
