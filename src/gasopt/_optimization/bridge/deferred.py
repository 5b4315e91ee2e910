"""Equations whose Pyomo expressions are built when somebody looks at them.

Building expressions, and walking them again to find their shapes, would take longer than the
solve. So the bridge reads a row from its table for as long as nobody has asked for its expression.
A row that was read or set is an ordinary constraint from then on, and the bridge walks it.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterable
from itertools import accumulate
from typing import NamedTuple
from weakref import ref

import numpy as np
from pyomo.core import Constraint
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as pe
from pyomo.core.expr.relational_expr import EqualityExpression
from scipy import sparse

from gasopt._network.value import Value

_SLOT = ConstraintData._expr  # where a constraint keeps its expression


class Formula(NamedTuple):
    """`law(constant, *variables, *parameters)` at many places, one for each column."""

    law: Callable[..., Value]
    constant: Hashable
    operands: np.ndarray  # numbers of variables
    parameters: np.ndarray


class Table:
    """The equations `matrix @ features = sides`: first variables, then the formulas' values."""

    def __init__(
        self,
        variables: list[VarData],
        formulas: list[Formula],
        matrix: sparse.csr_array,
        sides: np.ndarray,
    ) -> None:
        self.variables, self.formulas, self.matrix, self.sides = variables, formulas, matrix, sides
        counts = (formula.operands.shape[1] for formula in formulas)
        self.starts = list(accumulate(counts, initial=len(variables)))
        self._built: dict[int, Value] = {}  # rows share a formula's expression

    def add_rows(self, places: Iterable[tuple[Constraint, Hashable]]) -> list[ConstraintData]:
        """Put each row into an indexed constraint, under an index. That has no other table."""
        rows, owners = list[ConstraintData](), dict[int, ref[Constraint]]()
        for number, (component, index) in enumerate(places):
            if (owner := owners.get(id(component))) is None:
                owner, component._table = owners.setdefault(id(component), ref(component)), self
            row = component._data[index] = DeferredRow.__new__(DeferredRow)
            row._component, row._index, row._active = owner, index, True
            _SLOT.__set__(row, number)
            rows.append(row)
        return rows

    def expression(self, row: int) -> EqualityExpression:
        entries = slice(*self.matrix.indptr[row : row + 2])
        features, factors = (
            self.matrix.indices[entries].tolist(),
            self.matrix.data[entries].tolist(),
        )
        # Built directly, since Pyomo's operators spend most of their time on dispatch.
        terms = [
            pe.MonomialTermExpression((factor, self.variables[feature]))
            if feature < len(self.variables)
            else pe.ProductExpression((factor, self._term(feature)))
            for feature, factor in zip(features, factors, strict=True)
        ]
        is_linear = max(features, default=0) < len(self.variables)
        body = pe.LinearExpression(terms) if is_linear else pe.SumExpression(terms)
        return EqualityExpression((body, float(self.sides[row])))

    def _term(self, feature: int) -> Value:
        if feature not in self._built:
            number = bisect_right(self.starts, feature) - 1
            law, constant, operands, parameters = self.formulas[number]
            place = feature - self.starts[number]
            variables = [self.variables[operand] for operand in operands[:, place].tolist()]
            self._built[feature] = law(constant, *variables, *parameters[:, place].tolist())
        return self._built[feature]


class DeferredRow(ConstraintData):
    """A row of a table. Every way to a constraint's expression leads through `_expr`."""

    __slots__ = ()

    @property
    def _expr(self) -> EqualityExpression:
        expression = self._expr = self._component()._table.expression(_SLOT.__get__(self))
        return expression

    @_expr.setter
    def _expr(self, expression: EqualityExpression) -> None:
        self.__class__ = ConstraintData
        _SLOT.__set__(self, expression)


def numbers_of(rows: list[ConstraintData]) -> np.ndarray:
    """Of deferred rows, in their table."""
    return np.fromiter(map(_SLOT.__get__, rows), int, len(rows))
