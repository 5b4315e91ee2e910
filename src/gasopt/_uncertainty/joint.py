"""The probability that any of many rows gⱼ·z > kⱼ is broken, for standard normal z.

Each sample is a day on which one row is broken, and that row is drawn in proportion to its own
probability Q(kⱼ). If S rows are broken on that day, P(any) = Σ Q(kⱼ) × E[1/S]. The relative error
stays small however rare such days are.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from gasopt._interrupt import check_for_stop
from gasopt._uncertainty import tuning


@dataclass(frozen=True, eq=False)
class JointRisk:
    """`overlaps` is E[1/S | row j is broken], so that the rows' `shares` add up to the whole."""

    multiples: np.ndarray
    overlaps: np.ndarray

    @property
    def shares(self) -> np.ndarray:
        return self.overlaps * ndtr(-self.multiples)

    @property
    def probability(self) -> float:
        return min(float(self.shares.sum()), 1.0)


def joint_risk(directions: np.ndarray, multiples: np.ndarray) -> JointRisk:
    """`directions` are the unit vectors gⱼ. The draws are always the same, so it is smooth in k."""
    tails = ndtr(-multiples)
    rows = np.flatnonzero(tails > tuning.NEGLIGIBLE_TAIL * tails.max(initial=0.0))
    if not len(rows):
        return JointRisk(multiples, np.ones(len(multiples)))
    random, units = np.random.default_rng(0), directions[rows]
    if len(units) < units.shape[1]:  # the same correlations from fewer random numbers
        sizes, axes = np.linalg.eigh((units @ units.T).astype(float))
        units = (axes * np.sqrt(sizes.clip(min=0)) @ axes.T).astype(np.float32)
    hits, weights, mean = np.zeros(len(multiples)), np.zeros(len(multiples)), 0.0
    for drawn in np.split(spread_over(tails[rows], tuning.LINEAR_DAYS), tuning.LINEAR_BATCHES):
        check_for_stop()
        depths = -ndtri(tails[rows[drawn]] * (1 - random.random(len(drawn))))
        broken = days_at(units[drawn], depths, random) @ units.T > multiples[rows]
        broken[np.arange(len(drawn)), drawn] = True  # whatever the rounding
        inverse = 1 / broken.sum(axis=1)
        hits[rows] += inverse**2 @ broken
        weights[rows] += inverse @ broken
        mean += inverse.sum() / tuning.LINEAR_DAYS
    overlaps = (hits + mean**2) / (weights + mean)  # a row that is seldom hit is like the others
    return JointRisk(multiples, overlaps * mean * tails.sum() / (overlaps @ tails))


def spread_over(shares: np.ndarray, count: int) -> np.ndarray:
    """So many rows, each as often as its share says."""
    return np.searchsorted(np.cumsum(shares), (np.arange(count) + 0.5) / count * shares.sum())


def days_at(units: np.ndarray, depths: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """For each unit vector g, a random z with g·z at its depth."""
    days = random.standard_normal(units.shape, np.float32)
    return days + units * (depths - np.einsum("ij,ij->i", days, units)).astype(np.float32)[:, None]
