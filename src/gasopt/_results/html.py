"""The parts of a result as HTML. Every text is escaped, for ids and names are the user's."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape

from gasopt._results.tables import Records
from gasopt._results.text import Facts, heading


def escaped(text: str) -> str:
    """Notebooks would set what stands between two dollar signs as a formula."""
    return escape(text).replace("$", "<span>$</span>").replace("\n", "<br>")


def facts_html(facts: Facts) -> str:
    left = 'style="text-align:left"'
    rows = "".join(
        f"<tr><th {left}>{escaped(label)}</th><td {left}>{escaped(text)}</td></tr>"
        for label, text in facts
    )
    return rows and f'<table class="facts">{rows}</table>'


def list_html(items: Iterable[str]) -> str:
    listed = "".join(f"<li>{escaped(item)}</li>" for item in items)
    return f"<ul>{listed}</ul>" if listed else ""


def table_html(table: Records, most: int) -> str:
    """The first rows, without the columns that hold nothing."""
    if not len(table):
        return ""
    shown = {name: c[:most] for name, c in table.columns.items() if (c[:most] == c[:most]).any()}
    kinds = [' class="number"' if c.dtype.kind in "fiu" else "" for c in shown.values()]

    def row(tag: str, cells: Iterable[object]) -> str:
        pairs = zip(kinds, map(_cell, cells), strict=True)
        return "<tr>" + "".join(f"<{tag}{kind}>{text}</{tag}>" for kind, text in pairs) + "</tr>"

    head = row("th", map(heading, shown))
    body = "".join(row("td", cells) for cells in Records(shown).rows())
    rest = f"<p>These are the first {most} of {len(table):,} rows.</p>" if len(table) > most else ""
    return f'<div class="wide"><table class="rows">{head}{body}</table></div>{rest}'


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return escaped(str(value))
    if value != value:
        return ""
    return f"{value:.2e}" if 0 < abs(value) < 0.01 else f"{value:.{4 if abs(value) < 1 else 6}g}"
