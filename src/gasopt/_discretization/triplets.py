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
        rows, columns, given = zip((np.empty(0, int), np.empty(0, int), 0.0), *parts, strict=True)
        values, end = np.empty(sum(map(len, rows))), 0
        for own, value in zip(rows, given, strict=True):
            values[end : (end := end + len(own))] = value
        places = [np.concatenate(each, dtype=np.intp, casting="unsafe") for each in (rows, columns)]
        kept = values != 0
        return cls(places[0][kept], places[1][kept], values[kept], shape)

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
        products = self.values * vectors.take(self.columns, axis=1)
        total = np.bincount(places.ravel(), products.ravel(), count * height)
        return total.reshape(count, height).astype(float, copy=False)


def ragged_range(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For groups of the given sizes: the group of each item, and its place in that group."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rank of each key among the distinct ones, and for each rank the place of one key."""
    order, starts = sorted_runs(keys)
    ranks = np.empty(len(keys), np.intp)
    ranks[order] = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    return ranks, order[starts[:-1]]


def sorted_runs(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The order that sorts whole numbers, and where each run of equal ones starts in it or ends."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits < 64:
        keys = keys << bits  # to carry each place along: `sort` is far quicker than `argsort`
        keys |= np.arange(len(keys))
        keys.sort()
        order = keys & (1 << bits) - 1
        keys >>= bits
    else:
        order = np.argsort(keys)
        keys = keys[order]
    is_first = np.ones(len(keys) + 1, bool)
    is_first[1:-1] = keys[1:] != keys[:-1]
    return order, np.flatnonzero(is_first)
