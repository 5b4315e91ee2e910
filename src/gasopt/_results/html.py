"""A result as HTML. Every text passes through `escape`, for ids and names are the user's."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING, Any

from gasopt._results.tables import Records
from gasopt._results.text import facts, heading, headline

if TYPE_CHECKING:
    from gasopt._results.result import Result

_GOOD, _OPEN, _BAD = "#1a7f4b", "#b26a00", "#c62828"


def colour_of(result: Result) -> str:
    if result.status == "ok":
        return _OPEN if len(result._records("violations")) else _GOOD
    return _OPEN if result.status in ("unfinished", "tolerance not met") else _BAD


def summary_html(result: Result) -> str:
    """For a notebook: styled in place, and legible on light and dark themes."""
    colour = colour_of(result)
    return (
        f'<div style="border-left:4px solid {colour};padding:0.2em 1em">'
        f'<p style="font-size:1.2em"><b style="color:{colour}">{escape(headline(result))}:</b> '
        f"{plain_text(result.name)}</p><p>{plain_text(result.message)}</p>"
        f"{facts_html(result)}{list_html(result.notes)}</div>"
    )


def plain_text(text: str) -> str:
    """Notebooks would set what stands between two dollar signs as a formula."""
    return escape(text).replace("$", "<span>$</span>")


def facts_html(result: Result) -> str:
    left = 'style="text-align:left"'
    rows = (
        f"<tr><th {left}>{label}</th><td {left}>{plain_text(text)}</td></tr>"
        for label, text in facts(result)
    )
    return f'<table class="facts">{"".join(rows)}</table>'


def list_html(items: Iterable[str]) -> str:
    listed = "".join(f"<li>{plain_text(item)}</li>" for item in items)
    return f"<ul>{listed}</ul>" if listed else ""


def table_html(table: Records, most: int) -> str:
    """The first rows, without the columns that hold nothing."""
    shown = {name: c[:most] for name, c in table.columns.items() if (c[:most] == c[:most]).any()}
    kinds = [' class="number"' if c.dtype.kind in "fiu" else "" for c in shown.values()]

    def row(tag: str, cells: Iterable[Any]) -> str:
        pairs = zip(kinds, map(_cell, cells), strict=True)
        return "<tr>" + "".join(f"<{tag}{kind}>{text}</{tag}>" for kind, text in pairs) + "</tr>"

    head = row("th", map(heading, shown))
    body = "".join(row("td", cells) for cells in Records(shown).rows())
    rest = f"<p>These are the first {most} of {len(table):,} rows.</p>" if len(table) > most else ""
    return f'<div class="wide"><table class="rows">{head}{body}</table></div>{rest}'


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return escape(str(value))
    if value != value:
        return ""
    return f"{value:.2e}" if 0 < abs(value) < 0.01 else f"{value:.{4 if abs(value) < 1 else 6}g}"
