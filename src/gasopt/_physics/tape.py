"""Record a formula, differentiate it, and compile it to straight-line code for arrays."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import TypeAlias

import numpy as np

from gasopt._network.value import V, Value

Operand: TypeAlias = "Symbol | float"
Compiled: TypeAlias = Callable[..., Callable[..., tuple[np.ndarray, ...]]]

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


class Symbol:
    """A value on a tape. Arithmetic on it is recorded."""

    __slots__ = ("args", "index", "op", "tape", "varies")
    __array_ufunc__ = None

    def __init__(self, tape: Tape, op: str, args: tuple[Operand, ...], varies: bool) -> None:
        self.tape, self.op, self.args, self.varies = tape, op, args, varies
        self.index = len(tape.symbols)
        tape.symbols.append(self)

    def call(self, function: str) -> Symbol:
        return self.tape.record(function, self)

    def __add__(self, other: Operand) -> Operand:
        return self if other == 0 else self.tape.record("+", self, other)

    def __sub__(self, other: Operand) -> Operand:
        return self if other == 0 else self.tape.record("-", self, other)

    def __rsub__(self, other: Operand) -> Operand:
        return -self if other == 0 else self.tape.record("-", other, self)

    def __mul__(self, other: Operand) -> Operand:
        if other == 0:
            return 0.0
        return self if other == 1 else self.tape.record("*", self, other)

    def __truediv__(self, other: Operand) -> Operand:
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
        return self if other == 1 else self.tape.record("**", self, other)

    def __rpow__(self, other: Operand) -> Operand:
        return self.tape.record("**", other, self)

    def __abs__(self) -> Symbol:
        return self.call("abs")

    def __neg__(self) -> Operand:
        return self * -1.0

    __radd__ = __add__
    __rmul__ = __mul__


class Tape:
    """The operations of one formula. Equal subexpressions are recorded once."""

    def __init__(self, variables: int, parameters: int) -> None:
        self.symbols: list[Symbol] = []
        self._known: dict[Hashable, Symbol] = {}
        self.variables = [Symbol(self, "input", (), True) for _ in range(variables)]
        self.parameters = [Symbol(self, "input", (), False) for _ in range(parameters)]

    def record(self, op: str, *args: Operand) -> Symbol:
        key = (op, frozenset(args)) if op in ("+", "*") else (op, *args)
        if key not in self._known:
            varies = any(isinstance(arg, Symbol) and arg.varies for arg in args)
            self._known[key] = Symbol(self, op, args, varies)
        return self._known[key]

    def gradient(self, output: Operand | Value) -> list[Operand]:
        """The derivative by each variable; the number 0 where there is no dependence."""
        adjoint: dict[Symbol, Operand] = {}
        if isinstance(output, Symbol):
            adjoint[output] = 1.0
            for symbol in self.symbols[output.index :: -1]:
                if symbol not in adjoint:
                    continue
                for position, arg in enumerate(symbol.args):
                    if isinstance(arg, Symbol) and arg.varies:
                        part = _chain(symbol, position, adjoint[symbol])
                        adjoint[arg] = adjoint.get(arg, 0.0) + part
        return [adjoint.get(variable, 0.0) for variable in self.variables]

    def steps(self, outputs: Sequence[Operand | Value]) -> list[Symbol]:
        """The operations that lead to the outputs, in order."""
        needed = {output for output in outputs if isinstance(output, Symbol)}
        for symbol in reversed(self.symbols):
            if symbol in needed:
                needed.update(arg for arg in symbol.args if isinstance(arg, Symbol))
        return [symbol for symbol in self.symbols if symbol in needed and symbol.args]

    def compile(self, outputs: Sequence[Operand | Value]) -> Compiled:
        """Return `bind`, with `bind(*parameters)(*variables)` giving the outputs.

        Whatever depends on parameters alone is computed once, in `bind`.
        """
        steps = self.steps(outputs)
        varying = [step for step in steps if step.varies]
        names = _shared_names(varying, outputs)

        def name(value: object) -> str:
            return (
                names.get(value, f"s{value.index}") if isinstance(value, Symbol) else f"({value})"
            )

        lines = [
            f"def bind({', '.join(map(name, self.parameters))}):",
            *(f" {_statement(step, name)}" for step in steps if not step.varies),
            f" def evaluate({', '.join(map(name, self.variables))}):",
            *(f"  {_statement(step, name)}" for step in varying),
            f"  return ({''.join(name(output) + ', ' for output in outputs)})",
            " return evaluate",
        ]
        # The source holds only generated names and numbers, never text from a file.
        scope = {**_NUMPY, "inf": np.inf, "nan": np.nan}
        exec("\n".join(lines), scope)
        return scope["bind"]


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


def _statement(symbol: Symbol, name: Callable[[object], str]) -> str:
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
