"""A switching model whose conditions are priced, where a MILP would tie them to its binaries."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyomo.core.base.var import VarData
from scipy import sparse

from gasopt._switching import tuning
from gasopt._switching.highs import Columns, Highs
from gasopt._switching.program import Hulls, Linear, Program


class Condition(NamedTuple):
    """factors @ terms + constants ≥ 0, in bar, while `when` holds."""

    terms: Sequence[Linear]
    factors: np.ndarray
    constants: np.ndarray
    when: Linear


class PenaltyProgram(Program):
    """Each of its rows has only real variables, or only binary ones."""

    def __init__(self, elastic: bool) -> None:
        super().__init__(elastic)
        self.conditions: list[Condition] = []

    def _conditional(
        self, term: Linear, least: float, when: Linear, price: float, elastic: bool
    ) -> None:
        self.conditions.append(Condition([term], np.array([[price]]), np.zeros(1), when))

    def switched(self, term: Linear, options: Sequence[tuple[float, Linear]]) -> Linear:
        return term

    def in_one_hull(
        self, point: Sequence[VarData], hulls: Hulls, prices: Sequence[float], elastic: bool
    ) -> None:
        from scipy.spatial import ConvexHull

        for vertices, when in hulls:
            if len(vertices) > len(point):
                facets = -ConvexHull(vertices * prices, qhull_options="QJ").equations
                factors = facets[:, :-1] * prices
                self.conditions.append(Condition(point, factors, facets[:, -1], when))
            else:
                self.require(when <= 0)

    def split(self) -> tuple[tuple[Highs, Columns], tuple[Highs, Columns]]:
        """The LP in the real variables, and the problem of choice in the binary ones."""
        reals, binaries = Columns(self.model.real.values()), Columns(self.model.choice.values())
        lp, choice, count = Highs(), Highs(), len(reals.variables)
        lp.add_columns(*np.array([each.bounds for each in reals.variables]).T)
        choice.add_columns(np.zeros(len(binaries.variables)), 1.0, integer=True)
        rows = [row.to_bounded_expression(evaluate_bounds=True) for row in self.model.rows.values()]
        both = Columns([*reals.variables, *binaries.variables])
        matrix, constants = both.matrix(body for _, body, _ in rows)
        low = np.array([-np.inf if end is None else end for end, _, _ in rows]) - constants
        high = np.array([np.inf if end is None else end for _, _, end in rows]) - constants
        for solver, part in ((lp, matrix[:, :count]), (choice, matrix[:, count:])):
            own = np.diff(part.indptr) > 0
            solver.add_rows(part[own], low[own], high[own])
        return (lp, reals), (choice, binaries)


class Penalties:
    """The conditions in an LP, with an elastic variable each. Rows join it once they are broken."""

    def __init__(self, lp: Highs, columns: Columns, conditions: Sequence[Condition]) -> None:
        self.lp, sizes = lp, [len(each.constants) for each in conditions]
        terms, constants = columns.matrix(term for each in conditions for term in each.terms)
        factors = sparse.block_diag([each.factors for each in conditions], format="csr")
        self.rows = sparse.csr_array(factors @ terms)
        self.constants = factors @ constants + np.hstack([each.constants for each in conditions])
        self.owner, self.firsts = (
            np.repeat(np.arange(len(sizes)), sizes),
            np.cumsum([0, *sizes[:-1]]),
        )
        self.elastic = lp.add_columns(np.zeros(len(sizes)), np.inf)
        self.spare = lp.sums(self.elastic[self.owner, None])
        self.rows.resize(self.spare.shape)
        self.joined = np.zeros(len(self.owner), bool)

    def solve(self, prices: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray] | None:
        """The LP's solution, and how far it breaks each condition, whether priced or not."""
        self.lp.set_costs(self.elastic, prices)
        while (x := self.lp.solve()) is not None:
            short = -(self.rows @ x + self.constants)
            broken = np.maximum(np.maximum.reduceat(short, self.firsts), 0.0)
            unpaid = (prices > 0) & (broken > x[self.elastic] + tuning.UNPAID * tolerance)
            new = unpaid[self.owner] & (short >= broken[self.owner]) & ~self.joined
            if not new.any():
                return x, broken
            self.lp.add_rows(self.rows[new] + self.spare[new], -self.constants[new], np.inf)
            self.joined |= new
        return None
