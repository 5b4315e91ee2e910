"""The proof itself: boxes are tightened and halved until all are empty."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from itertools import groupby

import numpy as np

from gasopt._switching import tuning
from gasopt._switching.refutation.links import Box, Line
from gasopt._switching.refutation.outline import Outline
from gasopt._switching.refutation.region import strained_region
from gasopt._switching.refutation.tightening import Tightening
from gasopt._switching.snapshot import Snapshot


def is_refuted(snapshot: Snapshot, strain: Mapping[str, float]) -> bool:
    """Whether a region under `strain` is shown to break a limit, whatever the switching."""
    if snapshot.case.optimize.fuel == "drawn":
        return False  # the outline's stations burn nothing
    regions = (strained_region(snapshot, strain, share) for share in tuning.STRAIN_SHARES)
    return any(is_empty(Outline(snapshot, region)) for region, _ in groupby(regions))


def is_empty(outline: Outline) -> bool:
    """False says nothing."""
    tightening = Tightening(outline)
    boxes = [(outline.box, tightening.useful)]
    for _ in range(tuning.MOST_BOXES):
        if (box := tightening.settled(*boxes.pop())) is not None:
            tries = [_halves(tightening, box, column) for column in _squeezed(tightening, box)]
            if not tries or tightening.is_spent:
                return False
            halves = max(tries, key=lambda halves: _merit(tightening, box, halves))
            left = [half for half in halves if half is not None]
            # The wider half is taken up first, as it is the likelier one to end the attempt.
            left.sort(key=partial(tightening.gain, box), reverse=True)
            boxes += [(half, tightening.stirred(box, half)) for half in left]
        if not boxes:
            return True
    return False


def _squeezed(tightening: Tightening, box: Box) -> list[int]:
    """The potentials and the flows whose bounds have come closest to each other, by their ratio."""
    potentials, flows = ratios = np.zeros_like(box)
    for link in tightening.outline.links:
        _, near, flow = link.columns
        potentials[near] = box[0, near] / box[1, near]
        if isinstance(link, Line):
            low, high = sorted(link.sign * box[:, flow] + link.offsets[0])
            flows[flow] = max(flows[flow], low / high if low > 0 else 0.0)
    moved = (abs(box - tightening.outline.box) > tightening.finest).all(axis=0)
    ratios *= moved & (box[1] - box[0] > tuning.HALVABLE * tightening.finest)
    closest = np.argsort(-ratios)[:, : tuning.HALVINGS_TRIED]
    return closest[np.take_along_axis(ratios, closest, axis=1) > 0].tolist()


def _halves(tightening: Tightening, box: Box, column: int) -> list[Box | None]:
    """Each with the bounds near the column tightened once."""
    halves = [box.copy(), box.copy()]
    halves[0][1, column] = halves[1][0, column] = box[:, column].mean()
    return [tightening.swept(half, tightening.nearest(column)) for half in halves]


def _merit(tightening: Tightening, box: Box, halves: list[Box | None]) -> float:
    gains = [tuning.EMPTY_GAIN if half is None else tightening.gain(box, half) for half in halves]
    return float(np.prod(np.minimum(gains, tuning.EMPTY_GAIN)))
