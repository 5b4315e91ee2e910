"""Writing one file: whole or not at all, and safe to open in a spreadsheet."""

from __future__ import annotations

import csv
import json
import math
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from types import SimpleNamespace

from gasopt._errors import Fault, InputError

PathLike = str | os.PathLike[str]

# Where commas are decimal marks, a spreadsheet also starts a cell after a semicolon.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"']*[-=+@＝＋－＠])|^(?=[\t\r])""")
_NUMBER = re.compile(r"-[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?")


def write_atomically(path: PathLike, content: str | bytes) -> Path:
    """Replace the file in one step, so that a failure or a kill leaves the earlier one."""
    check_file(path)
    given = Path(path).expanduser()
    target = given.resolve()  # a link stays a link
    draft = target.with_name(f".gasopt-{os.urandom(6).hex()}.tmp")
    with blamed(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            write_durably(draft, content)
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            with suppress(OSError):
                draft.unlink()
    return given


def write_durably(path: Path, content: str | bytes) -> None:
    """Make a new file, and wait until it is on the disk."""
    with path.open("xb") as file:
        file.write(content.encode(errors="replace") if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())


def check_file(path: PathLike) -> None:
    """Refuse a path at which no file can be written. Nothing is left behind."""
    with blamed(path):
        target = Path(path).expanduser().resolve()
        if target.exists() and not target.is_file():
            cause = "This is a folder" if target.is_dir() else "This is not an ordinary file"
            raise InputError(Fault(str(path), "", cause, "Name a file to write."))
        _try_writing(path, target.parent)


def check_folder(path: PathLike) -> None:
    """Refuse a path at which no folder can be made or written to. Nothing is left behind."""
    if not os.fspath(path):
        raise InputError(Fault("", "", "The output folder's name is empty", "Name a folder."))
    with blamed(path):
        _try_writing(path, Path(path).expanduser().resolve())


def _try_writing(given: PathLike, folder: Path) -> None:
    nearest = next(place for place in (folder, *folder.parents) if place.exists())
    if not nearest.is_dir():
        cause = f"{nearest.name!r} is a file, where a folder is needed"
        raise InputError(Fault(str(given), "", cause, "Name another place for the output."))
    with tempfile.TemporaryFile(dir=nearest):
        pass


@contextmanager
def blamed(path: PathLike) -> Iterator[None]:
    """Turn the system's refusal to write into an InputError that names the path."""
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:  # also null bytes and loops of links
        cause = f"It cannot be written ({getattr(error, 'strerror', None) or error})"
        cure = "Name a place that you may write to, with room, and close programs that use it."
        raise InputError(Fault(str(path), "", cause, cure)) from None


def csv_text(header: Sequence[object], rows: Iterable[Iterable[object]] = ()) -> str:
    """None and NaN are empty cells. Text that would run as a formula gets an apostrophe."""
    lines: list[str] = []
    # With "\r\n" the writer quotes cells that hold either character.
    writer = csv.writer(SimpleNamespace(write=lines.append), lineterminator="\r\n")
    writer.writerows(map(_cell, row) for row in (header, *rows))
    return "".join(line[:-2] + "\n" for line in lines)


def _cell(value: object) -> object:
    if type(value) is float:  # most cells
        return value if math.isfinite(value) else ""
    value = value if type(value) is str else plain(value)
    return "" if value is None else _defused(str(value))


@lru_cache(4096)
def _defused(text: str) -> str:
    return text if _NUMBER.fullmatch(text) else _FORMULA.sub(r"\1'", text)


def json_text(value: object, indent: int | None = 2) -> str:
    """Strict JSON in ASCII, which every parser and every console takes."""
    return json.dumps(plain(value), indent=indent, allow_nan=False) + "\n"


def finite(value: float | None) -> float | None:
    """JSON has neither NaN nor infinity."""
    return float(value) if value is not None and math.isfinite(value) else None


def plain(value: object) -> object:
    """Built-in types only, with None for NaN and infinity."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return finite(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value if value is None or isinstance(value, int) else str(value)
