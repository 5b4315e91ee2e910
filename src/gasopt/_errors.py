"""The errors that gasopt raises on purpose."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass


class GasoptError(Exception):
    """Base class of every error that gasopt raises on purpose."""


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input: in which file, where, why, and what to do."""

    file: str
    place: str
    cause: str
    cure: str

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.file, self.place) if part)
        text = f"{self.cause.rstrip('.')}. {self.cure}".strip()
        return f"{where}: {text}" if where else text


class InputError(GasoptError, ValueError):
    """The input cannot be used. `faults` lists everything that was found."""

    def __init__(self, faults: Fault | Iterable[Fault]) -> None:
        self.faults = (faults,) if isinstance(faults, Fault) else tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))
