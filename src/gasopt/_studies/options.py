"""Checks of the options that the studies share."""

from __future__ import annotations

from numbers import Real
from typing import Any

from gasopt._errors import Fault, InputError


def check_count(name: str, value: Any, least: int) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < least:
        cure = f"Give a whole number of at least {least}."
        raise InputError(Fault("", name, f"it is {value!r}", cure))


def check_share(name: str, value: Any, ends: bool = True) -> None:
    """Between 0 and 1, with or without these two."""
    if not (isinstance(value, Real) and 0 <= float(value) <= 1 and (ends or value not in (0, 1))):
        cure = "Give a number between 0 and 1, such as 0.95 for 95 %."
        raise InputError(Fault("", name, f"it is {value!r}", cure))


def seconds_of(name: str, value: Any) -> float:
    """A time such as "2 h", or seconds. It may be zero or infinite."""
    from gasopt._errors import BadValue
    from gasopt._units import quantity

    try:
        seconds = quantity(value, "time") if isinstance(value, str) else value
    except BadValue as error:
        raise InputError(Fault("", name, error.cause, error.cure)) from None
    if not (isinstance(seconds, Real) and float(seconds) >= 0):
        raise InputError(Fault("", name, f"it is {value!r}", 'Give a time such as "2 h".'))
    return float(seconds)
