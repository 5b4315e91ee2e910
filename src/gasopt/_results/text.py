"""A result in plain words, for the terminal, the notebook and the report alike."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from gasopt._results.result import Result

_WIDTH, _MOST_LISTED = 100, 5
_UNITS = {"_kJ_per_kg": "kJ/kg", "_m3_per_s": "m³/s", "_bar": "bar", "_MW": "MW", "_h": "h"}


def headline(result: Result) -> str:
    """The verdict, and with it any status that qualifies it."""
    if result.verdict is None:
        if result.status != "ok":
            return result.status.capitalize()
        return "Done, with broken bounds" if len(result._records("violations")) else "Done"
    if result.status in ("ok", result.verdict):
        return result.verdict.capitalize()
    if result.status == "unfinished":
        return f"Unfinished, {result.verdict} so far"
    return f"{result.verdict.capitalize()} ({result.status})"


def facts(result: Result) -> list[tuple[str, str]]:
    """Labelled lines. A result without tables has few of them."""
    return [*_accuracy(result), *_operation(result), *_work(result)]


def in_words(result: Result) -> str:
    lines = [f"{headline(result)}: {result.name}", _wrapped(result.message, ""), ""]
    lines += [_wrapped(text, f"  {label:<15}") for label, text in facts(result)]
    if notes := [_wrapped(note, "Note: ") for note in result.notes[: 2 * _MOST_LISTED]]:
        more = len(result.notes) - len(notes)
        lines += ["", *notes, *([f"There are {more:,} more notes."] if more else [])]
    return "\n".join(lines)


def hours(seconds: float) -> str:
    return f"{seconds / 3600:.4g} h"


def heading(column: str) -> str:
    """`head_kJ_per_kg` as "Head (kJ/kg)"."""
    ending = next((ending for ending in _UNITS if column.endswith(ending)), "")
    words = column.removesuffix(ending).replace("_", " ")
    return words[:1].upper() + words[1:] + (ending and f" ({_UNITS[ending]})")


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'' if number == 1 else 's'}"


def _wrapped(text: str, opening: str) -> str:
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=opening,
        subsequent_indent=" " * len(opening),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _accuracy(result: Result) -> Iterator[tuple[str, str]]:
    figures = result._figures
    if result.objective is not None:
        text = f"{result.objective:.7g}"
        if result.estimated_error is not None:
            text += f", with an estimated relative error of {result.estimated_error:.1e}"
        yield "Objective", text + _tolerance(figures.get("tol"), "")
    if (error := figures.get("pressure_error_bar")) is not None:
        limit = _tolerance(figures.get("pressure_tol_bar"), " bar")
        yield "Pressure error", f"estimated at {error:.2g} bar or less{limit}"


def _tolerance(value: float | None, unit: str) -> str:
    return "" if value is None else f" (tolerance {value:g}{unit})"


def _operation(result: Result) -> Iterator[tuple[str, str]]:
    pressure, figures = result._series("pressure"), result._figures
    if np.isfinite(pressure.values).any():
        ends = []
        for pick in (np.nanargmin, np.nanargmax):
            row, column = divmod(int(pick(pressure.values)), len(pressure.names))
            place = f"{pressure.names[column]}, {hours(pressure.times[row])}"
            ends.append(f"{pressure.values[row, column]:.2f} bar ({place})")
        yield "Pressures", "from {} to {}".format(*ends)
    if active := figures.get("active_bounds"):
        yield "Active bounds", _listed(active)


def _listed(items: Any) -> str:
    if not isinstance(items, list | tuple):
        return str(items)
    rest = [f"and {len(items) - _MOST_LISTED} more"] if len(items) > _MOST_LISTED else []
    return "; ".join([*map(str, items[:_MOST_LISTED]), *rest])


def _work(result: Result) -> Iterator[tuple[str, str]]:
    figures = result._figures
    if figures.get("steps") and figures.get("dt_min_s") is not None:
        parts = [f"{counted(figures['steps'], 'step')} of {_span(figures, 'dt', 's')}"]
        if figures.get("dx_min_m") is not None:
            parts.append(f"cells of {_span(figures, 'dx', 'm')}")
        shares = figures.get("model_shares") or {}
        parts.append(", ".join(f"{name} {share:.0%}" for name, share in shares.items() if share))
        yield "Grid", "; ".join(filter(None, parts))
    counts = [
        counted(figures[f"{thing}s"], thing)
        for thing in ("control", "round", "iteration")
        if isinstance(figures.get(f"{thing}s"), int) and figures[f"{thing}s"]
    ]
    yield "Work", ", ".join([*counts, f"{result.seconds:.1f} s"])


def _span(figures: Any, name: str, unit: str) -> str:
    sizes = (figures[f"{name}_{end}_{unit}"] for end in ("min", "max"))
    texts = dict.fromkeys(f"{size:,.0f}" if size >= 10 else f"{size:.2g}" for size in sizes)
    return f"{' to '.join(texts)} {unit}"
