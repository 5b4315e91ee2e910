"""What every result holds, and how it is printed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from gasopt._results import html, text
from gasopt._results.tables import Records
from gasopt._status import Status, Verdict

GREEN, AMBER, RED = "#1a7f4b", "#9a5b00", "#c62828"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ResultData:
    """A kind of result adds to the summary by `_figures`, and to the text by `_facts` and `_rows`.

    Attributes:
        command: The function that made it, such as "optimize".
        name: The name of the case.
        status: How the run ended. Only "ok" means that it did what was asked.
        message: The outcome in a sentence or two.
        seconds: The time that the run took.
        verdict: Whether the nomination is reached; None where that was not asked.
        objective: The value of the objective, if there is one.
        estimated_error: The relative error of the objective, or else of the pressures.
        notes: What was assumed or noticed.
    """

    command: str
    name: str
    status: Status
    message: str
    seconds: float
    verdict: Verdict | None = None
    objective: float | None = None
    estimated_error: float | None = None
    notes: tuple[str, ...] = ()
    _figures: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "status", Status(self.status))
        object.__setattr__(self, "verdict", self.verdict and Verdict(self.verdict))

    def summary(self) -> dict[str, Any]:
        """The figures of the run as plain data, as `--json` prints them."""
        return {
            "command": self.command,
            "name": self.name,
            "status": self.status.value,
            **({"verdict": self.verdict.value} if self.verdict else {}),
            "message": self.message,
            "objective": self.objective,
            "estimated_error": self.estimated_error,
            "seconds": self.seconds,
            **self._figures,
            "notes": list(self.notes),
        }

    def _headline(self) -> str:
        """The verdict, and with it any status that qualifies it."""
        if self.verdict is None:
            return "Done" if self.status == Status.OK else self.status.capitalize()
        if self.status in (Status.OK, self.verdict):
            return self.verdict.capitalize()
        if self.status == Status.UNFINISHED:
            return f"Unfinished, {self.verdict} so far"
        return f"{self.verdict.capitalize()} ({self.status})"

    def _colour(self) -> str:
        still_open = Status.UNFINISHED, Status.TOLERANCE_NOT_MET, Status.UNDECIDED
        return GREEN if self.status == Status.OK else AMBER if self.status in still_open else RED

    def _facts(self) -> text.Facts:
        """Labelled texts, printed under the message."""
        return []

    def _rows(self) -> Records:
        """A table, whose head is printed under the facts."""
        return Records({})

    def __repr__(self) -> str:
        return f"<Result of {self.command} {self.name!r}: {self.status}>"

    def __str__(self) -> str:
        parts = (
            f"{self._headline()}: {self.name}\n{text.wrapped(self.message)}",
            text.facts_text(self._facts()),
            text.table_text(self._rows()),
            text.notes_text(self.notes),
        )
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        """For a notebook: styled in place, and legible on light and dark themes."""
        colour = self._colour()
        return (
            f'<div style="border-left:4px solid {colour};padding:0.2em 1em">'
            f'<p style="font-size:1.2em"><b style="color:{colour}">{self._headline()}:</b> '
            f"{html.escaped(self.name)}</p><p>{html.escaped(self.message)}</p>"
            f"{html.facts_html(self._facts())}{html.table_html(self._rows(), text.MOST_ROWS)}"
            f"{html.list_html(self.notes)}</div>"
        )
