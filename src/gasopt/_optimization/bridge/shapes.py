"""Take Pyomo expressions apart into linear terms and nonlinear terms grouped by shape.

Nothing here recurses, so an expression may be nested to any depth.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cache
from itertools import count

from pyomo.common.numeric_types import native_types, value
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as pe
from pyomo.core.expr import relational_expr as relations
from pyomo.core.expr.numvalue import NumericValue, is_fixed

from gasopt._interrupt import check_for_stop
from gasopt._optimization.bridge.support import SMOOTH_CURE, refusal
from gasopt._physics.tape import FUNCTIONS

Op = IntEnum(
    "Op", "NUMBER VARIABLE NAMED SUM PRODUCT NEGATION DIVISION POWER CALL IF COMPARE OTHER"
)
NUMBER, VARIABLE, NAMED, SUM, PRODUCT, NEGATION, DIVISION, POWER, CALL, IF, COMPARE, OTHER = Op

# A shape lists a term's steps: the operation, what specifies it, and the steps that it works on.
# Its variables and numbers are slots, so terms that differ only in those share it.
Step = tuple[Op, object, tuple[int, ...]]
Shape = tuple[Step, ...]
# (x + c)², of which an objective that tracks something has thousands.
_SQUARED_MISFIT: Shape = (
    (VARIABLE, None, ()),
    (NUMBER, None, ()),
    (SUM, None, (0, 1)),
    (POWER, 2, (2,)),
)


class Unsupported(Exception):
    """An operation without derivatives. Its message is the operation's name."""


@dataclass
class Group:
    """All terms of one shape, and the rows to which multiples of them are added."""

    variables: list[list[int]] = field(default_factory=list)
    numbers: list[list[float]] = field(default_factory=list)
    uses: list[tuple[int, int, float]] = field(default_factory=list)  # row, term, factor


class Splitter:
    """Collects the rows of a model. Variables are numbered as they are met."""

    def __init__(self) -> None:
        self.variables: list[VarData] = []
        self.linear: list[tuple[int, int, float]] = []  # row, variable, factor
        self.groups: dict[Shape, Group] = defaultdict(Group)
        self._columns: dict[int, int] = {}
        # Holds each term too, so that its id cannot be given to another.
        self._terms: dict[int, tuple[Group, int, NumericValue]] = {}

    def add(self, row: int, owner: object, root: NumericValue, factor: float = 1.0) -> float:
        """Add `factor × root`, an expression of `owner`, to a row. Return its constant part."""
        constant, pending = 0.0, [(root, factor)]
        try:
            while pending:
                node, factor = pending.pop()
                kind = _kind(node.__class__)
                if kind is VARIABLE and not node.fixed:
                    self.linear.append((row, self.column(node), factor))
                elif kind <= VARIABLE:
                    constant += factor * value(node)
                elif parts := _linear_parts(node, kind, factor):
                    pending += parts
                elif not self._add_term(row, node, factor):
                    constant += factor * value(node)
        except Unsupported as error:
            cause = f"{owner} uses {error}, which has no derivatives that the solver could take"
            raise refusal(cause, SMOOTH_CURE) from None
        return constant

    def column(self, variable: VarData) -> int:
        column = self._columns.get(id(variable))
        if column is None:
            column = self._columns[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return column

    def columns(self, variables: list[VarData]) -> list[int]:
        """Of many different variables at once."""
        new = [variable for variable in variables if id(variable) not in self._columns]
        self._columns.update(zip(map(id, new), count(len(self.variables)), strict=False))
        self.variables += new
        return [*map(self._columns.__getitem__, map(id, variables))]

    def _add_term(self, row: int, node: NumericValue, factor: float) -> bool:
        """False if it has no free variable."""
        known = self._terms.get(id(node))
        if known is None:
            check_for_stop()
            shape, columns, numbers = self._describe(node)
            if not columns:
                return False
            group = self.groups[shape]
            known = self._terms[id(node)] = group, len(group.variables), node
            group.variables.append(columns)
            group.numbers.append(numbers)
        known[0].uses.append((row, known[1], factor))
        return True

    def _describe(self, root: NumericValue) -> tuple[Shape, list[int], list[float]]:
        """The shape of a term, and the variables and numbers in its slots."""
        match root.args if type(root) is pe.PowExpression else None:
            case pe.LinearExpression(args=[VarData(fixed=False) as free, float(offset)]), int(2):
                return _SQUARED_MISFIT, [self.column(free)], [offset]
        steps: list[Step] = []
        columns: list[int] = []
        numbers: list[float] = []
        seen: dict[int, int] = {}  # the step of each node that is not a number
        done: list[int] = []  # the steps that wait for their operation
        pending: list[tuple[NumericValue, tuple[Op, object, int] | None]] = [(root, None)]
        while pending:
            node, operation = pending.pop()
            if operation:
                kind, detail, arity = operation
                steps.append((kind, detail, tuple(done[len(done) - arity :])))
                del done[len(done) - arity :]
                seen[id(node)] = len(steps) - 1
            elif id(node) in seen:
                done.append(seen[id(node)])
                continue
            elif (kind := _kind(node.__class__)) is VARIABLE and not node.fixed:
                seen[id(node)] = len(steps)
                steps.append((VARIABLE, None, ()))
                columns.append(self.column(node))
            elif kind <= VARIABLE or (kind >= CALL and _is_constant_call(node, kind)):
                steps.append((NUMBER, None, ()))
                numbers.append(node if node.__class__ is float else value(node))
            else:
                kind, detail, args = _operation(node, kind)
                pending.append((node, (kind, detail, len(args))))
                pending += [(arg, None) for arg in reversed(args)]
                continue
            done.append(len(steps) - 1)
        return tuple(steps), columns, numbers


def _linear_parts(
    node: NumericValue, kind: Op, factor: float
) -> list[tuple[NumericValue, float]] | None:
    """The node times `factor` as a sum of multiples of its arguments, if it is one."""
    if kind is SUM:
        return [(arg, factor) for arg in reversed(node.args)]
    if kind is PRODUCT:
        left, right = node.args
        if _is_number(left):
            return [(right, factor * (left if type(left) is float else value(left)))]
        return [(left, factor * value(right))] if _is_number(right) else None
    if kind is NAMED or kind is NEGATION:
        return [(node.arg(0), factor if kind is NAMED else -factor)]
    if kind is DIVISION and _is_number(node.args[1]):
        return [(node.args[0], factor / value(node.args[1]))]
    return None


def _operation(node: NumericValue, kind: Op) -> tuple[Op, object, tuple[NumericValue, ...]]:
    """The node's operation, what specifies it, and its arguments."""
    args = node.args
    if kind is POWER and is_fixed(args[1]) and value(args[1]) in (0, 0.5, 1, 2):
        return POWER, value(args[1]), args[:1]  # as slots, some give 0 × ∞ in derivatives at zero
    if kind is IF and is_fixed(args[0]):
        return NAMED, None, (args[1] if value(args[0]) else args[2],)
    if kind is COMPARE:  # for each neighbouring pair, whether it is strict; None for equality
        strict = getattr(node, "strict", None)
        return kind, strict if isinstance(strict, tuple) else (strict,), args
    if kind is OTHER or (kind is CALL and node.getname() not in FUNCTIONS):
        raise Unsupported(node.getname())
    return kind, node.getname() if kind is CALL else None, args


def _is_constant_call(node: NumericValue, kind: Op) -> bool:
    """An operation that needs no derivatives here, because its arguments are fixed."""
    has_none = kind is OTHER or (kind is CALL and node.getname() not in FUNCTIONS)
    return has_none and node.is_fixed()


def _is_number(node: NumericValue) -> bool:
    kind = _kind(node.__class__)
    return kind is NUMBER or (kind is VARIABLE and node.fixed)


@cache
def _kind(cls: type[NumericValue]) -> Op:
    comparisons = relations.InequalityExpression, relations.RangedExpression
    for base, kind in (
        (pe.SumExpression, SUM),
        (pe.ProductExpression, PRODUCT),
        (pe.NegationExpression, NEGATION),
        (pe.DivisionExpression, DIVISION),
        (pe.PowExpression, POWER),
        (pe.UnaryFunctionExpression, CALL),
        (pe.Expr_ifExpression, IF),
        ((*comparisons, relations.EqualityExpression), COMPARE),
    ):
        if issubclass(cls, base):
            return NUMBER if issubclass(cls, pe.Numeric_NPV_Mixin) else kind
    if cls in native_types or not hasattr(cls, "is_variable_type"):
        return NUMBER
    if cls.is_variable_type(None):
        return VARIABLE
    if cls.is_named_expression_type(None):
        return NAMED
    return OTHER if cls.is_expression_type(None) else NUMBER
