"""What results, states and journals share: a kind, a format version, and the refusal of damage."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from gasopt._errors import Fault, InputError
from gasopt._io.output.files import PathLike

FORMAT = 1
_OURS = "Name a file that gasopt wrote, or the folder of `--out`."


def stamp(kind: str) -> dict[str, object]:
    return {"kind": f"gasopt {kind}", "format": FORMAT}


def check_stamp(data: object, kind: str, path: PathLike, cure: str = _OURS) -> None:
    if not isinstance(data, dict) or data.get("kind") != f"gasopt {kind}":
        raise InputError(Fault(str(path), "", f"This is not a saved {kind}", cure))
    if data["format"] > FORMAT:
        cause = (
            f"Format {data['format']} is newer than this version of gasopt, which reads {FORMAT}"
        )
        raise InputError(Fault(str(path), "format", cause, "Upgrade gasopt."))


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)


@contextmanager
def reading(kind: str, path: PathLike) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # damage can surface as nearly anything
        reason = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        cause = f"The file is damaged, or not a saved {kind} ({reason[:200]})"
        cure = "Restore it from a copy, or run the case again."
        raise InputError(Fault(str(path), "", cause, cure)) from None


def json_object(text: bytes) -> dict[str, Any]:
    """Empty for anything but a JSON object."""
    with suppress(ValueError, RecursionError):
        if isinstance(record := json.loads(text), dict):
            return record
    return {}
