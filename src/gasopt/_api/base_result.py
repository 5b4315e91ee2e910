"""The base of every result that a public function returns."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from gasopt._errors import InputError
from gasopt._io.output.files import PathLike, write_atomically
from gasopt._io.output.folder import check_result_folder, write_result_folder
from gasopt._io.output.single_file import is_workbook, mark_of, place_for
from gasopt._io.output.tables import Rows, table_csv, table_rows
from gasopt._network.case import Case
from gasopt._results.base import ResultData
from gasopt._results.tables import Table
from gasopt._version import VERSION

CASE = "case"  # how the names of the case's files begin
Files = Mapping[str, str | bytes | Table | Rows]  # by name; tables are written as CSV


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BaseResult(ResultData):
    """What every result has. Printed, or shown in a notebook, it opens with its outcome."""

    _case: Case | Mapping[str, bytes] | None = None  # as it was given, or its files once loaded

    def save(self, folder: PathLike) -> Path:
        """Write the files of `--out`, or for a name that ends in .xlsx one workbook.

        Returns the place written. A failed or unfinished run leaves a complete result in place,
        and goes into a subfolder or beside the workbook.
        """
        if is_workbook(folder):
            from gasopt._io.output.workbook import workbook_bytes

            path = place_for(folder, self.status)
            content = workbook_bytes(self._first_sheet(), self._sheets(), mark_of(self.status))
            return write_atomically(path, content)
        files = {
            name: content if isinstance(content, str | bytes) else table_csv(content)
            for name, content in self._files().items()
        }
        case = self._case_files(folder)
        named = {"case_file": next((name for name in case if name.endswith(".toml")), None)}
        return write_result_folder(folder, self.summary() | named, files | case)

    def _case_files(self, folder: PathLike) -> dict[str, bytes]:
        """Under names that none of the user's files has, for `--out .` is as good as any."""
        if self._case is None:
            return {}
        from gasopt._io.writing import case_files

        for stem in (CASE, f"{CASE}-as-run"):
            with suppress(InputError):  # also from a case that was changed without its tables
                files = case_files(self._case, stem) if isinstance(self._case, Case) else self._case
                check_result_folder(folder, files)
                return dict(files)
        return {}

    def _files(self) -> Files:
        """What is saved beside summary.json."""
        return {}

    def _sheets(self) -> dict[str, Rows]:
        """The tables of the workbook."""
        return {
            name.removesuffix(".csv"): table_rows(content)
            for name, content in self._files().items()
            if not isinstance(content, str | bytes)
        }

    def _first_sheet(self) -> Rows:
        return [
            [self._headline(), self.name],
            ["Message", self.message],
            *self._figure_rows(),
            *self._facts(),
            *(["Note", note] for note in self.notes),
            ["Made by", f"gasopt {VERSION}, {self.command}"],
        ]

    def _figure_rows(self) -> Rows:
        """Numbers that a formula may refer to."""
        names = {"energy_MWh": "Energy (MWh)", "fuel_MWh": "Fuel (MWh)", "objective": "Cost"}
        figures = self.summary()
        return [[name, figures[key]] for key, name in names.items() if figures.get(key) is not None]
