"""The folder of a batch: a journal of finished rows, and the table and summary made from it.

Each row is filed under the fingerprint of all that it was computed from, and is used for nothing
else.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any

from gasopt._io.output.files import PathLike, blamed, check_folder, json_text, write_atomically
from gasopt._io.output.folder import SUMMARY, read_summary, refuse_to_replace
from gasopt._io.output.tables import table_csv
from gasopt._results.text import counted
from gasopt._studies.batch_result import BatchResult
from gasopt._studies.fingerprint import Fingerprint
from gasopt._studies.log import Log
from gasopt._studies.rows import Row
from gasopt._version import VERSION


class Journal:
    """Held by one batch at a time. `rows` has the final rows of all runs in this folder."""

    def __init__(self, folder: PathLike, study: str) -> None:
        check_folder(folder)
        place = Path(folder).expanduser()
        self._study, self._path = study, place / f"{study}.journal"
        self._table, self._summary = place / f"{study}.csv", place / SUMMARY
        self.rows: dict[str, Row] = {}
        self.notes: list[str] = []
        self._last_common, self._last_keys = "", list[str]()
        with blamed(folder):
            self._check_own()
        self._log = Log(self._path, "batch")
        for record in self._log.records:
            with suppress(KeyError, TypeError):  # the row of a damaged line is run again
                self._take(record)

    def close(self) -> None:
        self._log.close()

    def begin(self, common: Fingerprint, keys: Sequence[Fingerprint]) -> None:
        """Set the earlier table aside if it has rows that the new one will not have."""
        plan = [str(key) for key in keys]
        gone = (self.rows.keys() & self._last_keys) - {*plan, *(key.released for key in keys)}
        if gone and self._table.exists():
            names = (self._table.with_stem(f"{self._study}-{n}") for n in count(1))
            aside = next(name for name in names if not os.path.lexists(name))
            with blamed(self._table):
                self._table.rename(aside)
            why = (
                "the case, an option or gasopt's version has changed"
                if self._last_common not in (str(common), common.released)
                else f"the input of {counted(len(gone), 'row')} has changed or is no longer named"
            )
            self.notes.append(f"Since the last run here, {why}. Its table is now {aside.name}.")
        if (str(common), plan) != (self._last_common, self._last_keys):
            self._log.append({"common": str(common), "keys": plan})

    def row(self, key: Fingerprint) -> Row | None:
        return self.rows.get(str(key)) or self.rows.get(key.released)

    def add(self, key: Fingerprint, row: Row) -> None:
        if row.is_final:
            self._log.append({"key": str(key), "row": asdict(row)})

    def publish(self, result: BatchResult) -> None:
        write_atomically(self._table, table_csv(result._records))
        write_atomically(self._summary, json_text(result.summary() | {"gasopt_version": VERSION}))

    def _check_own(self) -> None:
        foreign = [] if self._path.exists() else [self._table]
        if read_summary(self._summary).get("command") != self._study:
            foreign.append(self._summary)
        refuse_to_replace(foreign)

    def _take(self, record: dict[str, Any]) -> None:
        if "keys" in record:
            self._last_common, self._last_keys = record["common"], list(map(str, record["keys"]))
            return
        row = Row(**record["row"])
        texts = row.verdict, row.blocking_bound, row.status, row.message, *row.notes
        numbers = row.objective or 0.0, row.estimated_error or 0.0, row.seconds
        if all(isinstance(t, str) for t in texts) and all(isinstance(n, float) for n in numbers):
            self.rows[record["key"]] = row
