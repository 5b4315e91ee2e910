"""A study in the terminal and in a notebook: its message, the head of its table, its notes."""

from __future__ import annotations

import textwrap
from typing import Any

from gasopt._results.tables import Records

_MOST_ROWS, _WIDTH = 20, 100


def _title(study: Any) -> str:
    return study.command.capitalize() + ("" if study.status == "ok" else f" ({study.status})")


def as_text(study: Any, table: Records) -> str:
    lines = [f"{_title(study)}: {study.name}", textwrap.fill(study.message, _WIDTH)]
    if len(table):
        cells = [list(table.columns), *([*map(_cell, row)] for row in table.rows()[:_MOST_ROWS])]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines += ["", *("  ".join(["", *map(str.ljust, row, widths)]).rstrip() for row in cells)]
    if len(table) > _MOST_ROWS:
        lines.append(f"  and {len(table) - _MOST_ROWS:,} more")
    notes = [textwrap.fill(f"Note: {n}", _WIDTH, subsequent_indent=" " * 6) for n in study.notes]
    return "\n".join([*lines, *([""] if notes else []), *notes])


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}" if value == value else ""
    return "".join(letter if letter.isprintable() else " " for letter in str(value))


def as_html(study: Any, table: Records) -> str:
    from gasopt._results.html import list_html, plain_text, table_html

    return (
        f'<div><p style="font-size:1.2em"><b>{_title(study)}:</b> {plain_text(study.name)}</p>'
        f"<p>{plain_text(study.message)}</p>{table_html(table, _MOST_ROWS) if len(table) else ''}"
        f"{list_html(study.notes)}</div>"
    )
