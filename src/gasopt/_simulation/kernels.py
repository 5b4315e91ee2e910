"""The laws of a layout as compiled code, which writes their values and derivatives into a vector.

A level is small, so the time goes into calls of numpy and not into arithmetic. Nothing is computed
that is not asked for, and laws with few places take them one by one, as scalars.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np

from gasopt._discretization.layout import Law, Term
from gasopt._network.gas import Gas
from gasopt._physics.tape import Compiled, Formula, Tape
from gasopt._simulation import tuning

Kernel = Callable[[np.ndarray, np.ndarray], None]  # reads a state, and writes into the vector

MOST_OPERANDS = 4  # that can be unknowns; any further ones are inputs


class _Recorded:
    """Some laws on one tape. Its outputs are their values, then their non-zero derivatives."""

    def __init__(
        self, laws: tuple[Law, ...], gas: Gas, operands: int, vanishing: tuple[bool, ...]
    ) -> None:
        self._tape = tape = Tape(operands, len(vanishing))
        parameters = (
            0.0 if zero else p for p, zero in zip(tape.parameters, vanishing, strict=True)
        )
        arguments = (*tape.variables, *parameters)
        values = [law(gas, *arguments) for law in laws]
        slopes = {
            (law, operand): slope
            for law, value in enumerate(values)
            for operand, slope in enumerate(tape.gradient(value)[:MOST_OPERANDS])
            if slope != 0
        }
        self.derivatives = list(slopes)  # the law and the operand of each
        self._outputs = [*values, *slopes.values()]
        self._code: dict[tuple[int, ...], Compiled] = {}

    def code(self, outputs: tuple[int, ...]) -> Compiled:
        if outputs not in self._code:
            self._code[outputs] = self._tape.compile([self._outputs[n] for n in outputs])
        return self._code[outputs]


_recorded = lru_cache(maxsize=256)(_Recorded)


class PlacedTerm:
    """A term whose values go to its features, and whose derivatives go from `free` up to `end`."""

    def __init__(self, term: Term, gas: Gas, free: int) -> None:
        self.term, self.count = term, term.operands.shape[1]
        vanishing = tuple(np.logical_not(term.parameters.any(axis=1)).tolist())
        self._laws = _recorded(term.laws, gas, len(term.operands), vanishing)
        self.derivatives = self._laws.derivatives
        self.end = free + len(self.derivatives) * self.count
        self.value_starts = [term.first_feature + n * self.count for n in range(len(term.laws))]
        self.derivative_starts = range(free, self.end, self.count)

    def kernels(self, with_derivatives: bool) -> list[Kernel]:
        """For all laws at all places."""
        count = len(self.value_starts) + with_derivatives * len(self.derivatives)
        return self._kernels(tuple(range(count)), range(self.count))

    def chosen_kernels(self, choice: np.ndarray, with_derivatives: bool) -> list[Kernel]:
        """For one law at each place. Others may be written there too."""
        kernels, first = [], len(self.value_starts)
        for law in set(choice.tolist()):
            slopes = [n for n, (of, _) in enumerate(self.derivatives, first) if of == law]
            outputs = (law, *slopes) if with_derivatives else (law,)
            kernels += self._kernels(outputs, np.flatnonzero(choice == law).tolist())
        return kernels

    def _kernels(self, outputs: tuple[int, ...], places: Sequence[int]) -> list[Kernel]:
        code, (_, operands, parameters, _) = self._laws.code(outputs), self.term
        starts = np.array([*self.value_starts, *self.derivative_starts])[list(outputs)]
        if len(places) <= tuning.FEW_PLACES:
            return [
                partial(
                    _at_one_place, code.for_scalars(*parameters[:, n]), operands[:, n], starts + n
                )
                for n in places
            ]
        targets = [slice(start, start + self.count) for start in starts.tolist()]
        return [partial(_at_all_places, code.for_arrays(*parameters), operands, targets)]


def _at_one_place(
    formula: Formula,
    operands: np.ndarray,
    targets: np.ndarray,
    state: np.ndarray,
    vector: np.ndarray,
) -> None:
    vector[targets] = formula(*state[operands])


def _at_all_places(
    formula: Formula,
    operands: np.ndarray,
    targets: list[slice],
    state: np.ndarray,
    vector: np.ndarray,
) -> None:
    for target, value in zip(targets, formula(*state[operands]), strict=True):
        vector[target] = value
