"""One self-contained page that opens with the verdict. It has no script and fetches nothing."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from html import escape

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from gasopt._plotting.choice import NothingToPlot, ranked_stations
from gasopt._plotting.plots import Plots
from gasopt._results.html import facts_html, list_html, table_html
from gasopt._results.run import RunData
from gasopt._results.tables import Records
from gasopt._version import VERSION

_MOST_ROWS = 40
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CSS = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 60rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
header { border-left: 6px solid; padding: 0.1rem 1.2rem; background: #f6f6f4 }
h1 { font-size: 1.8rem; margin: 0.7rem 0 0 }
h2 { font-size: 1.15rem; margin: 2.2rem 0 0.3rem; border-bottom: 1px solid #ddd }
section > p, footer { color: #555; margin: 0.3rem 0 }
section { break-inside: avoid }
footer { margin: 3rem 0; font-size: 0.85rem }
img { display: block; max-width: 100%; margin: 0.8rem auto }
table { border-collapse: collapse; margin: 1rem 0 }
th, td { padding: 0.2rem 1.2rem 0.2rem 0; text-align: left; vertical-align: top }
.facts th, .number { white-space: nowrap }
.wide { overflow-x: auto }
.rows { font-size: 0.88rem; font-variant-numeric: tabular-nums }
.rows tr { border-bottom: 1px solid #e6e6e6 }
.rows th { white-space: normal; vertical-align: bottom }
.number { text-align: right }
"""


def page(result: RunData, mark: str) -> str:
    """`mark` is an element for the very start of the page's head."""
    verdict, name, colour = result._headline(), escape(result.name), result._colour()
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">{mark}
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{verdict}: {name}</title><style>{_CSS}</style></head>
<body><header style="border-color:{colour}">
<h1><span style="color:{colour}">{verdict}:</span> {name}</h1>
<p>{escape(result.message)}</p></header>
{facts_html(result._facts())}{list_html(result.notes)}
{"".join(_sections(result))}
<footer>gasopt {VERSION}, {escape(result.command)}. Pressures are absolute, and flows are in
standard m³/s unless they are called actual.</footer></body></html>
"""


def _sections(result: RunData) -> Iterator[str]:
    plot, table = Plots(result), result._records
    stations = ranked_stations(result)[:12]
    plan: list[tuple[str, str, list[Records | Callable[[], Figure]]]] = [
        ("Broken bounds", "Each at its worst moment.", [_in_hours(table("violations"))]),
        ("Network", "", [plot.map]),
        ("Pressures", "Nodes at a bound first, then those that move most.", [plot.pressures]),
        ("Flows", "The entries and exits that move most.", [plot.flows]),
        ("Stations", "", [lambda: plot.stations(stations), _station_ranges(result)]),
        ("Controls", "", [plot.controls]),
        (
            "Active bounds",
            "The price is the cost of one unit tighter at all times.",
            [_prices(result)],
        ),
        ("Linepack", "", [plot.linepack]),
        ("Models and meshes", "", [lambda: plot.map("model"), plot.meshes]),
        ("Error control", "", [plot.rounds, _rounds(table("rounds"))]),
    ]
    for title, about, parts in plan:
        if body := "".join(_shown(part, title) for part in parts):
            yield f"<section><h2>{title}</h2>{about and f'<p>{about}</p>'}{body}</section>\n"


def _shown(part: Records | Callable[[], Figure], title: str) -> str:
    if isinstance(part, Records):
        return table_html(part, _MOST_ROWS)
    content = io.BytesIO()
    try:
        with warnings.catch_warnings(), matplotlib.rc_context({"svg.fonttype": "none"}):
            warnings.filterwarnings("ignore", "Glyph")  # the browser's fonts draw the letters
            part().savefig(content, format="svg", metadata={"Date": None}, dpi=200)
    except NothingToPlot:
        return ""
    data = base64.b64encode(content.getvalue()).decode()
    return f'<img alt="{title}" src="data:image/svg+xml;base64,{data}">'


def _station_ranges(result: RunData) -> Records:
    rows: list[list[str]] = []
    columns = ("flow_m3_per_s", "suction_bar", "discharge_bar", "head_kJ_per_kg", "power_MW")
    for station in ranked_stations(result):
        path = result._records("stations").where(station=station)
        ends = ((np.nanmin(path[name]), np.nanmax(path[name])) for name in columns)
        rows.append([station, *(" to ".join(dict.fromkeys(f"{x:.2f}" for x in e)) for e in ends)])
    return Records.of(" ".join(["station", *columns]), rows)


def _prices(result: RunData) -> Records:
    """The table has a row for each bound and time, and the page one for each bound."""
    table, rows = result._records("shadow_prices"), []
    keys = ("element", "quantity", "side", "unit")
    for bound in dict.fromkeys(Records({key: table[key] for key in keys if len(table)}).rows()):
        own = table.where(**dict(zip(keys, bound, strict=True)))
        hours = (own["time_s"] / 3600).round(2)
        rows.append((*bound, hours.min(), hours.max(), own["price_per_unit"].sum()))
    rows.sort(key=lambda row: -float(row[-1]))
    return Records.of(" ".join([*keys, "first_h", "last_h", "price"]), rows)


def _in_hours(table: Records) -> Records:
    columns = dict(table.columns)
    if "time_s" in columns:
        columns["time_h"] = (columns.pop("time_s") / 3600).round(2)
    return Records(columns)


def _rounds(rounds: Records) -> Records:
    names = ("round", "steps", "values", "objective", "estimated_error", "pressure_error_bar")
    return Records({name: rounds[name] for name in names if len(rounds)})
