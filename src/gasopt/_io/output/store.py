"""Saving a result as a folder, and loading it again."""

from __future__ import annotations

import os
from pathlib import Path

from gasopt._errors import Fault, InputError
from gasopt._io.output.archive import archive_bytes, read_archive
from gasopt._io.output.files import PathLike
from gasopt._io.output.folder import ARCHIVE, write_result_folder
from gasopt._io.output.fragment import fragment_text
from gasopt._io.output.state_file import STATE, state_text
from gasopt._io.output.state_file import load_state as load_state
from gasopt._results.result import TABLES, Result

_SCHEDULE = "schedule.toml"
FILE_NAMES = (ARCHIVE, STATE, _SCHEDULE, *(f"{name}.csv" for name in TABLES))


def save_result(result: Result, folder: PathLike) -> Path:
    files: dict[str, str | bytes] = {
        f"{name}.csv": table.csv()
        for name, table in result._tables.items()
        if name in TABLES and (len(table) or name == "violations")
    }
    if result._schedule:
        files[_SCHEDULE] = fragment_text(result._schedule)
    if len(result._history.times):
        files[STATE] = state_text(result.state())
    files[ARCHIVE] = archive_bytes(result)
    return write_result_folder(folder, result.summary(), files)


def load_result(folder: PathLike) -> Result:
    """Read a result from the folder that `Result.save` or `--out` wrote, or from its result.npz."""
    path = Path(folder).expanduser()
    archive = path / ARCHIVE if os.path.isdir(path) else path
    if not os.path.isfile(archive):
        cause = f"The folder holds no {ARCHIVE}" if archive != path else "There is no such folder"
        cure = "Name the folder that `--out` of simulate or optimize, or `Result.save`, wrote."
        raise InputError(Fault(str(folder), "", cause, cure))
    return read_archive(archive)
