"""The parts of a result as HTML. Every text is escaped, for ids and names are the user's."""

from __future__ import annotations

import html
from collections.abc import Iterable

import numpy as np

from gasopt._results.tables import Records
from gasopt._results.text import Facts, heading


def escaped(text: str) -> str:
    """Notebooks would set what stands between two dollar signs as a formula."""
    return html.escape(text).replace("$", "<span>$</span>").replace("\n", "<br>")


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


def table_html(table: Records, most: int, aligned: bool = False) -> str:
    """The first rows. If `aligned`, the numbers of a column have the same decimals."""
    shown = Records({name: column[:most] for name, column in table.columns.items()}).filled()
    if not len(shown):
        return ""
    columns = shown.columns.values()
    kinds = [' class="number"' if c.dtype.kind in "fiu" else "" for c in columns]
    texts = [_aligned(c) if aligned and c.dtype.kind == "f" else c.tolist() for c in columns]

    def row(tag: str, cells: Iterable[object]) -> str:
        pairs = zip(kinds, map(_cell, cells), strict=True)
        return "<tr>" + "".join(f"<{tag}{kind}>{text}</{tag}>" for kind, text in pairs) + "</tr>"

    head = row("th", map(heading, shown.columns))
    body = "".join(row("td", cells) for cells in zip(*texts, strict=True))
    rest = f"<p>These are the first {most} of {len(table):,} rows.</p>" if len(table) > most else ""
    parts = f"<thead>{head}</thead><tbody>{body}</tbody>"
    return f'<div class="wide"><table class="rows">{parts}</table></div>{rest}'


def _aligned(column: np.ndarray) -> list[str]:
    """Four significant digits of the largest, and at most five decimals."""
    decimals = int(np.clip(3 - np.floor(np.log10(np.nanmax(np.abs(column)) + 1e-12)), 0, 5))
    return [f"{value:z.{decimals}f}" if value == value else "" for value in column]


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return escaped(str(value))
    if value != value:
        return ""
    return f"{value:.2e}" if 0 < abs(value) < 0.01 else f"{value:.{4 if abs(value) < 1 else 6}g}"
