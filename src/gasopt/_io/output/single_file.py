"""Where a report or a workbook goes: never over a better result, nor over a user's workbook."""

from __future__ import annotations

import os
import zipfile
from contextlib import suppress
from pathlib import Path

from gasopt._errors import Fault, InputError
from gasopt._io.output.files import PathLike, check_file
from gasopt._io.output.folder import INCOMPLETE
from gasopt._status import Status

_OURS = "gasopt-run"
_COMPLETE = f'name="{_OURS}" content="complete"'
_OTHER_SPREADSHEETS = (".xls", ".xlsm", ".xlsb", ".ods")


def mark_of(status: Status) -> str:
    """For the head of a page, or the properties of a workbook."""
    return f'name="{_OURS}" content="{status}"' if status in INCOMPLETE else _COMPLETE


def is_workbook(path: PathLike) -> bool:
    """Whether the user has named a workbook, and not a folder."""
    suffix = "" if os.path.isdir(path) else Path(path).suffix.lower()
    if suffix in _OTHER_SPREADSHEETS:
        cause = f"gasopt writes no {suffix} files"
        raise InputError(Fault(str(path), "", cause, "Name an .xlsx file, or a folder."))
    return suffix == ".xlsx"


def place_for(file: PathLike, status: Status = Status.OK) -> Path:
    """The file itself, or one beside it. Refuses a file that cannot or must not be written."""
    check_file(file)
    path = Path(file).expanduser()
    head = _head(path)
    if path.exists() and is_workbook(path) and _OURS not in head:
        cause = "The output would replace this workbook, which gasopt did not write"
        raise InputError(Fault(str(file), "", cause, "Name another file."))
    if status in INCOMPLETE and _COMPLETE in head:
        return place_for(path.with_name(f"{path.stem}-{status}{path.suffix}"))
    return path


def _head(path: Path) -> str:
    """The part of a file that would hold our mark."""
    with suppress(OSError, KeyError, zipfile.BadZipFile), path.open("rb") as file:
        if not is_workbook(path):
            return file.read(200).decode(errors="replace")
        with zipfile.ZipFile(file) as book, book.open("docProps/core.xml") as properties:
            return properties.read(10_000).decode(errors="replace")
    return ""
