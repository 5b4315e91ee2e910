"""Take Pyomo expressions apart into linear terms and nonlinear terms grouped by shape."""

from __future__ import annotations

import operator
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, lru_cache

from pyomo.common.numeric_types import native_numeric_types, value
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as pe
from pyomo.core.expr.numvalue import NumericValue

from gasopt._errors import Fault, InputError
from gasopt._network.value import Value
from gasopt._physics.tape import FUNCTIONS, Tape, apply

# A shape lists a term's operations in prefix order; its variables and numbers are slots.
Token = int | str
Shape = tuple[Token, ...]
_NUMBER, _VARIABLE, _NAMED, _SUM, _PRODUCT, _NEGATION, _DIVISION, _POWER, _CALL = range(9)
_REPEAT, _SQUARE = 9, 10


@dataclass
class Group:
    """All terms of one shape, and the rows to which multiples of them are added."""

    variables: list[list[int]] = field(default_factory=list)
    numbers: list[list[float]] = field(default_factory=list)
    uses: list[tuple[int, int, float]] = field(default_factory=list)  # row, term, factor


@dataclass(slots=True)
class _Description:
    """One term: its shape, what fills the slots, and the parts that a repeat may refer to."""

    tokens: list[Token] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    numbers: list[float] = field(default_factory=list)
    seen: dict[int, int] = field(default_factory=dict)


class Splitter:
    """Collects the rows of a model. Variables are numbered as they are met."""

    def __init__(self) -> None:
        self.variables: list[VarData] = []
        self.linear: list[tuple[int, int, float]] = []  # row, variable, factor
        self.groups: dict[Shape, Group] = defaultdict(Group)
        self.entries = 0  # terms that hold a free variable
        self._columns: dict[int, int] = {}
        # Holds each term too, so that its id cannot be given to another.
        self._terms: dict[int, tuple[Group, int, NumericValue]] = {}

    def add(self, row: int, node: NumericValue, factor: float = 1.0) -> float:
        """Add `factor × node` to a row, and return its constant part."""
        kind = _kind(node.__class__)
        if kind == _VARIABLE and not node.fixed:
            self.linear.append((row, self._column(node), factor))
            self.entries += 1
            return 0.0
        if kind <= _VARIABLE:
            return factor * value(node)
        if kind == _SUM:
            constant = 0.0
            for arg in node.args:
                constant += self.add(row, arg, factor)
            return constant
        if kind == _PRODUCT:
            left, right = node.args
            if _is_constant(left):
                return self.add(row, right, factor * value(left))
            if _is_constant(right):
                return self.add(row, left, factor * value(right))
        elif kind == _NAMED:
            return self.add(row, node.expr, factor)
        elif kind == _NEGATION:
            return self.add(row, node.args[0], -factor)
        elif kind == _DIVISION and _is_constant(node.args[1]):
            return self.add(row, node.args[0], factor / value(node.args[1]))
        known = self._terms.get(id(node))
        if known is None:
            term = _Description()
            self._describe(node, term)
            if not term.columns:
                return factor * value(node)
            group = self.groups[tuple(term.tokens)]
            known = self._terms[id(node)] = group, len(group.variables), node
            group.variables.append(term.columns)
            group.numbers.append(term.numbers)
        known[0].uses.append((row, known[1], factor))
        self.entries += 1
        return 0.0

    def _column(self, variable: VarData) -> int:
        column = self._columns.get(id(variable))
        if column is None:
            column = self._columns[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return column

    def _describe(self, node: NumericValue, term: _Description) -> None:
        tokens, seen = term.tokens, term.seen
        kind = _kind(node.__class__)
        if kind == _NUMBER or (kind == _VARIABLE and node.fixed):
            tokens.append(_NUMBER)
            term.numbers.append(node if node.__class__ is float else value(node))
            return
        if kind == _NAMED:
            self._describe(node.expr, term)
            return
        if id(node) in seen:
            tokens += (_REPEAT, seen[id(node)])
            return
        if kind == _VARIABLE:
            tokens.append(_VARIABLE)
            term.columns.append(self._column(node))
        else:
            args = node.args
            if kind == _POWER and args[1].__class__ in native_numeric_types and args[1] in (1, 2):
                # As slots, these exponents would give 0 × ∞ in the Hessian at zero.
                tokens += (_SQUARE,) if args[1] == 2 else (_SUM, 1)
                args = args[:1]
            elif kind == _SUM:
                tokens += (_SUM, len(args))
            elif kind == _CALL:
                if node.getname() not in FUNCTIONS:
                    raise _unsupported(node.getname())
                tokens += (_CALL, node.getname())
            else:
                tokens.append(kind)
            for arg in args:
                self._describe(arg, term)
        seen[id(node)] = len(seen)


def _is_constant(node: NumericValue) -> bool:
    kind = _kind(node.__class__)
    return kind == _NUMBER or (kind == _VARIABLE and node.fixed)


@cache
def _kind(cls: type[NumericValue]) -> int:
    if cls in native_numeric_types or not cls.is_potentially_variable(None):
        return _NUMBER
    if cls.is_variable_type(None):
        return _VARIABLE
    if cls.is_named_expression_type(None):
        return _NAMED
    for base, kind in (
        (pe.SumExpression, _SUM),
        (pe.ProductExpression, _PRODUCT),
        (pe.NegationExpression, _NEGATION),
        (pe.DivisionExpression, _DIVISION),
        (pe.PowExpression, _POWER),
        (pe.UnaryFunctionExpression, _CALL),
    ):
        if issubclass(cls, base):
            return kind
    raise _unsupported(cls.__name__)


def refusal(cause: str, cure: str) -> InputError:
    """The error for a model that the solver cannot take."""
    return InputError(Fault("", "the Pyomo model", cause, cure))


def _unsupported(name: str) -> InputError:
    cure = "Write it with smooth functions, or choose another solver."
    return refusal(f"IPOPT needs derivatives of {name}", cure)


@lru_cache(maxsize=1024)
def compile_shape(
    shape: Shape, variables: int, numbers: int
) -> tuple[list[Callable], list[tuple[int, int]]]:
    """The value, gradient and lower Hessian, each as `bind(*numbers)`, and the Hessian's places."""
    tape = Tape(variables, numbers)
    output = _replay(iter(shape), iter(tape.variables), iter(tape.parameters), [])
    gradient = tape.gradient(output)
    hessian = {
        (i, j): entry
        for i, first in enumerate(gradient)
        for j, entry in enumerate(tape.gradient(first)[: i + 1])
        if entry != 0
    }
    parts = [output], gradient, list(hessian.values())
    return [tape.compile(part) for part in parts], list(hessian)


def _replay(tokens: Iterator, variables: Iterator, numbers: Iterator, seen: list[Value]) -> Value:
    """Record the next operation of a shape on the tape that its variables belong to."""

    def operand() -> Value:
        return _replay(tokens, variables, numbers, seen)

    kind = next(tokens)
    if kind == _NUMBER:
        return next(numbers)
    if kind == _REPEAT:
        return seen[next(tokens)]
    result = {
        _VARIABLE: lambda: next(variables),
        _SUM: lambda: sum(operand() for _ in range(next(tokens))),
        _PRODUCT: lambda: operand() * operand(),
        _NEGATION: lambda: -operand(),
        _DIVISION: lambda: operand() / operand(),
        _POWER: lambda: operator.pow(operand(), operand()),
        _SQUARE: lambda: operand() ** 2,
        _CALL: lambda: apply(next(tokens), operand()),
    }[kind]()
    seen.append(result)
    return result
