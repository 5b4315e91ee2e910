"""Collecting everything that is wrong with a file, so that it is reported at once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from gasopt._errors import BadValue, Fault, InputError
from gasopt._io import size_limits as limits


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

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Record what the block raises as faults of this place, and carry on."""
        try:
            yield
        except InputError as error:
            self.extend(error.faults)
        except (BadValue, BadValues) as error:
            for problem in error.problems if isinstance(error, BadValues) else [error]:
                self.add(place, problem.cause, problem.cure)

    def note(self, text: str) -> None:
        if text and text not in self.notes:
            self.notes.append(text)

    def raise_if_any(self) -> None:
        if self.found:
            raise InputError([*self.found, *self.doubts])
