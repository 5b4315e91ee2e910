"""What `simulate` and `optimize` return, and loading it again."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gasopt._api.base_result import CASE, BaseResult, Files
from gasopt._errors import Fault, InputError
from gasopt._io.output.archive import archive_bytes, read_archive
from gasopt._io.output.files import PathLike, write_atomically
from gasopt._io.output.folder import ARCHIVE, own_files
from gasopt._io.output.fragment import fragment_text
from gasopt._io.output.single_file import mark_of, place_for
from gasopt._io.output.state_file import STATE, State, state_text
from gasopt._io.output.tables import Rows, table_rows
from gasopt._results.run import TABLES, RunData
from gasopt._results.settings import settings_of, totals_of
from gasopt._results.tables import Records, Table
from gasopt._results.text import heading
from gasopt._units import seconds_of

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

    from gasopt._plotting.plots import Plots

SCHEDULE = "schedule.toml"
FILE_NAMES = (ARCHIVE, STATE, SCHEDULE, *(f"{name}.csv" for name in TABLES))
_SHEETS = (
    "hourly_schedule",
    "switching",
    "violations",
    "controls",
    "stations",
    "pressure",
    "flow",
    "plans",
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(RunData, BaseResult):
    """The outcome of `simulate` or `optimize`.

    Tables are pandas data frames, and each access gives a fresh copy. One that a run does not have
    is empty.
    """

    _model: Callable[[], ConcreteModel] | None = None

    @property
    def model(self) -> ConcreteModel | None:
        """The solved Pyomo model of an optimisation; None for a loaded or simulated result."""
        return self._model() if self._model else None

    @property
    def plot(self) -> Plots:
        """`result.plot()` draws an overview, and `result.plot.map()` and others one subject."""
        from gasopt._plotting.plots import Plots

        return Plots(self)

    def state(self, time: str | float | None = None) -> State:
        """The state at a reported time, such as "6 h" or seconds; by default the last."""
        times = self._history.times
        if len(times) == 0:
            raise InputError(Fault("", "time", "this result holds no state", self.message))
        wanted = times[-1] if time is None else seconds_of("time", time)
        nearest = float(times[np.argmin(np.abs(times - wanted))])
        if not abs(nearest - wanted) <= 1e-3:
            cause = f"the result has no state at {wanted:g} s; the nearest is at {nearest:g} s"
            raise InputError(Fault("", "time", cause, "Run with an `output_step` that meets it."))
        pressure, error = self._row("pressure", nearest), self._row("pressure_error", nearest)
        # Corrected by the estimate, like the profiles, so that the next run inherits less error.
        corrected = {node: value + error.get(node, 0.0) for node, value in pressure.items()}
        rows = (self._row(name, nearest) for name in ("flow", "arc_flow", "setpoint", "share"))
        injection, arc_flow, setpoint, share = rows
        return State(
            nearest, corrected, injection, arc_flow, setpoint, share, *self._history.at(nearest)
        )

    def report(self, file: PathLike) -> Path:
        """Write one self-contained HTML page, and return the file written.

        A failed or unfinished run leaves the report of a complete one in place, and goes beside it.
        """
        from gasopt._plotting.report import page

        path = place_for(file, self.status)
        return write_atomically(path, page(self, mark_of(self.status)))

    def _sheets(self) -> dict[str, Rows]:
        (moved, held), totals = settings_of(self), totals_of(self)
        columns = {heading(name): c for name, c in totals.columns.items() if name != "time_s"}
        for arc, table in moved.items():
            columns |= {f"{arc}: {heading(name)}": c for name, c in table.columns.items()}
        tables = {name: self._tables[name] for name in _SHEETS if self._tables.get(name)}
        first = {"Schedule": Records({"time_s": totals["time_s"], **columns})} if columns else {}
        tables = {**first, **({"Unchanged": held} if len(held) else {}), **tables}
        return {name: self._in_clock_time(table_rows(table)) for name, table in tables.items()}

    def _in_clock_time(self, rows: Rows) -> Rows:
        """A table that begins with the time gets the clock before it. Excel knows no zones."""
        if rows[0][0] != "time_s" or not self._clock(0):
            return rows
        clocks = (self._clock(float(str(row[0]))) for row in rows[1:])
        body = ([c, c.tzname(), *row] for c, row in zip(clocks, rows[1:], strict=True) if c)
        return [["Time", "Zone", *rows[0]], *body]

    def _files(self) -> Files:
        files: dict[str, str | bytes | Table] = {
            f"{name}.csv": table
            for name, table in self._tables.items()
            if name in TABLES and (len(table) or name == "violations")
        }
        if self._schedule:
            files[SCHEDULE] = fragment_text(self._schedule)
        if len(self._history.times):
            files[STATE] = state_text(self.state())
        return files | {ARCHIVE: archive_bytes(self)}

    def __getstate__(self) -> dict[str, object]:
        """Between processes a result travels without its Pyomo model."""
        return {**vars(self), "_model": None}


def load_result(folder: PathLike) -> Result:
    """Read a result from the folder that `Result.save` or `--out` wrote, or from its result.npz."""
    path = Path(folder).expanduser()
    archive = path / ARCHIVE if os.path.isdir(path) else path
    if not os.path.isfile(archive):
        cause = f"The folder holds no {ARCHIVE}" if archive != path else "There is no such folder"
        cure = "Name the folder that `--out` of simulate or optimize, or `Result.save`, wrote."
        raise InputError(Fault(str(folder), "", cause, cure))
    result = read_archive(archive, Result)
    with suppress(OSError):  # so that saving it again does not lose the case
        names = (name for name in own_files(archive.parent) if name.startswith(CASE))
        files = {name: (archive.parent / name).read_bytes() for name in names}
        return replace(result, _case=files or None)
    return result
