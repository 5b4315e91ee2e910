"""The parts of a result as plain text."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

from gasopt._results.tables import Records

Facts = Sequence[tuple[str, str]]  # a label, and a text of one or more lines

MOST_ROWS = 20
_WIDTH, _MOST_NOTES = 100, 24
_LONGEST_LABEL = 22  # a longer one has a line of its own
_UNITS = {"_kJ_per_kg": "kJ/kg", "_m3_per_s": "m³/s", "_per_min": "1/min"}
_UNITS |= {f"_{unit}": unit for unit in ("bar", "MW", "MWh", "h")}


def hours(seconds: float) -> str:
    return f"{seconds / 3600:.4g} h"


def amount(value: float) -> str:
    """Four significant digits, without an exponent on large numbers."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def heading(column: str) -> str:
    """`head_kJ_per_kg` as "Head (kJ/kg)"."""
    suffix = next((suffix for suffix in _UNITS if column.endswith(suffix)), "")
    name = column.removesuffix(suffix).replace("_", " ")
    return name[:1].upper() + name[1:] + (suffix and f" ({_UNITS[suffix]})")


def percent(share: float) -> str:
    """With digits enough to tell it from 0 and from 100."""
    digits = 3 + sum(share > 1 - 10.0**-k for k in range(2, 9))
    return f"{100 * share:.{digits}g} %"


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'' if number == 1 else 's'}"


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def wrapped(text: str, opening: str = "") -> str:
    """Each line of the text filled to the page, behind `opening` or as far in."""
    room = _WIDTH - len(opening)
    wrapper = textwrap.TextWrapper(room, break_long_words=False, break_on_hyphens=False)
    lines = [part for line in text.splitlines() for part in wrapper.wrap(line)]
    return opening + f"\n{' ' * len(opening)}".join(lines)


def facts_text(facts: Facts) -> str:
    width = max((len(label) for label, _ in facts), default=0)
    if width > _LONGEST_LABEL:
        return "\n".join(f"  {label}\n{wrapped(text, '    ')}" for label, text in facts)
    return "\n".join(wrapped(text, f"  {label:<{max(width, 13)}}  ") for label, text in facts)


def table_text(table: Records) -> str:
    if not len(table):
        return ""
    cells = [list(table.columns), *([*map(_cell, row)] for row in table.rows()[:MOST_ROWS])]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(["", *map(str.ljust, row, widths)]).rstrip() for row in cells]
    more = len(table) - MOST_ROWS
    return "\n".join(lines) + (f"\n  and {more:,} more" if more > 0 else "")


def notes_text(notes: Sequence[str]) -> str:
    more = len(notes) - _MOST_NOTES
    text = "\n".join(wrapped(note, "Note: ") for note in notes[:_MOST_NOTES])
    return text + (f"\nThere are {more:,} more notes." if more > 0 else "")


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}" if value == value else ""
    return printable(str(value))
