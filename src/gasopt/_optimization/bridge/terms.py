"""Terms of one form, differentiated once and evaluated together as arrays."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Hashable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gasopt._optimization.bridge.shapes import Op, Shape
from gasopt._physics.tape import Compiled, Operand, Symbol, Tape, apply

_ARITHMETIC: dict[Op, Callable] = {
    Op.NAMED: lambda argument: argument,
    Op.SUM: lambda *parts: sum(parts),
    Op.PRODUCT: operator.mul,
    Op.NEGATION: operator.neg,
    Op.DIVISION: operator.truediv,
    Op.POWER: operator.pow,
}


class Derivatives(NamedTuple):
    """The code for a form's value, gradient and lower Hessian, without the zeros of those."""

    code: list[Compiled]
    first: list[int]  # the variable of each entry of the gradient
    second: list[tuple[int, int]]  # and the pair of each entry of the Hessian


class Terms:
    """`uses[row, term]` is the factor of a term in a row. `columns[:, term]` are its variables."""

    def __init__(
        self, form: Derivatives, columns: np.ndarray, numbers: np.ndarray, uses: sparse.coo_matrix
    ) -> None:
        self.columns, self.uses, self.first, self.second = columns, uses, form.first, form.second
        self.count = columns.shape[1]
        self._operands = columns
        if self.count == 1:  # numpy's scalars are ten times as quick as its arrays
            self._operands, numbers = columns[:, 0], numbers[:, 0]
        with np.errstate(all="ignore"):
            self._functions = [
                (code.for_scalars if self.count == 1 else code.for_arrays)(*numbers)
                for code in form.code
            ]

    def evaluate(self, order: int, values: np.ndarray) -> np.ndarray:
        """The derivatives of an order, from the values of all variables: a row for each entry."""
        parts = self._functions[order](*values[self._operands])
        result = np.empty((len(parts), self.count))
        for entry, part in enumerate(parts):
            result[entry] = part
        return result


@lru_cache(maxsize=1024)
def of_shape(shape: Shape, variables: int, numbers: int) -> Derivatives:
    tape = Tape(variables, numbers)
    slots = {Op.VARIABLE: iter(tape.variables), Op.NUMBER: iter(tape.parameters)}
    results: list[Operand] = []
    for kind, detail, steps in shape:
        args = [results[step] for step in steps]
        if kind in slots:
            results.append(next(slots[kind]))
        elif kind is Op.CALL:
            results.append(_call(str(detail), args[0]))
        elif kind is Op.COMPARE:
            assert isinstance(detail, tuple)
            results.append(math.prod(map(_holds, pairwise(args), detail)))
        elif kind is Op.IF:
            results.append(_branch(tape, args[0], args[1]) + _branch(tape, 1 - args[0], args[2]))
        else:
            results.append(_ARITHMETIC[kind](*args, *([] if detail is None else [detail])))
    return _differentiated(tape, results[-1])


@lru_cache(maxsize=256)
def of_law(law: Callable, constant: Hashable, variables: int, numbers: int) -> Derivatives:
    tape = Tape(variables, numbers)
    return _differentiated(tape, law(constant, *tape.variables, *tape.parameters))


def _differentiated(tape: Tape, output: Operand) -> Derivatives:
    gradient = {i: entry for i, entry in enumerate(tape.gradient(output)) if entry != 0}
    hessian = {
        (i, j): entry
        for i, first in gradient.items()
        for j, entry in enumerate(tape.gradient(first)[: i + 1])
        if entry != 0
    }
    parts = [output], list(gradient.values()), list(hessian.values())
    return Derivatives([tape.compile(part) for part in parts], list(gradient), list(hessian))


def _call(function: str, argument: Operand) -> Operand:
    return argument.call(function) if isinstance(argument, Symbol) else apply(function, argument)


def _holds(pair: tuple[Operand, Operand], strict: bool | None) -> Operand:
    """1 where the first is less than the second (or equal, if `strict` is None), else 0."""
    sign = _call("sign", pair[1] - pair[0])
    less, equal = (sign * sign + sign) / 2, 1 - sign * sign
    return equal if strict is None else less if strict else less + equal


def _branch(tape: Tape, condition: Operand, value: Operand) -> Operand:
    """The value where the condition holds, and 0 elsewhere, even where it is undefined there.

    Its variables are masked as well, so that no derivative of it gets out either.
    """
    masked: dict[Operand, Operand] = {v: tape.record("mask", v, condition) for v in tape.variables}
    for step in tape.steps([value]):
        masked[step] = tape.record(step.op, *(masked.get(arg, arg) for arg in step.args))
    return tape.record("mask", masked.get(value, value), condition)
