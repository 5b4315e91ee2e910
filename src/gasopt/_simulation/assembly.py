"""The residual and the factorised Jacobian of a layout, on a fixed sparsity pattern."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from gasopt._discretization.layout import Law, Layout
from gasopt._network.gas import Gas
from gasopt._network.scale import scale_of
from gasopt._physics.regulators import Mode, next_modes
from gasopt._physics.tape import Compiled, Tape
from gasopt._simulation import tuning
from gasopt._simulation.lu import Factors, Pattern

_Kernel = tuple[Callable[..., tuple[np.ndarray, ...]], np.ndarray, list[np.ndarray]]

_MOST_OPERANDS = 4  # that can be unknowns; any further ones are inputs


@lru_cache(maxsize=256)
def _kernel(
    laws: tuple[Law, ...], gas: Gas, operands: int, vanishing: tuple[bool, ...]
) -> tuple[Compiled, list[tuple[int, int]]]:
    """Code for the laws' values, then their non-zero derivatives; and which those are."""
    tape = Tape(operands, len(vanishing))
    parameters = [0.0 if zero else p for p, zero in zip(tape.parameters, vanishing, strict=True)]
    values = [law(gas, *tape.variables, *parameters) for law in laws]
    derivatives = {
        (output, operand): derivative
        for output, value in enumerate(values)
        for operand, derivative in enumerate(tape.gradient(value)[:_MOST_OPERANDS])
        if derivative != 0
    }
    return tape.compile([*values, *derivatives.values()]), list(derivatives)


class Assembly:
    """Evaluates the laws into one vector, of which residual and Jacobian are linear functions."""

    def __init__(self, layout: Layout) -> None:
        self.size, self._width = layout.size, layout.width
        self.throughput = scale_of(layout.topology.case).flow
        self.unit = min(tuning.FLOW_UNIT * self.throughput, 1.0)
        self._positive = layout.all_pressures
        # For each feature: the unknowns that it depends on, and where those derivatives are kept.
        one = layout.feature_count
        column = np.full((one, _MOST_OPERANDS), layout.size)
        source = np.full((one, _MOST_OPERANDS), one)
        column[: layout.size, 0] = np.arange(layout.size)
        end, plans = one + 1, []
        for laws, operands, parameters, first in layout.terms:
            count = operands.shape[1]
            vanishing = tuple(not row.any() for row in parameters)
            bind, derivatives = _kernel(laws, layout.gas, len(operands), vanishing)
            starts = [first + output * count for output in range(len(laws))]
            for output, operand in derivatives:
                features = slice(starts[output], starts[output] + count)
                column[features, operand] = operands[operand]
                source[features, operand] = np.arange(end, end + count)
                starts.append(end)
                end += count
            plans.append((bind(*parameters), operands, starts, count))
        self._vector = np.ones(end)
        self._kernels = [
            (kernel, operands, [self._vector[start : start + count] for start in starts])
            for kernel, operands, starts, count in plans
        ]
        self._index(layout, column, source)
        self.acting, self._mode_features = layout.acting, layout.mode_features
        self._mode_kernels = [
            kernel
            for kernel, term in zip(self._kernels, layout.terms, strict=True)
            if term.first_feature in layout.mode_features
        ]
        # For each mode and acting arc, where its residual and its derivatives are kept.
        self._mode_places = np.dstack([layout.mode_features, source[layout.mode_features]])
        self._one, self._idle, self._idle_for = one, np.empty(0, int), b""

    def _index(self, layout: Layout, column: np.ndarray, source: np.ndarray) -> None:
        static, size = layout.static, self.size
        plain, full = (
            layout.storage_matrix(layout.mesh),
            layout.storage_matrix(layout.mesh, with_m1=True),
        )
        parts = [static, plain, full] if layout.has_m1 else [static, plain]
        part = np.repeat(np.arange(len(parts)), [len(each.rows) for each in parts])
        rows, features, values = (np.concatenate([each[i] for each in parts]) for i in range(3))
        features[part > 0] = layout.conserved_features[features[part > 0]]
        entry, operand = np.nonzero(column[features] < size)
        places = column[features[entry], operand] * size + rows[entry]
        pattern, slots = np.unique(places, return_inverse=True)
        self._targets = np.r_[rows, size + slots]
        self._sources = np.r_[features, source[features[entry], operand]]
        values, part = np.r_[values, values[entry]], np.r_[part, part[entry]]
        self._static = values * (part == 0)
        self._storage = values * (part == 1), values * (part == len(parts) - 1)
        self._factors, self._factors_for = self._static, (0.0, False)
        columns, rows = np.divmod(pattern, size)
        self._pattern = Pattern(size, rows, columns)

    def evaluate(
        self, state: np.ndarray, rate: float, modes: np.ndarray, with_m1: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Residual and Jacobian entries, where the time derivative has the factor `rate`."""
        vector = self._vector
        vector[: self._width] = state
        _run(self._kernels, state)
        if modes.tobytes() != self._idle_for:
            idle = self._mode_places[np.arange(len(self._mode_places))[:, None] != modes]
            self._idle, self._idle_for = idle[idle != self._one], modes.tobytes()
        vector[self._idle] = 0.0
        if (rate, with_m1) != self._factors_for:
            self._factors = self._static + rate * self._storage[with_m1]
            self._factors_for = rate, with_m1
        total = np.bincount(self._targets, self._factors * vector[self._sources])
        return total[: self.size], total[self.size :]

    def modes_at(self, state: np.ndarray, modes: np.ndarray | None = None) -> np.ndarray:
        """The modes that the acting arcs take at a state, which was solved in `modes`."""
        if not self._mode_kernels:
            return self.acting.rows
        _run(self._mode_kernels, state)
        residuals = self._vector[self._mode_features]
        return next_modes(residuals, self.acting.possible, self.acting.compresses, modes)

    def factorise(self, jacobian: np.ndarray) -> Factors:
        """Raises ArithmeticError if the matrix is singular."""
        return self._pattern.factorise(jacobian)

    def solve(self, factors: Factors, side: np.ndarray, transposed: bool = False) -> np.ndarray:
        return factors.solve(side, "T" if transposed else "N")

    def is_absurd(self, state: np.ndarray, modes: np.ndarray) -> bool:
        """What wrong modes lead to: gas that circles between two set points, or a shut-in flow."""
        shut_in = (
            Mode.SHUT in modes and np.abs(state[self._positive]).max() > tuning.ABSURD_PRESSURE
        )
        return shut_in or self.circles(state)

    def circles(self, state: np.ndarray) -> bool:
        return state[self.acting.rows].min(initial=0.0) < -tuning.ABSURD_FLOW * self.throughput

    def longest_step(self, state: np.ndarray, step: np.ndarray) -> float:
        """The share of `-step` that leaves every pressure at least half of what it is."""
        fall = (step[self._positive] / state[self._positive]).max()
        return 0.5 / max(fall, 0.5)


def _run(kernels: list[_Kernel], state: np.ndarray) -> None:
    for kernel, operands, targets in kernels:
        for target, value in zip(targets, kernel(*state[operands]), strict=False):
            target[:] = value


_ASSEMBLIES: WeakKeyDictionary[Layout, Assembly] = WeakKeyDictionary()


def assembly_of(layout: Layout) -> Assembly:
    if layout not in _ASSEMBLIES:
        _ASSEMBLIES[layout] = Assembly(layout)
    return _ASSEMBLIES[layout]
