"""How high the potential can be at a link's far end, as linear cuts that hold within a box.

Each link has one direction. The link that leads back bounds the potential from the other side.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from gasopt._switching import tuning
from gasopt._switching.potential import Potential
from gasopt._switching.skeleton import Friction

Box: TypeAlias = np.ndarray  # a row of lower bounds, and one of upper bounds
Cut: TypeAlias = tuple[
    float, float, float, float
]  # factors on `Columns`, and what they sum to at most
Stairs: TypeAlias = tuple[
    np.ndarray, np.ndarray
]  # edges of q / √u_in, and u_out / u_in between them

_GRID = np.linspace(0.0, 1.0, tuning.CUT_SAMPLES + 1)


class Columns(NamedTuple):
    far: int
    near: int
    flow: int


class Section(NamedTuple):
    """A pipe whose flow is the line's plus `offset`, and the least potential at its far end."""

    law: Friction
    offset: float
    lowest: float


class Line:
    """Pipes in series. Their flow towards the far end is `sign` × its column."""

    def __init__(self, columns: Columns, sign: int, sections: Sequence[Section]) -> None:
        self.columns, self.sign = columns, sign
        laws, offsets, lowest = zip(*sections, strict=True)
        resistance, band, climb, doubt = map(np.array, zip(*laws, strict=True))
        doubt, self.offsets = doubt * abs(climb), np.array(offsets)
        # All is measured at the near end, from which gravity multiplies the potential by `gains`.
        gains = np.exp(np.cumsum(doubt - climb))
        self.gain, self.lowest = float(gains[-1]), np.array(lowest) / gains
        self.onward = band[:, 0] * resistance * np.exp(-(climb + doubt) / 2) / gains
        self.backward = band[:, 1] * resistance * np.exp(-(climb - doubt) / 2) / gains

    def _losses(self, values: np.ndarray) -> np.ndarray:
        """The least loss up to the end of each section, for each value of the flow's column."""
        flows = self.sign * values[:, None] + self.offsets
        return np.cumsum(np.where(flows > 0, self.onward, -self.backward) * flows**2, axis=1)

    def most_flow(self, highest: float) -> float:
        """What the first pipe could carry from this potential into a vacuum."""
        return float(math.sqrt(max(highest, 0.0) / self.onward[0]) - self.offsets[0])

    def limit_flow(self, box: Box) -> None:
        """To what the potentials can drive. An LP would take many rounds for that."""
        far, near, flow = self.columns
        while box[1, flow] - box[0, flow] > tuning.FINEST_FLOW:
            values = (box[0, flow] + (box[1, flow] - box[0, flow]) * _GRID)[:: self.sign]
            driven = self._losses(values)[:, -1] <= box[1, near] - box[0, far] / self.gain
            if driven[-3] or not driven[0]:
                return
            box[max(self.sign, 0), flow] = values[driven.sum()]

    def cuts(self, box: Box) -> list[Cut]:
        (least_far, least_near, low), high = box[0, self.columns], box[1, self.columns.flow]
        values, curvature = low + (high - low) * _GRID, self.backward.sum() * (high - low) ** 2
        losses, between = self._losses(values), curvature / (2 * tuning.CUT_SAMPLES) ** 2
        count = min(2 + int(math.sqrt(curvature)), tuning.MOST_CUTS)
        lines = lines_above(values, between - losses[:, -1], count)
        cuts = [(1 / self.gain, -1.0, -slope, most) for slope, most in lines]
        # Where gas flows in from both ends, the potential is lowest on the way.
        # Between two samples, the section that asks most at the first one stands for all.
        levels = losses + self.lowest
        asking = levels.argmax(axis=1)
        needed = levels[np.arange(len(values)), np.r_[asking[0], asking[:-1]]]
        known = np.maximum(losses[:, -1] + least_far / self.gain, least_near)
        if (needed - known).max() > tuning.FINEST_POTENTIAL:
            cuts += [(0.0, -1.0, -k, most) for k, most in lines_above(values, between - needed, 2)]
        return cuts


class Gate(NamedTuple):
    """Ways side by side, in any state. Beyond their leak they carry `sign` × the column + `offset`.

    While that is positive, the potential falls, or rises as far as a station can lift that flow.
    Its `stairs` hold up to the inlet potential that they are given.
    """

    columns: Columns
    sign: int
    offset: float
    rise: float
    potential: Potential
    stairs: Callable[[float], Stairs] | None

    def cuts(self, box: Box) -> list[Cut]:
        (_, least_near, low), (most_far, most_near, high) = box[:, self.columns]
        low, high = sorted((self.sign * low + self.offset, self.sign * high + self.offset))
        if high <= 0:
            return []
        edges, ratios = self.stairs(most_near) if self.stairs else (np.zeros(1), np.empty(0))
        # No flow asks for nothing, and more than the station can take has to pass it by.
        edges, ratios = np.r_[-np.inf, edges * math.sqrt(most_near), np.inf], np.r_[0, ratios, 1]
        steps = (edges[1:] >= low) & (edges[:-1] < high) & (edges[:-1] < np.inf)
        flows = np.clip(np.column_stack([edges[:-1], edges[1:]])[steps], low, high).ravel()
        ratios, top = ratios[steps], min(most_near, most_far)
        rise = self.potential(self.potential.pressure(top) + self.rise) - top
        # The far end gains on the near one until it meets its own bound.
        turn = np.clip(most_far / np.maximum(ratios, 1) - rise, least_near, most_near)
        near = np.array([np.full_like(turn, least_near), turn])
        far = np.where(ratios, np.minimum(ratios * (near + rise), most_far), most_far)
        return [
            (1.0, -ratio, -slope * self.sign, most + slope * self.offset)
            for ratio in sorted({ratios[-1], ratios.max()})
            for slope, most in lines_above(flows, (far - ratio * near).max(axis=0).repeat(2), 2)
        ]


def lines_above(x: np.ndarray, y: np.ndarray, count: int) -> list[tuple[float, float]]:
    """The slopes and intercepts of up to `count` edges of the points' upper hull. x rises."""
    hull: list[tuple[float, float]] = []
    for x3, y3 in zip(x.tolist(), y.tolist(), strict=True):
        while len(hull) > 1:
            (x1, y1), (x2, y2) = hull[-2:]
            if (x2 - x1) * (y3 - y1) < (y2 - y1) * (x3 - x1):
                break
            hull.pop()
        hull.append((x3, y3))
    edges = ((x2 - x1, y2 - y1) for (x1, y1), (x2, y2) in pairwise(hull))
    slopes = [up / along for along, up in edges if along > tuning.FINEST_FLOW / 100] or [0.0]
    if len(slopes) > count:
        slopes = [slopes[round(n * (len(slopes) - 1) / (count - 1))] for n in range(count)]
    return [(slope, max(up - slope * along for along, up in hull)) for slope in slopes]
