"""Sparse matrices as plain triplets: they cost next to nothing to build, and grids change often."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

Entries = tuple[np.ndarray, np.ndarray, np.ndarray | float]  # rows, columns, values


class Triplets(NamedTuple):
    """Entries at the same place add up."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    shape: tuple[int, int]

    @classmethod
    def gather(cls, shape: tuple[int, int], parts: Iterable[Entries]) -> Triplets:
        """From parts whose values may be one number. Zeros are dropped."""
        parts = [(np.empty(0, int), np.empty(0, int), 0.0), *parts]
        rows = np.concatenate([part[0] for part in parts]).astype(np.intp)
        columns = np.concatenate([part[1] for part in parts]).astype(np.intp)
        values = np.concatenate([np.full(len(part[0]), part[2], float) for part in parts])
        kept = values != 0
        return cls(rows[kept], columns[kept], values[kept], shape)

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        total = np.bincount(self.rows, self.values * vector[self.columns], self.shape[0])
        return total.astype(float, copy=False)

    @property
    def T(self) -> Triplets:
        return Triplets(self.columns, self.rows, self.values, self.shape[::-1])

    def each(self, vectors: np.ndarray) -> np.ndarray:
        """The product with each row of a table."""
        count, height = len(vectors), self.shape[0]
        places = self.rows + height * np.arange(count)[:, None]
        products = self.values * vectors[:, self.columns]
        total = np.bincount(places.ravel(), products.ravel(), count * height)
        return total.reshape(count, height).astype(float, copy=False)


def ragged_range(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For groups of the given sizes: the group of each item, and its place in that group."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]
