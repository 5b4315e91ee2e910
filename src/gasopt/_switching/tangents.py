"""The terms y|y| in an LP: tangents, which move to each solution, and a price for their error."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gasopt._switching import tuning
from gasopt._switching.highs import Columns, Highs
from gasopt._switching.signed_square import SignedSquares


class Tangents:
    """A step d of a chain's flow puts its tangents off by weight × d² bar at most.

    That error is charged piecewise linearly. It does the work of a trust region: its price rises
    where a flow swings to and fro, and falls where it keeps moving one way.
    """

    def __init__(
        self, lp: Highs, columns: Columns, chains: Sequence[SignedSquares], start: np.ndarray
    ) -> None:
        self.lp, count = lp, len(chains)
        self.weights = np.array([chain.weight for chain in chains])
        terms = [
            (n, key[0], t.variable) for n, c in enumerate(chains) for key, t in c.terms.items()
        ]
        self.chain_of = np.array([number for number, _, _ in terms], int)
        self.offsets = np.array([offset for _, offset, _ in terms])
        squares = np.array([columns.number[id(variable)] for _, _, variable in terms], int)
        lp.set_bounds(squares, -np.inf, np.inf)
        self.least_step = np.sqrt(tuning.FLATTEST / self.weights)
        ends = np.r_[0, tuning.SEGMENT_GROWTH ** np.arange(tuning.STEP_SEGMENTS)]
        widths = np.outer(self.least_step, np.r_[np.diff(ends)[:-1], np.inf])
        self.errors = np.outer(self.weights * self.least_step, ends[:-1] + ends[1:])  # per unit
        self.steps = lp.add_columns(np.full(count, -np.inf), np.inf)
        self.segments = lp.add_columns(0.0, np.array([widths, widths]))
        flows, self.constants = columns.matrix(chain.x for chain in chains)
        steps, forward, back = map(lp.sums, (self.steps[:, None], *self.segments))
        flows.resize(steps.shape)
        self.flow_rows = lp.add_rows(flows - steps, 0.0, 0.0)
        lp.add_rows(steps - forward + back, 0.0, 0.0)
        self.term_rows = lp.add_rows(lp.sums(squares[:, None]), 0.0, 0.0)
        self.restart(start)

    def restart(self, centres: np.ndarray) -> None:
        self.centres, self.last = centres, np.zeros(len(centres))
        self.prices = np.full(len(centres), tuning.LINEARISATION_COST)
        self._lay()

    def strain(self) -> np.ndarray:
        """For each chain, how much the last LP would have gained from a smaller resistance."""
        squares = (self.centres[self.chain_of] + self.offsets) ** 2
        gains = abs(self.lp.duals()[self.term_rows]) * squares
        return np.bincount(self.chain_of, gains, len(self.centres))

    def move(self, solution: np.ndarray) -> float:
        """Lay the tangents at the solution, and return the most bar by which it was off."""
        step = solution[self.steps]
        error = self.weights * step**2
        swings = (step * self.last < 0) & (error > tuning.FLATTEST)
        self.prices *= np.where(swings, tuning.SWING_FACTOR, tuning.CALM_FACTOR)
        self.prices = np.maximum(self.prices, tuning.LINEARISATION_COST)
        self.centres, self.last = self.centres + step, np.where(step, step, self.last)
        self._lay()
        return float(error.max(initial=0.0))

    def _lay(self) -> None:
        y = self.centres[self.chain_of] + self.offsets
        slopes = np.maximum(2 * abs(y), self.least_step[self.chain_of])
        self.lp.set_factors(self.term_rows, self.steps[self.chain_of], -slopes)
        self.lp.set_sides(self.term_rows, y * abs(y))
        self.lp.set_sides(self.flow_rows, self.centres - self.constants)
        self.lp.set_costs(self.segments, np.array([self.prices[:, None] * self.errors] * 2))
