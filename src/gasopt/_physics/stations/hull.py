"""The tightest pair of polylines Q_min(H), Q_max(H) round a cover, with few breakpoints."""

from __future__ import annotations

import math

import numpy as np

from gasopt._physics.stations.cover import Cover
from gasopt._physics.stations.tuning import CANDIDATES, LEAST_WIDTH


def semiconvex_hull(cover: Cover, breakpoints: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Heads, Q_min and Q_max. The cover's first and last bands must be filled."""
    heads, filled = cover.heads, np.flatnonzero(cover.filled)
    bands = np.arange(len(heads) - 1)
    low, high = (np.interp(bands, filled, side[filled]) for side in (cover.low, cover.high))
    # Each edge has to hold both of its bands. With Q_min negated, both sides are upper bounds.
    sides = np.array([-low, high])
    sides = np.maximum(np.hstack([sides[:, :1], sides]), np.hstack([sides, sides[:, -1:]]))
    # Excess counts relative to the flow there, or the surge side would be neglected.
    weights = 1 / (np.abs(sides) + 0.1 * high.max())
    knots = heads[_choose_edges(sides, weights, breakpoints)]
    hats = np.column_stack([np.interp(heads, knots, unit) for unit in np.eye(len(knots))])
    below, above = (_lowest_above(hats, *pair) for pair in zip(sides, weights, strict=True))
    return knots, -below, above


def _choose_edges(sides: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """The edges whose chords, lifted clear of the sides, add the least area: a shortest path."""
    size = sides.shape[1]
    curvature = np.abs(sides[:, :-6] - 2 * sides[:, 3:-3] + sides[:, 6:])
    bends = (curvature * weights[:, 3:-3]).max(axis=0)
    even = np.linspace(0, size - 1, max(CANDIDATES - 24, min(count, 64))).round().astype(int)
    # A step needs one breakpoint on it, and one as close beside it as is allowed.
    steps = np.argsort(-(np.abs(np.diff(sides)) * weights[:, 1:]).max(axis=0))[:4, None]
    beside = math.ceil(LEAST_WIDTH * size)
    at_steps = np.clip(steps + np.array([0, 1, beside, 1 - beside]), 0, size - 1)
    edges = np.unique(np.r_[even, 3 + np.argsort(-bends)[:24], at_steps.ravel()])
    cost = np.full((len(edges), len(edges)), np.inf)
    for index, start in enumerate(edges[:-1]):
        widths = edges[index + 1 :] - start
        along = np.arange(size - start) / widths[:, None]
        rise = sides[:, start:] - sides[:, start, None]
        gap = np.where(along <= 1, rise[:, widths, None] * along - rise[:, None, :], 0.0)
        lifted = (gap - gap.min(axis=2, keepdims=True)) * (along <= 1)
        excess = np.einsum("sij,sj->i", lifted, weights[:, start:])
        # Lifting a chord lifts its ends, and with them about half of each neighbour.
        excess -= size / count * (gap.min(axis=2) * weights[:, start, None]).sum(axis=0)
        cost[index, index + 1 :] = np.where(widths >= LEAST_WIDTH * size, excess, np.inf)
    best, paths = cost[0], [[0, end] for end in range(len(edges))]
    for _ in range(min(count, len(edges)) - 2):
        longer = best[:, None] + cost
        if not np.isfinite(longer[:, -1].min()):
            break
        paths = [[*paths[via], end] for end, via in enumerate(longer.argmin(axis=0))]
        best = longer.min(axis=0)
    return edges[paths[-1]]


def _lowest_above(hats: np.ndarray, side: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The values at the knots of the lowest polyline above `side`, without a change of sign."""
    from scipy.optimize import linprog

    bounds = (None, 0.0) if side.max() <= 0 else (0.0, None)
    solved = linprog(weights @ hats, A_ub=-hats, b_ub=-side, bounds=bounds)
    return solved.x if solved.success else np.full(hats.shape[1], side.max())
