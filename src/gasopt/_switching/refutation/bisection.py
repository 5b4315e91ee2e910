"""The proof itself: boxes are tightened and halved until all are empty."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from gasopt._switching import tuning
from gasopt._switching.refutation.links import Box, Line
from gasopt._switching.refutation.outline import Outline
from gasopt._switching.refutation.region import strained_region
from gasopt._switching.refutation.tightening import Tightening
from gasopt._switching.snapshot import Snapshot


def is_refuted(snapshot: Snapshot, strain: Mapping[str, float]) -> bool:
    """Whether the region under `strain` is shown to break a limit, whatever the switching."""
    if snapshot.case.optimize.fuel == "drawn":
        return False  # the outline's stations burn nothing
    return is_empty(Outline(snapshot, strained_region(snapshot, strain)))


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
            # The wider half comes first: it is the one that is likely to end the attempt.
            left = sorted(
                (h for h in halves if h is not None), key=lambda h: -tightening.gain(box, h)
            )
            boxes += [(half, tightening.stirred(box, half)) for half in left]
        if not boxes:
            return True
    return False


def _squeezed(tightening: Tightening, box: Box) -> list[int]:
    """The potentials and the flows whose bounds have come closest to each other, by their ratio."""
    first, ratios = tightening.outline.box, np.zeros((2, box.shape[1]))
    moved = (abs(box - first) > tightening.finest).all(axis=0)
    for link in tightening.outline.links:
        ratios[0, link.columns.near] = box[0, link.columns.near] / box[1, link.columns.near]
        if isinstance(link, Line):
            low, high = sorted(link.sign * box[:, link.columns.flow] + link.offsets[0])
            ratios[1, link.columns.flow] = max(
                ratios[1, link.columns.flow], low / high if low > 0 else 0
            )
    ratios *= moved & (box[1] - box[0] > tuning.HALVABLE * tightening.finest)
    return [
        int(c) for row in ratios for c in np.argsort(-row)[: tuning.HALVINGS_TRIED] if row[c] > 0
    ]


def _halves(tightening: Tightening, box: Box, column: int) -> list[Box | None]:
    """Each with the bounds near the column tightened once."""
    halves = [box.copy(), box.copy()]
    halves[0][1, column] = halves[1][0, column] = box[:, column].mean()
    return [tightening.swept(half, tightening.nearest(column)) for half in halves]


def _merit(tightening: Tightening, box: Box, halves: list[Box | None]) -> float:
    gains = [tuning.EMPTY_GAIN if half is None else tightening.gain(box, half) for half in halves]
    return float(np.prod(np.minimum(gains, tuning.EMPTY_GAIN)))
