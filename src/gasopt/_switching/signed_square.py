"""Terms y|y| as piecewise-linear enclosures, which are refined where a solution strays from them.

All terms with y = x + offset for one flow x share its segments, and so its binary variables.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.var import VarData

from gasopt._switching import tuning
from gasopt._switching.program import Linear, Program

Band = tuple[float, float]  # the least and the greatest factor on a term

EXACT = (1.0, 1.0)


@dataclass
class _Term:
    variable: VarData
    weight: float = 0.0  # bar for each unit of y|y|


class SignedSquares:
    """The terms y|y| of one flow x, whose sum of weights turns them into bar."""

    def __init__(self, program: Program, x: Linear) -> None:
        self.program, self.x = program, x
        self.low, self.high = program.bounds(x)
        self.terms: dict[tuple[float, Band], _Term] = {}
        self.knots: list[float] = []

    def term(
        self, offset: float, band: Band, weight: float, within: tuple[float, float]
    ) -> VarData:
        """A variable for y|y| times a factor in `band`. It is known to lie `within` these."""
        least, most = (math.copysign(math.sqrt(abs(v) / band[0]), v) for v in within)
        self.low = max(self.low, min(least, 0.0) - offset)
        self.high = min(self.high, max(most, 0.0) - offset)
        key = round(offset, 12), band
        if key not in self.terms:
            largest = band[1] * max(abs(self.low + offset), abs(self.high + offset)) ** 2
            self.terms[key] = _Term(self.program.real(-largest, largest))
        self.terms[key].weight += weight
        return self.terms[key].variable

    @property
    def weight(self) -> float:
        return sum(term.weight for term in self.terms.values())

    @property
    def still(self) -> float:
        """The x at which the terms are about zero."""
        return -sum(key[0] * term.weight for key, term in self.terms.items()) / self.weight

    def enclose(self, block: pyo.Block) -> None:
        """Fill the block with the incremental model, in which segments fill up from the left."""
        if not self.knots:
            self._split(self.still, tuning.FIRST_ERROR, 8)
        knots = np.array([self.low, *sorted(self.knots), max(self.high, self.low)])
        widths = np.diff(knots)
        block.rows = pyo.ConstraintList()
        block.past = pyo.Var(range(len(widths) - 1), domain=pyo.Binary)
        block.along = pyo.Var(range(len(widths)), bounds=(0, 1))  # 0 outside the current segment
        variables = [*block.past.values(), *block.along.values()]

        def line(starts: np.ndarray, slopes: np.ndarray) -> Linear:
            factors = np.r_[np.diff(starts), slopes * widths].tolist()
            return float(starts[0]) + sum(c * v for c, v in zip(factors, variables, strict=True))

        passed = pairwise([1, *block.past.values(), 0])
        for along, (before, after) in zip(block.along.values(), passed, strict=True):
            block.rows.add(along <= before - after)
        block.rows.add(self.x == line(knots[:-1], np.ones(len(widths))))
        for (offset, band), term in self.terms.items():
            left, right = knots[:-1] + offset, knots[1:] + offset
            chord = (right * abs(right) - left * abs(left)) / np.maximum(widths, 1e-12)
            curved = term.weight * widths.max() ** 2 / 4 > tuning.NEGLIGIBLE_CURVATURE
            for slopes in (chord, 2 * abs(left), 2 * abs(right))[: 3 if curved else 1]:
                # k y|y| − slope × y is extreme at the ends, or where 2k|y| is the slope.
                turns = [sign * slopes / (2 * k) for k in band for sign in (-1, 1)]
                y = np.clip([left, right, *turns], left, right)
                starts = np.vstack([k * y * abs(y) - slopes * (y - left) for k in band])
                block.rows.add(term.variable >= line(starts.min(axis=0), slopes))
                block.rows.add(term.variable <= line(starts.max(axis=0), slopes))

    def error(self) -> float:
        """Bar by which the solution is outside the true terms."""
        x, total = pyo.value(self.x), 0.0
        for (offset, band), term in self.terms.items():
            low, high = sorted(k * (x + offset) * abs(x + offset) for k in band)
            total += term.weight * max(low - term.variable.value, term.variable.value - high, 0.0)
        return total

    def refine(self, tolerance: float) -> bool:
        """Cut the solution off, if its error is above the tolerance."""
        error, before = self.error(), len(self.knots)
        if error > tolerance:
            self._split(pyo.value(self.x), max(tolerance, error / 16), 1)
        return len(self.knots) > before

    def _split(self, x: float, error: float, count: int) -> None:
        """Add a knot at x and `count` on each side. The nearest segments are off by `error`."""
        step = 2 * math.sqrt(error / self.weight)
        wanted = [(x, min(step, self.high - self.low) / 8)]
        wanted += [
            (x + s * d, d / 2)
            for d in step * tuning.SEGMENT_GROWTH ** np.arange(count)
            for s in (-1, 1)
        ]
        for knot, room in wanted:
            apart = all(abs(knot - other) > room for other in (self.low, self.high, *self.knots))
            if apart and self.low < knot < self.high:
                self.knots.append(float(knot))
