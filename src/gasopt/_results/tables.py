"""Tables as plain arrays. pandas takes half a second to load, so that waits until one is shown."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False)
class Series:
    """Numbers with a row for each time and a column for each name."""

    times: np.ndarray
    names: tuple[str, ...]
    values: np.ndarray

    @classmethod
    def of(cls, times: np.ndarray, columns: Mapping[str, np.ndarray]) -> Series:
        values = np.array(list(columns.values()), float).reshape(len(columns), len(times))
        return cls(times, tuple(columns), values.T)

    def frame(self) -> pandas.DataFrame:
        import pandas

        index = pandas.Index(self.times, name="time_s")
        return pandas.DataFrame(self.values, index=index, columns=list(self.names), copy=True)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.values[:, self.names.index(name)]


@dataclass(frozen=True, eq=False)
class Records:
    """Named columns of numbers or of text."""

    columns: Mapping[str, np.ndarray]

    @classmethod
    def of(cls, names: str, rows: Iterable[Sequence[object]]) -> Records:
        """`names` lists the columns, separated by spaces."""
        columns = list(zip(*rows, strict=True)) or [()] * len(names.split())
        return cls({name: np.array(c) for name, c in zip(names.split(), columns, strict=True)})

    def frame(self) -> pandas.DataFrame:
        import pandas

        return pandas.DataFrame(dict(self.columns), copy=True)

    def __len__(self) -> int:
        return min(map(len, self.columns.values()), default=0)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def where(self, **wanted: object) -> Records:
        """The rows with these values."""
        rows = np.ones(len(self), bool)
        for name, value in wanted.items() if len(self) else ():
            rows &= self.columns[name] == value
        return Records({name: column[rows] for name, column in self.columns.items()})

    def filled(self) -> Records:
        """Without the columns that hold nothing."""
        columns = self.columns.items()
        return Records({n: c for n, c in columns if any(v == v and v != "" for v in c.tolist())})

    def rows(self) -> list[tuple[str | float, ...]]:
        return list(zip(*(column.tolist() for column in self.columns.values()), strict=True))


Table = Series | Records
