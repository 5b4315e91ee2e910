"""IPOPT's options, as a Pyomo user writes them: numbers of any type, or text."""

from __future__ import annotations

import re
import shlex
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gasopt._errors import Fault, InputError

if TYPE_CHECKING:
    import cyipopt

Options = Mapping[str, float | str]

# IPOPT prints a complaint when it is given the wrong type, so the likely one is tried first.
_TAKES_INTEGER = re.compile(
    r".*_(iters?|iter_max|level|steps|trigger|order|index|history|skipping|resets|nemin|percent)"
    r"|max_soc|soc_method|mumps_\w*scaling|num_linear_variables|ma57_(block|node|small)\w*"
)


def with_option_file(options: Options) -> dict[str, float | str]:
    """The options, over those of the file that `option_file_name` names."""
    given = dict(options)
    if not (name := given.pop("option_file_name", "")):
        return given
    try:
        words = shlex.split(Path(str(name)).read_text("utf-8"), comments=True)
        return dict(zip(words[::2], words[1::2], strict=True)) | given
    except (OSError, ValueError) as error:
        cure = "Name a file with an option and its value on each line."
        raise _refused("option_file_name", f"{name} cannot be read: {error}", cure) from None


def set_option(engine: cyipopt.Problem, key: str, setting: float | str) -> None:
    """In the type that IPOPT wants for it."""
    for typed in _readings(key, setting):
        with suppress(TypeError, OverflowError):
            engine.add_option(key, typed)
            return
    cure = "Check its name and its range in IPOPT's list of options."
    raise _refused(key, f"IPOPT does not take {setting!r} here", cure)


def _readings(key: str, setting: float | str) -> list[float | str]:
    if isinstance(setting, bool | np.bool_):
        return ["yes" if setting else "no"]
    try:
        number = float(setting)
    except (TypeError, ValueError):
        return [str(setting)]
    whole = [int(number)] if number.is_integer() else []
    return [*whole, number] if _TAKES_INTEGER.fullmatch(key) else [number, *whole]


def _refused(key: str, cause: str, cure: str) -> InputError:
    return InputError(Fault("", f"solver option {key}", cause, cure))
