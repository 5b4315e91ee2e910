"""What `batch` and `outages` return."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from gasopt._io.output.files import csv_text
from gasopt._results.tables import Records
from gasopt._results.text import counted
from gasopt._studies.display import as_html, as_text
from gasopt._studies.rows import Row

if TYPE_CHECKING:
    import pandas

_NUMBERS = ("objective", "estimated_error", "seconds")
_ANSWERS = ("not reached", "unphysical", "tolerance not met", "ok")  # the gravest first


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BatchResult:
    """One row for each run that has ended, in the order in which they were asked for."""

    command: str
    name: str
    seconds: float
    notes: tuple[str, ...]
    _columns: tuple[str, ...]
    _rows: Sequence[tuple[tuple[str, ...], Row]]
    _asked: int
    _resumed: int

    @property
    def table(self) -> pandas.DataFrame:
        """The rows, as in the CSV file."""
        return self._records().frame()

    @property
    def status(self) -> str:
        """That of the gravest row; "failed" if one has no answer, "unfinished" if one is left."""
        statuses = {row.status for _, row in self._rows}
        if len(self._rows) < self._asked:
            return "unfinished"
        if not statuses <= set(_ANSWERS):
            return "failed"
        return min(statuses, key=_ANSWERS.index)

    @property
    def message(self) -> str:
        parts = [f"{number:,} {outcome}" for outcome, number in self._counts().items()]
        if waiting := self._asked - len(self._rows):
            parts.append(f"{waiting:,} not run")
        kept = f" {self._resumed:,} kept from earlier runs." if self._resumed else ""
        return f"{counted(self._asked, 'row')}: {', '.join(parts)}.{kept}"

    def summary(self) -> dict[str, Any]:
        """The figures as `--json` prints them. The estimated error is the largest of any row."""
        errors = [row.estimated_error for _, row in self._rows if row.estimated_error is not None]
        return {
            "command": self.command,
            "name": self.name,
            "status": self.status,
            "message": self.message,
            "objective": None,
            "estimated_error": max(errors, default=None),
            "seconds": self.seconds,
            "counts": self._counts(),
            "not_run": self._asked - len(self._rows),
            "resumed": self._resumed,
            "rows": self._dicts(),
            "notes": list(self.notes),
        }

    def _counts(self) -> dict[str, int]:
        return dict(Counter(row.outcome for _, row in self._rows).most_common())

    def _header(self) -> list[str]:
        return [self._columns[0], *(field.name for field in fields(Row)), *self._columns[1:]]

    def _dicts(self) -> list[dict[str, Any]]:
        header = self._header()
        return [
            dict(zip(header, (labels[0], *vars(row).values(), *labels[1:]), strict=True))
            for labels, row in self._rows
        ]

    def _records(self) -> Records:
        rows = self._dicts()
        return Records(
            {
                name: np.array([row[name] for row in rows], float if name in _NUMBERS else object)
                for name in self._header()
            }
        )

    def _csv(self) -> str:
        return csv_text(self._header(), (list(row.values()) for row in self._dicts()))

    def _shown(self) -> Records:
        """Rows that need a look come first, with their reason."""
        rows = sorted(self._rows, key=lambda pair: pair[1].status == "ok" and not pair[1].reason)
        return Records.of(
            f"{self._columns[0]} outcome objective reason",
            [
                (
                    labels[0],
                    row.outcome,
                    np.nan if row.objective is None else row.objective,
                    row.reason,
                )
                for labels, row in rows
            ],
        )

    def __repr__(self) -> str:
        return f"<Result of {self.command} {self.name!r}: {self.status}>"

    def __str__(self) -> str:
        return as_text(self, self._shown())

    def _repr_html_(self) -> str:
        return as_html(self, self._shown())
