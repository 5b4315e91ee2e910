"""Checks of the options that are numbers."""

from __future__ import annotations

import math
from numbers import Integral, Real

from gasopt._errors import Fault, InputError


def check_count(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        cure = f"Give a whole number of at least {least}."
        raise InputError(Fault("", name, f"it is {value!r}", cure))


def check_share(name: str, value: object, ends: bool = True) -> None:
    """Between 0 and 1, with or without these two."""
    if not (isinstance(value, Real) and 0 <= float(value) <= 1 and (ends or value not in (0, 1))):
        cure = "Give a number between 0 and 1, such as 0.95 for 95 %."
        raise InputError(Fault("", name, f"it is {value!r}", cure))


def check_positive(**options: object) -> None:
    faults = [
        Fault("", name, f"it is {value!r}", "Give a positive number.")
        for name, value in options.items()
        if value is not None and not (isinstance(value, int | float) and 0 < value < math.inf)
    ]
    if faults:
        raise InputError(faults)
