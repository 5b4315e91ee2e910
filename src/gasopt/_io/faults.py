"""Collecting everything that is wrong with a file, so that it is reported at once."""

from __future__ import annotations

import difflib
import heapq
from collections.abc import Iterable

from gasopt._errors import Fault, InputError
from gasopt._io import size_limits as limits


class BadValue(ValueError):
    """A fault that does not know its place yet."""

    def __init__(self, cause: str, cure: str) -> None:
        super().__init__(cause, cure)
        self.cause, self.cure = cause, cure


class BadValues(ValueError):
    """Several faults of one value, such as a list."""

    def __init__(self, problems: list[BadValue]) -> None:
        super().__init__(len(problems))
        self.problems = problems


class Faults:
    """The faults of one file, and the assumptions made while reading it."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.found: list[Fault] = []
        self.notes: list[str] = []
        self.doubts: list[Fault] = []  # harmless alone, but perhaps the cause of other faults

    def add(self, place: str, cause: str, cure: str) -> None:
        self.extend([Fault(self.file, place, cause, cure)])

    def extend(self, faults: Iterable[Fault]) -> None:
        """Take faults, of any file. Past the limit, reading stops with an InputError."""
        for fault in faults:
            if len(self.found) >= limits.FAULTS:
                cause = f"Reading stopped after {limits.FAULTS} faults"
                last = Fault(self.file, "", cause, "Mend these, then check the file again.")
                raise InputError([*self.found, last])
            if fault not in self.found:
                self.found.append(fault)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def raise_if_any(self) -> None:
        if self.found:
            raise InputError([*self.found, *self.doubts])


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


def listing(names: Iterable[str], most: int = 5) -> str:
    """Names for a sentence, cut off after the first few."""
    items = list(names)
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def quoted(value: object) -> str:
    """A piece of input for a message, kept short."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
