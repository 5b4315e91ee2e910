"""Sparse LU factors of many matrices with one pattern.

They come from KLU, which analyses the pattern once. On the platforms for which its binding has no
wheel, SciPy's SuperLU stands in, several times slower.
"""

from __future__ import annotations

from typing import Literal, Protocol

import numpy as np

try:
    from nbklu import _ext as klu
except ImportError:
    klu = None


class Factors(Protocol):
    def solve(self, side: np.ndarray, trans: Literal["N", "T"] = "N", /) -> np.ndarray:
        """With the matrix or, for "T", its transpose. `side` is a vector or has several columns."""


class Pattern:
    """The places of a square matrix's entries, in the order of their columns."""

    def __init__(self, size: int, rows: np.ndarray, columns: np.ndarray) -> None:
        self.size, self.rows = size, rows.astype(np.int32)
        self.starts = np.searchsorted(columns, np.arange(size + 1)).astype(np.int32)
        self.analysis = None
        if klu:
            self.settings = klu.Common()
            self.settings.defaults()
            analysis = klu.analyze(size, self.starts, self.rows, self.settings)
            _check(self.settings.status)
            self.analysis = analysis

    def __del__(self) -> None:  # the binding frees nothing by itself
        if self.analysis is not None:
            self.analysis.free(self.settings)

    def factorise(self, entries: np.ndarray) -> Factors:
        """Raises ArithmeticError if the matrix is singular."""
        if self.analysis is not None:
            return _KluFactors(self, entries)
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        try:
            return splu(csc_array((entries, self.rows, self.starts), (self.size, self.size)))
        except RuntimeError as error:
            raise ArithmeticError("singular matrix") from error


class _KluFactors:
    __slots__ = ("_numbers", "_pattern")

    def __init__(self, pattern: Pattern, entries: np.ndarray) -> None:
        self._pattern, self._numbers, settings = pattern, None, pattern.settings
        numbers = klu.factor(pattern.starts, pattern.rows, entries, pattern.analysis, settings)
        _check(settings.status)
        self._numbers = numbers

    def __del__(self) -> None:
        if self._numbers is not None:
            self._numbers.free(self._pattern.settings)

    def solve(self, side: np.ndarray, trans: Literal["N", "T"] = "N", /) -> np.ndarray:
        pattern, result = self._pattern, np.array(side, dtype=float, order="F")
        count, flat = result.size // pattern.size, result.ravel("F")
        solve = klu.solve if trans == "N" else klu.tsolve
        solve(pattern.analysis, self._numbers, pattern.size, count, flat, pattern.settings)
        return result


def _check(status: int) -> None:
    """A failed call returns a null pointer, which must be neither used nor freed."""
    if status in (klu.KLU_OUT_OF_MEMORY, klu.KLU_TOO_LARGE):
        raise MemoryError("the matrix is too large for KLU")
    if status != klu.KLU_OK:
        raise ArithmeticError("singular matrix")
