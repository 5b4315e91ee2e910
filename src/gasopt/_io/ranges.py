"""The ranges in which numbers have to lie."""

from __future__ import annotations

import math
from dataclasses import dataclass

from gasopt._errors import BadValue


@dataclass(frozen=True)
class Range:
    """From `low`, included unless `strict`, to `high`, in gasopt's own units."""

    text: str
    low: float = -math.inf
    high: float = math.inf
    strict: bool = False

    def check(self, value: float, shown: str, kind: str | None = None) -> float:
        """The value itself. NaN passes, for it marks a fault that is already known."""
        if value < self.low or value > self.high or (self.strict and value == self.low):
            scale = " on the absolute scale" if kind in ("pressure", "temperature") else ""
            raise BadValue(f"{shown} is out of range", f"It has to be {self.text}{scale}.")
        return value


ANY = Range("")
POSITIVE = Range("positive", 0.0, strict=True)
NOT_NEGATIVE = Range("zero or more", 0.0)
FRACTION = Range("above 0 and at most 1", 0.0, 1.0, strict=True)
ABOVE_ONE = Range("above 1", 1.0, strict=True)
