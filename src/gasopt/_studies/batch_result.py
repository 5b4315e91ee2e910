"""What `batch` and `outages` return."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING

import numpy as np

from gasopt._api.base_result import BaseResult, Files
from gasopt._results.tables import Records
from gasopt._results.text import counted
from gasopt._status import Status
from gasopt._studies.rows import Plan, Row

if TYPE_CHECKING:
    import pandas

_NUMBER = re.compile(r"\b\d[\d.,]*")  # but none within an id
_NUMBERS = ("objective", "estimated_error", "seconds")
# The statuses of rows that ran to their end, the gravest first.
_ANSWERS = (
    Status.UNDECIDED,
    Status.NOT_REACHED,
    Status.UNPHYSICAL,
    Status.TOLERANCE_NOT_MET,
    Status.OK,
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BatchResult(BaseResult):
    """One row for each run that has ended, in the order in which they were asked for.

    The status is that of the gravest row: "failed" if one has no answer, and "unfinished" if one
    was not run. The estimated error is the largest of any row.
    """

    _records: Records
    _digest: Records

    @property
    def table(self) -> pandas.DataFrame:
        """The rows, as in the CSV file."""
        return self._records.frame()

    def _rows(self) -> Records:
        return self._digest

    def _files(self) -> Files:
        return {f"{self.command}.csv": self._records}


def batch_result(
    plan: Plan, finished: Mapping[int, Row], resumed: int, notes: Sequence[str], seconds: float
) -> BatchResult:
    """`finished` holds the rows by the numbers of their entries in the plan."""
    rows = [(plan.entries[number].labels, finished[number]) for number in sorted(finished)]
    counts = dict(Counter(row.outcome for _, row in rows).most_common())
    statuses, waiting = {row.status for _, row in rows}, len(plan.entries) - len(rows)
    status = Status.UNFINISHED if waiting else Status.FAILED
    if not waiting and statuses <= set(_ANSWERS):
        status = next(answer for answer in _ANSWERS if answer in statuses)
    parts = [f"{n:,} {what}" for what, n in (counts | {"not run": waiting}).items() if n]
    kept = f" {resumed:,} kept from earlier runs." if resumed else ""
    errors = [row.estimated_error for _, row in rows if row.estimated_error is not None]

    own = [field.name for field in fields(Row) if field.name != "notes"]
    header = [plan.columns[0], *own, *plan.columns[1:]]
    cells = [dict(zip(plan.columns, labels, strict=True)) | asdict(row) for labels, row in rows]
    listed = [{name: row[name] for name in header} for row in cells]
    columns = {
        name: np.array([row[name] for row in cells], float if name in _NUMBERS else object)
        for name in header
    }
    # In print, rows that need a look come first, with their reason.
    rows.sort(key=lambda pair: pair[1].status == Status.OK and not pair[1].reason)
    digest = [
        (labels[0], row.outcome, np.nan if row.objective is None else row.objective, row.reason)
        for labels, row in rows
    ]
    return BatchResult(
        command=plan.study,
        name=plan.case.name,
        status=status,
        message=f"{counted(len(plan.entries), 'row')}: {', '.join(parts)}.{kept}",
        seconds=seconds,
        estimated_error=max(errors, default=None),
        notes=tuple(dict.fromkeys([*notes, *_row_notes(rows)])),
        _figures={"counts": counts, "not_run": waiting, "resumed": resumed, "rows": listed},
        _records=Records(columns),
        _digest=Records.of(f"{plan.columns[0]} outcome objective reason", digest),
    )


def _row_notes(rows: Sequence[tuple[tuple[str, ...], Row]]) -> list[str]:
    """Each kind of note once, the most frequent first, and with its rows unless all have it."""
    kinds = defaultdict(list)
    for labels, row in rows:
        for note in row.notes:
            kinds[_NUMBER.sub("", note)].append((labels[0], note))
    notes = []
    for alike in sorted(kinds.values(), key=len, reverse=True):
        (first, note), others = alike[0], len({label for label, _ in alike}) - 1
        if [text for _, text in alike] == [note] * len(rows):
            notes.append(note)
        else:
            more = f", and much the same in {counted(others, 'other row')}" if others else ""
            notes += [f"{label}{more}: {text}" for label, text in alike if label == first]
    return notes
