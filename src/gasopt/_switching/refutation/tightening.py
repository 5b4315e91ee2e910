"""Bound tightening: an LP pushes each potential and flow as far as the cuts of its box allow."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from scipy import sparse

from gasopt._switching import tuning
from gasopt._switching.refutation.checked_lp import CheckedLp
from gasopt._switching.refutation.links import Box, Gate, Line
from gasopt._switching.refutation.outline import Outline


class Tightening:
    """`work` counts the LPs, each by the number of its links."""

    def __init__(self, outline: Outline) -> None:
        self.outline, self.work = outline, 0
        self._shaped = defaultdict[int, list[Line | Gate]](list)  # the links that a bound shapes
        for link in outline.links:
            for column in link.columns if isinstance(link, Gate) else [link.columns.flow]:
                self._shaped[column].append(link)
        linked = sparse.lil_array((outline.box.shape[1],) * 2)
        for link in outline.links:
            linked[np.ix_(link.columns, link.columns)] = 1
        self._linked, columns = linked.tocsr(), np.arange(outline.box.shape[1])
        self.useful = np.tile(np.isin(columns, [*self._shaped]), (2, 1))
        is_potential = columns < len(outline.junctions)
        self.finest = np.where(is_potential, tuning.FINEST_POTENTIAL, tuning.FINEST_FLOW)

    def widths(self, box: Box) -> np.ndarray:
        return box[1] - box[0] + self.finest

    def gain(self, before: Box, after: Box) -> float:
        """The logarithm of the factor by which the volume has shrunk."""
        return float(np.log(self.widths(before) / self.widths(after)).sum())

    @property
    def is_spent(self) -> bool:
        return self.work > tuning.REFUTING_WORK

    def nearest(self, column: int) -> np.ndarray:
        """The bounds that are fewest links away."""
        from scipy.sparse.csgraph import breadth_first_order  # it loads all of scipy.linalg

        order = breadth_first_order(self._linked, column, return_predecessors=False)
        return self.useful & np.isin(np.arange(len(self.finest)), order[: tuning.NEAREST])

    def stirred(self, before: Box, after: Box) -> np.ndarray:
        """The bounds that have moved, and those that share a link with one that has moved far."""
        moves = abs(after - before) / self.widths(before)
        linked = (self._linked @ (moves.max(axis=0) > tuning.MOVED_FAR)) > 0
        return self.useful & ((moves > tuning.MOVED) | linked)

    def settled(self, box: Box, due: np.ndarray) -> Box | None:
        """Sweep while that pays, over what is stirred and at last over all. None if it is empty."""
        while (after := self.swept(box, due)) is not None:
            gain, whole = self.gain(box, after), due is self.useful
            if self.is_spent or (whole and gain < tuning.WHOLE_GAIN):
                return after
            box, due = after, self.stirred(box, after) if gain >= tuning.SWEEP_GAIN else self.useful
        return None

    def swept(self, box: Box, due: np.ndarray) -> Box | None:
        """The box with the bounds that are `due` tightened once. None if it is empty."""
        box, due = box.copy(), due.copy()
        for link in self.outline.links:
            if isinstance(link, Line):
                link.limit_flow(box)
        if (box[0] > box[1] + tuning.LP_MARGIN).any():
            return None
        box[1] = np.maximum(box[1], box[0] + tuning.ROUNDING)
        lp = self._lp(box)
        lp.start()
        while lp.point is not None:
            # A bound that a solution touches cannot move, and the nearest takes the fewest pivots.
            room = abs(lp.point - lp.box) / self.widths(lp.box)
            due &= room > tuning.TOUCHES
            if not due.any():
                return lp.box
            side, column = divmod(int(np.where(due, room, np.inf).argmin()), due.shape[1])
            due[side, column] = False
            self.work += len(self.outline.links)
            if lp.push(side, column) > tuning.NEW_CUTS * self.widths(lp.box)[column]:
                lp.impose_bounds(column)
                _cut(lp, self._shaped[column])
        return None if self._lp(lp.box).is_empty() else lp.box

    def _lp(self, box: Box) -> CheckedLp:
        lp = CheckedLp(box)
        lp.add_rows(*self.outline.balances)
        _cut(lp, self.outline.links)
        return lp


def _cut(lp: CheckedLp, links: Iterable[Line | Gate]) -> None:
    if found := [(link.columns, cut) for link in links for cut in link.cuts(lp.box)]:
        columns, cuts = map(np.array, zip(*found, strict=True))
        entries = cuts[:, :3].ravel(), columns.ravel(), 3 * np.arange(len(cuts) + 1)
        rows = sparse.csr_array(entries, (len(cuts), lp.box.shape[1]))
        rows.sum_duplicates()
        lp.add_rows(rows, np.full(len(cuts), -np.inf), cuts[:, 3])
