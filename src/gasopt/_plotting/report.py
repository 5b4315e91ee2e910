"""One self-contained page that opens with the verdict. It has no script and fetches nothing."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from html import escape
from importlib.resources import files
from itertools import filterfalse

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gasopt._plotting import choice, curves
from gasopt._plotting.choice import NothingToPlot
from gasopt._plotting.fields import draw_station
from gasopt._plotting.plots import Plots
from gasopt._plotting.style import style
from gasopt._results.html import facts_html, list_html, table_html
from gasopt._results.run import RunData
from gasopt._results.settings import settings_of, totals_of
from gasopt._results.tables import Records
from gasopt._results.text import amount, hours
from gasopt._status import Verdict
from gasopt._version import VERSION

_MOST_ROWS, _MOST_HOURS, _MOST_PANELS, _MOST_STATIONS = 40, 171, 6, 12
# Inches. A panel fits a phone, and two or three stand side by side elsewhere.
_PANEL, _WIDE_PANEL = (3.3, 2.3), (4.6, 3.2)
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_BOUNDS = "What a bound forbids is shaded, a target is dashed, and a cross marks the worst breach."


def page(result: RunData, mark: str) -> str:
    """`mark` holds the attributes of a meta element at the very start."""
    verdict, name, colour = result._headline(), escape(result.name), result._colour()
    # The page is the same for everybody, whatever style its writer has set.
    with matplotlib.style.context("default"), warnings.catch_warnings():
        matplotlib.rcParams.update({**style(), "svg.fonttype": "none"})
        warnings.filterwarnings("ignore", "Glyph")  # the browser's fonts draw the letters
        sections = "".join(
            f"<section><h2>{title}</h2>{about and f'<p>{about}</p>'}{body}</section>\n"
            for title, about, body in _sections(result)
            if body
        )
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta {mark}>
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{verdict}: {name}</title>
<style>{files("gasopt._plotting").joinpath("report.css").read_text("utf-8")}</style></head>
<body><header style="border-color:{colour}">
<h1><span style="color:{colour}">{verdict}:</span> {name}</h1>
<p>{escape(result.message)}</p>{_period(result)}</header>
{_key_figures(result)}{sections}
<footer>gasopt {VERSION}, {escape(result.command)}. Pressures are absolute, and flows are in
standard m³/s unless they are called actual.</footer></body></html>
"""


def _sections(result: RunData) -> Iterator[tuple[str, str, str]]:
    plot, stations = Plots(result), choice.ranked_stations(result)

    def small(draw: Callable[[RunData, Axes, str], None], names: Sequence[str]) -> str:
        def panel(name: str) -> str:
            return _panel(lambda axes: draw(result, axes, name), name)

        return _side_by_side([*map(panel, names)])

    def moving(table: str, ranked: list[str]) -> list[str]:
        """A flat line is worth no panel, unless it comes first."""
        series = result._series(table)
        flat = (name for name in ranked[1:] if np.allclose(series[name], series[name][0], 1e-6, 0))
        return [*filterfalse(set(flat).__contains__, ranked)][:_MOST_PANELS]

    def wide(name: str, draw: Callable[..., Figure]) -> str:
        return _panel(lambda axes: draw(ax=axes), name, _WIDE_PANEL)

    def pair(**plots: Callable[..., Figure]) -> str:
        return _side_by_side([wide(name, draw) for name, draw in plots.items()], "large")

    broken = _with_times(result, result._records("violations"))
    yield "Broken bounds", "Each at its worst.", table_html(broken, _MOST_ROWS)
    yield "Notes", "", list_html(result.notes)
    yield _schedule(result)
    table = result._records("switching")
    if len(table) and np.ptp(table["time_s"]):
        later = table["time_s"] > table["time_s"][0]
        when = {"time": np.array([*map(result._when, table["time_s"][later])])}
        changes = Records(when | {n: c[later] for n, c in table.columns.items() if n != "time_s"})
        parts = wide("States", plot.switching), table_html(changes, _MOST_ROWS)
        yield "Switching", "", _side_by_side(parts, "large")
    yield "Power and gas", "", pair(Power=plot.power, Linepack=plot.linepack)
    yield "Network", "", pair(Map=plot.map, Route=plot.route)
    pressures = small(curves.draw_pressure, moving("pressure", choice.ranked_pressures(result)))
    yield "Pressures", f"Nodes at a bound first, then those that move most. {_BOUNDS}", pressures
    flows = small(curves.draw_flow, moving("flow", choice.ranked_flows(result)))
    yield "Flows", "The entries and exits that move most.", flows
    about = "The path of each through its field, from the ring to the square."
    yield "Stations", about, small(draw_station, stations[:_MOST_STATIONS])
    yield (
        "Controls",
        "",
        small(curves.draw_control, moving("controls", choice.ranked_controls(result))),
    )
    about = "The price is the cost of one unit tighter at all times."
    yield "Active bounds", about, table_html(_prices(result), _MOST_ROWS)
    work = facts_html(result._facts()) + table_html(_rounds(result), _MOST_ROWS)
    yield "Accuracy and work", "", work + pair(Estimates=plot.rounds, Models=plot.meshes)


def _period(result: RunData) -> str:
    times = result._series("pressure").times
    if not len(times):
        return ""
    ends = [result._clock(time) or hours(time) for time in times[[0, -1]]]
    first, last = (e if isinstance(e, str) else f"{e:%a %d %b %Y, %H:%M %Z}".strip() for e in ends)
    length = "" if isinstance(ends[0], str) else f" ({hours(times[-1] - times[0])})"
    return f'<p class="period">From {first} to {last}{length}</p>'


def _key_figures(result: RunData) -> str:
    figures = result._figures
    energy, fuel = figures.get("energy_MWh"), figures.get("fuel_MWh")
    tiles = []
    if energy is not None:
        tiles.append(("Energy", amount(energy), "MWh at the shafts"))
    if fuel is not None:
        tiles.append(("Fuel", amount(fuel), "MWh into the drives"))
    elif energy:
        known = "configuration" in result._records("stations").columns
        tiles.append(("Fuel", "unknown", "see the notes" if known else "needs a .cs file"))
    if result.objective is not None:
        error = figures.get("absolute_error")
        about = "the objective" + ("" if error is None else f", ± {error:.2g}")
        tiles.append(("Cost", amount(result.objective), about))
    cells = "".join(f"<div><dt>{a}</dt><dd>{b}<small>{c}</small></dd></div>" for a, b, c in tiles)
    return cells and f'<dl class="figures">{cells}</dl>'


def _schedule(result: RunData) -> tuple[str, str, str]:
    (moved, held), totals = settings_of(result), totals_of(result)
    if not len(totals):
        return "", "", ""
    times = {"time": np.array(_short_times(result, totals["time_s"]))}
    tables = {arc: Records(times | _narrowed(table)) for arc, table in moved.items()}
    cards = [
        _card(arc, table_html(table, _MOST_HOURS, aligned=True)) for arc, table in tables.items()
    ]
    if len(totals.columns) > 1:
        used = times | {name: c for name, c in totals.columns.items() if name != "time_s"}
        table = table_html(Records({n: c[:-1] for n, c in used.items()}), _MOST_HOURS, aligned=True)
        cards.append(_card("All stations, until the next row", table))
    if len(held):
        cards.append(_card("Unchanged throughout", table_html(held, len(held))))
    hourly = np.isin(result._series("controls").times, totals["time_s"]).all()
    between = (
        "move evenly to their next value" if hourly else "between the rows are in controls.csv"
    )
    about = f"States hold from their time on. Set points {between}."
    about += " Flow and power are means until the next row."
    title = "What to set" if result.verdict else "What was set"
    if result.verdict == Verdict.NOT_REACHED:
        title = "The closest schedule, which breaks those bounds"
    elif result.verdict == Verdict.UNDECIDED:
        title = "The settings that were tried, and are not confirmed"
    return title, about if moved else "", _side_by_side(cards, "cards")


def _narrowed(table: Records) -> dict[str, np.ndarray]:
    """With one column for the state and the configuration, so that it fits a phone."""
    columns = dict(table.columns)
    if (names := columns.pop("configuration", None)) is None:
        return columns
    return {"runs_as": np.where(names == "", columns.pop("state", ""), names), **columns}


def _short_times(result: RunData, times: np.ndarray) -> list[str]:
    """The day and the zone are named where they change."""
    texts, day, offset = list[str](), None, None
    for time in times:
        if (clock := result._clock(time)) is None:
            return [hours(time) for time in times]
        weekday = f"{clock:%a} " if clock.date() != day else ""
        zone = f" {clock:%Z}" if texts and clock.utcoffset() != offset else ""
        texts.append(f"{weekday}{clock:%H:%M}{zone}")
        day, offset = clock.date(), clock.utcoffset()
    return texts


def _card(title: str, table: str) -> str:
    return f"<article><h3>{escape(title)}</h3>{table}</article>"


def _side_by_side(parts: Sequence[str], kind: str = "small") -> str:
    return f'<div class="{kind}">{"".join(parts)}</div>' if any(parts) else ""


def _panel(draw: Callable[[Axes], object], name: str, size: tuple[float, float] = _PANEL) -> str:
    # Fixed margins suit the small panels, and halve their time.
    figure, content = Figure(size, layout=None if size == _PANEL else "constrained"), io.BytesIO()
    margins = {"left": 0.19, "right": 0.95, "bottom": 0.2, "top": 0.89} if size == _PANEL else None
    axes = figure.subplots(gridspec_kw=margins)
    try:
        draw(axes)
    except NothingToPlot:
        return ""
    if axes.get_legend():  # it would hide the data
        axes.legend().remove()
        figure.legend(loc="outside lower center", ncols=3, fontsize=8, columnspacing=1.2)
    figure.savefig(content, format="svg", metadata={"Date": None}, dpi=200)
    data = base64.b64encode(content.getvalue()).decode()
    return f'<img alt="{escape(name)}" src="data:image/svg+xml;base64,{data}">'


def _prices(result: RunData) -> Records:
    """The table has a row for each bound and time, and the page one for each bound."""
    table, rows = result._records("shadow_prices"), []
    keys = ("element", "quantity", "side", "unit")
    for bound in dict.fromkeys(Records({key: table[key] for key in keys if len(table)}).rows()):
        own = table.where(**dict(zip(keys, bound, strict=True)))
        first, last = (
            result._when(time).replace(" h", "\xa0h") if np.isfinite(time) else ""
            for time in (own["time_s"].min(), own["time_s"].max())
        )
        element, quantity, side, unit = bound
        rows.append(
            (f"{element} {quantity} {side}", first, last, own["price_per_unit"].sum(), unit)
        )
    return Records.of("bound first last price per", sorted(rows, key=lambda row: -row[3]))


def _with_times(result: RunData, violations: Records) -> Records:
    if not len(violations):
        return violations
    names = violations["element"], violations["quantity"], violations["side"]
    columns = {
        "limit": np.array([" ".join(parts) for parts in zip(*names, strict=True)]),
        "time": np.array([result._when(time) for time in violations["time_s"]]),
    }
    return Records(columns | {name: violations[name] for name in ("value", "bound", "unit")})


def _rounds(result: RunData) -> Records:
    rounds = result._records("rounds")
    names = ("round", "steps", "values", "objective", "estimated_error", "pressure_error_bar")
    return Records({name: rounds[name] for name in names if len(rounds)})
