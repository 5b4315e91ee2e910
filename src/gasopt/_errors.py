"""The errors that gasopt raises on purpose, and helpers for their messages."""

from __future__ import annotations

import difflib
import heapq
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


class BadValue(ValueError):
    """A fault that does not know its place yet."""

    def __init__(self, cause: str, cure: str) -> None:
        super().__init__(cause, cure)
        self.cause, self.cure = cause, cure


def closest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that `name` most likely stands for."""
    wanted, folded = name[:200].casefold(), {option.casefold(): option for option in known}
    # difflib is too slow for thousands of ids, so it sees those with the most pairs of letters.
    pairs = {wanted[i : i + 2] for i in range(min(len(wanted) - 1, 40))}
    likely = heapq.nlargest(
        100, folded, key=lambda option: sum(pair in option for pair in pairs) - len(option) / 100
    )
    matches = difflib.get_close_matches(wanted, likely, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def suggest(name: str, known: Iterable[str], otherwise: str = "") -> str:
    """A cure for an unknown name: the nearest known one, else `otherwise` or the choices."""
    options = list(known)
    if match := closest(name, options):
        return f"Did you mean {match!r}?"
    if otherwise or not options:
        return otherwise or "Remove it."
    return f"Use one of: {listing(options, 12)}."


def listing(items: Iterable[object], most: int = 5, separator: str = ", ") -> str:
    """Items for a sentence, cut off after the first `most`: "a, b and 3 more"."""
    texts = [str(item) for item in items]
    before_rest = " " if separator == ", " else separator
    rest = f"{before_rest}and {len(texts) - most} more" if len(texts) > most else ""
    return separator.join(texts[:most]) + rest


def quoted(value: object) -> str:
    """A piece of input for a message, kept short."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
