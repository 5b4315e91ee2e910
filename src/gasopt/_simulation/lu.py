"""Sparse LU factors of many matrices with one pattern.

They come from KLU, which analyses the pattern once. On the platforms for which its binding has no
wheel, SciPy's SuperLU stands in, several times slower.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable
from typing import Literal, Protocol

import numpy as np

try:
    import nbklu._ext as klu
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
        self.analysis = _owned(self, klu.analyze, size, self.starts, self.rows) if klu else None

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
    def __init__(self, pattern: Pattern, entries: np.ndarray) -> None:
        assert pattern.analysis
        self._pattern, self._analysis = pattern, pattern.analysis
        self._own = _owned(
            self, klu.factor, pattern.starts, pattern.rows, entries, self._analysis[0]
        )

    def solve(self, side: np.ndarray, trans: Literal["N", "T"] = "N", /) -> np.ndarray:
        size, result, own = self._pattern.size, np.array(side, dtype=float, order="F"), self._own
        solve = klu.solve if trans == "N" else klu.tsolve
        solve(self._analysis[0], own[0], size, result.size // size, result.ravel("F"), own[1])
        return result


def _owned(owner: object, make: Callable, *arguments: object) -> list:
    """An object of KLU's and its settings, in a list that is emptied when the owner goes.

    The binding frees nothing by itself, and complains of each of its objects that is left at exit.
    """
    box = [klu.Common()]
    box[0].defaults()
    box.insert(0, make(*arguments, box[0]))
    if (status := box[1].status) != klu.KLU_OK:
        del arguments
        box.clear()  # a null pointer, which must be neither used nor freed
        if status in (klu.KLU_OUT_OF_MEMORY, klu.KLU_TOO_LARGE):
            raise MemoryError("the matrix is too large for KLU")
        raise ArithmeticError("singular matrix")
    weakref.finalize(owner, _free, box)
    return box


def _free(box: list) -> None:
    box[0].free(box[1])
    box.clear()
