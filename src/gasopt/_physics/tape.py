"""Record a formula, differentiate it, and compile it to straight-line code for arrays."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from gasopt._network.value import V, Value

Operand: TypeAlias = "Symbol | float"
Formula: TypeAlias = Callable[..., tuple[np.ndarray, ...]]

_OPERATORS = ("+", "-", "*", "/", "**")

# The derivative of y = f(x), from x and y.
_SLOPES: dict[str, Callable[[Symbol, Symbol], Operand]] = {
    "exp": lambda x, y: y,
    "log": lambda x, y: 1.0 / x,
    "log10": lambda x, y: float(1.0 / np.log(10.0)) / x,
    "sqrt": lambda x, y: 0.5 / y,
    "sin": lambda x, y: x.call("cos"),
    "cos": lambda x, y: -x.call("sin"),
    "tan": lambda x, y: y * y + 1.0,
    "sinh": lambda x, y: x.call("cosh"),
    "cosh": lambda x, y: x.call("sinh"),
    "tanh": lambda x, y: 1.0 - y * y,
    "asin": lambda x, y: (1.0 - x * x) ** -0.5,
    "acos": lambda x, y: -((1.0 - x * x) ** -0.5),
    "atan": lambda x, y: 1.0 / (x * x + 1.0),
    "asinh": lambda x, y: (x * x + 1.0) ** -0.5,
    "acosh": lambda x, y: (x * x - 1.0) ** -0.5,
    "atanh": lambda x, y: 1.0 / (1.0 - x * x),
    "abs": lambda x, y: x.call("sign"),
    "sign": lambda x, y: 0.0,
}
FUNCTIONS = frozenset(_SLOPES)
_NUMPY = {name: getattr(np, name) for name in FUNCTIONS}
_NUMPY["mask"] = lambda value, condition: np.where(condition, value, 0.0)


class Compiled(NamedTuple):
    """Each takes a formula's parameters, and returns it as a function of its variables."""

    for_scalars: Callable[..., Formula]
    for_arrays: Callable[..., Formula]


class Symbol:
    """A value on a tape, which `varies` with the variables whose bits are set there.

    Arithmetic on it is recorded. Each operation will cost a call of numpy, so signs and constant
    factors are gathered.
    """

    __slots__ = ("args", "index", "op", "tape", "varies")
    __array_ufunc__ = None

    def __init__(self, tape: Tape, op: str, args: tuple[Operand, ...], varies: int) -> None:
        self.tape, self.op, self.args, self.varies = tape, op, args, varies
        self.index = len(tape.symbols)
        tape.symbols.append(self)

    def call(self, function: str) -> Symbol:
        return self.tape.record(function, self)

    def __add__(self, other: Operand) -> Operand:
        for one, two in ((self, other), (other, self)):
            if (negated := _negation_of(two)) is not None:
                return one - negated
        return self if other == 0 else self.tape.record("+", self, other)

    def __sub__(self, other: Operand) -> Operand:
        if (negated := _negation_of(other)) is not None:
            return self + negated
        if (negated := _negation_of(self)) is not None:
            return -(negated + other)
        return self if other == 0 else self.tape.record("-", self, other)

    def __rsub__(self, other: Operand) -> Operand:
        return -self if other == 0 else self.tape.record("-", other, self)

    def __mul__(self, other: Operand) -> Operand:
        if other == 0 or other == 1:
            return self if other else 0.0
        if isinstance(other, Symbol) and other.varies:
            if not self.varies:
                return other * self
            for one, two in ((self, other), (other, self)):
                if (negated := _negation_of(two)) is not None:
                    return -(one * negated)
        elif self.varies and self.op == "*" and not _varies(self.args[1]):
            return self.args[0] * (self.args[1] * other)
        return self.tape.record("*", self, other)

    def __truediv__(self, other: Operand) -> Operand:
        if (negated := _negation_of(self)) is not None:
            return -(negated / other)
        if isinstance(other, Symbol):
            return self.tape.record("/", self, other)
        return self * (1.0 / other)

    def __rtruediv__(self, other: Operand) -> Operand:
        return 0.0 if other == 0 else self.tape.record("/", other, self)

    def __pow__(self, other: Operand) -> Operand:
        if other == 0.5:
            return self.call("sqrt")
        if other == 0:
            return 1.0
        if other == 2:
            return self * self
        return self if other == 1 else self.tape.record("**", self, other)

    def __rpow__(self, other: Operand) -> Operand:
        return self.tape.record("**", other, self)

    def __abs__(self) -> Symbol:
        return self.call("abs")

    def __neg__(self) -> Operand:
        return self * -1.0

    __radd__ = __add__
    __rmul__ = __mul__


def _varies(value: Operand) -> int:
    return value.varies if isinstance(value, Symbol) else 0


def _negation_of(value: Operand) -> Operand | None:
    """x, if the value is −x."""
    is_negation = isinstance(value, Symbol) and value.op == "*" and value.args[1] == -1
    return value.args[0] if isinstance(value, Symbol) and is_negation else None


class Tape:
    """The operations of one formula. Equal subexpressions are recorded once."""

    def __init__(self, variables: int, parameters: int) -> None:
        self.symbols: list[Symbol] = []
        self._known: dict[Hashable, Symbol] = {}
        self.variables = [Symbol(self, "input", (), 1 << n) for n in range(variables)]
        self.parameters = [Symbol(self, "input", (), 0) for _ in range(parameters)]
        self._slopes: dict[Operand, Operand] = dict.fromkeys(self.variables, 1.0)

    def record(self, op: str, *args: Operand) -> Symbol:
        key = (op, frozenset(args)) if op in ("+", "*") else (op, *args)
        if key not in self._known:
            varies = _varies(args[0]) | _varies(args[-1])
            # A mask counts as a variable: only a sweep that comes back to it hides a NaN.
            varies |= bool(varies and op == "mask") << len(self.variables)
            self._known[key] = Symbol(self, op, args, varies)
        return self._known[key]

    def gradient(self, output: Operand | Value) -> list[Operand]:
        """The derivative by each variable; the number 0 where there is no dependence.

        The sweep runs backwards, as far as the functions of a single variable. Their slopes are
        taken forwards, so that all outputs share them.
        """
        adjoint: dict[Symbol, Operand] = {}
        gradient: list[Operand] = [0.0] * len(self.variables)
        if not (isinstance(output, Symbol) and output.varies):
            return gradient
        adjoint[output] = 1.0
        for symbol in self.symbols[output.index :: -1]:
            if symbol not in adjoint:
                continue
            if symbol.varies.bit_count() == 1:
                gradient[symbol.varies.bit_length() - 1] += adjoint[symbol] * self._slope(symbol)
                continue
            for position, arg in _varying(symbol):
                adjoint[arg] = adjoint.get(arg, 0.0) + _chain(symbol, position, adjoint[symbol])
        return gradient

    def _slope(self, symbol: Symbol) -> Operand:
        slopes, pending = self._slopes, [symbol]
        while pending:  # no recursion, since a user's expression may be nested to any depth
            step = pending[-1]
            if missing := [arg for _, arg in _varying(step) if arg not in slopes]:
                pending += missing
            elif pending.pop() not in slopes:
                slopes[step] = _forward(step, [slopes.get(arg, 0.0) for arg in step.args])
        return slopes[symbol]

    def steps(self, outputs: Sequence[Operand | Value]) -> list[Symbol]:
        """The operations that lead to the outputs, in order."""
        needed = {output for output in outputs if isinstance(output, Symbol)}
        for symbol in reversed(self.symbols):
            if symbol in needed:
                needed.update(arg for arg in symbol.args if isinstance(arg, Symbol))
        return [symbol for symbol in self.symbols if symbol in needed and symbol.args]

    def compile(self, outputs: Sequence[Operand | Value]) -> Compiled:
        """Whatever depends on parameters alone is computed once, when they are given."""
        steps = self.steps(outputs)
        varying = [step for step in steps if step.varies]
        names = _shared_names(varying, outputs)

        numbers: dict[Operand | Value, str] = {}

        def name(value: Operand | Value) -> str:
            if isinstance(value, Symbol):
                return names.get(value, f"s{value.index}")
            return numbers.setdefault(value, f"c{len(numbers)}")

        lines = [
            f"def bind({', '.join(map(name, self.parameters))}):",
            *(f" {_statement(step, name)}" for step in steps if not step.varies),
            f" def evaluate({', '.join(map(name, self.variables))}):",
            *(f"  {_statement(step, name)}" for step in varying),
            f"  return ({''.join(name(output) + ', ' for output in outputs)})",
            " return evaluate",
        ]
        # The source holds only generated names, never text from a file.
        code = compile("\n".join(lines), "<tape>", "exec")

        def bind(number: Callable[..., object]) -> Callable[..., Formula]:
            scope = _NUMPY | {label: number(value) for value, label in numbers.items()}
            exec(code, scope)
            return cast(Callable[..., Formula], scope["bind"])

        # Beside an array, numpy would convert a plain number at each use, at as much cost again.
        return Compiled(bind(np.float64), bind(partial(np.array, dtype=float)))


def _varying(symbol: Symbol) -> list[tuple[int, Symbol]]:
    """Its arguments that vary, with their positions."""
    return [(n, arg) for n, arg in enumerate(symbol.args) if isinstance(arg, Symbol) and arg.varies]


def _forward(symbol: Symbol, slopes: list[Operand]) -> Operand:
    """Its slope, from those of its arguments."""
    if symbol.op == "/":
        return (slopes[0] - symbol * slopes[1]) / symbol.args[1]
    return sum(_chain(symbol, n, slope) for n, slope in enumerate(slopes) if slope != 0)


def _chain(symbol: Symbol, position: int, outer: Operand) -> Operand:
    """`outer` times the derivative of `symbol` by one of its arguments."""
    left, right = symbol.args[0], symbol.args[-1]
    match symbol.op, position:
        case ("+", _) | ("-", 0):
            return outer
        case "-", _:
            return -outer
        case "*", _:
            return outer * symbol.args[1 - position]
        case "/", 0:
            return outer / right
        case "/", _:
            return -(outer / right) * symbol
        case "mask", _:
            return 0.0 if position or outer == 0 else symbol.tape.record("mask", outer, right)
        case "**", 0:
            return outer * (right * left ** (right - 1))
        case "**", _:
            return outer * symbol * (left.call("log") if isinstance(left, Symbol) else np.log(left))
    assert isinstance(left, Symbol)
    return outer * _SLOPES[symbol.op](left, symbol)


def _shared_names(steps: list[Symbol], outputs: Sequence[Operand | Value]) -> dict[Symbol, str]:
    """A step takes the name of one that is no longer needed, so that few arrays live at once."""
    names: dict[Symbol, str] = {}
    spare: list[str] = []

    def need(values: Sequence[Operand | Value]) -> None:
        for value in values:
            if isinstance(value, Symbol) and value.varies and value.args and value not in names:
                names[value] = spare.pop() if spare else f"t{len(names)}"

    need(outputs)
    for step in reversed(steps):
        spare.append(names[step])
        need(step.args)
    return names


def _statement(symbol: Symbol, name: Callable[[Operand], str]) -> str:
    args = [name(arg) for arg in symbol.args]
    call = f"{symbol.op}({', '.join(args)})"
    formula = f" {symbol.op} ".join(args) if symbol.op in _OPERATORS else call
    return f"{name(symbol)} = {formula}"


def apply(function: str, value: V) -> V:
    """A named function of a number, an array, a symbol or a Pyomo term."""
    if isinstance(value, Symbol):
        return value.call(function)
    if hasattr(value, "is_potentially_variable"):
        import pyomo.core

        return getattr(pyomo.core, function)(value)
    return _NUMPY[function](value)
