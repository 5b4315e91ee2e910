"""Which elements to draw: those that the user names, or else those that matter most."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from gasopt._errors import Fault, GasoptError, InputError, suggest
from gasopt._results.run import RunData
from gasopt._results.tables import Records, Series

Names = str | Iterable[str] | None
FLOWS = ("injection", "withdrawal")


class NothingToPlot(GasoptError):
    """The result lacks the table that a picture needs."""

    def __init__(self, what: str) -> None:
        super().__init__(f"This result has no {what} to plot.")


def chosen(
    asked: Names, known: Sequence[str], ranked: Sequence[str], what: str, most: int
) -> list[str]:
    if asked is None:
        asked = list(dict.fromkeys(ranked))[:most]
    names = [asked] if isinstance(asked, str) else list(asked)
    if not names or not known:
        raise NothingToPlot(what)
    if unknown := [name for name in names if name not in known]:
        raise InputError(
            Fault("", "", f"There are no {what} for {name!r}", suggest(str(name), known))
            for name in unknown
        )
    return names


def elements(table: Records, **wanted: str) -> list[str]:
    return table.where(**wanted)["element"].tolist() if len(table) else []


def binding(result: RunData, quantities: Sequence[str]) -> list[str]:
    """The elements with a broken bound, then those with an active one."""
    tables = result._records("violations"), result._records("shadow_prices")
    return [name for t in tables for each in quantities for name in elements(t, quantity=each)]


def ranked_pressures(result: RunData) -> list[str]:
    table, nodes = result._series("pressure"), result._records("nodes")
    moving = _by_swing(table)
    ends = set(nodes["node"][nodes["kind"] != "inner"].tolist()) if len(nodes) else set()
    named = elements(result._records("bounds"), quantity="pressure", origin="case")
    order = [*binding(result, ["pressure"]), *named, *filter(ends.__contains__, moving), *moving]
    return _among(order, moving)


def ranked_flows(result: RunData) -> list[str]:
    moving = _by_swing(result._series("flow"))
    broken = [n for each in FLOWS for n in elements(result._records("violations"), quantity=each)]
    return _among([*broken, *moving], moving)


def ranked_stations(result: RunData) -> list[str]:
    """Those at a limit first, then by the energy that they take."""
    table = result._records("stations")
    if not len(table):
        return []
    names = list(dict.fromkeys(table["station"].tolist()))
    names.sort(key=lambda name: -np.nansum(table.where(station=name)["power_MW"]))
    return _among([*elements(result._records("violations")), *names], names)


def ranked_controls(result: RunData) -> list[str]:
    return _by_swing(result._series("controls"))


def _by_swing(table: Series) -> list[str]:
    """The columns that have values, those that move most first."""
    if not len(table):
        return []
    swing = np.fmax.reduce(table.values) - np.fmin.reduce(table.values)
    order = np.argsort(-swing.round(6), kind="stable")
    return [table.names[column] for column in order if np.isfinite(swing[column])]


def _among(order: Iterable[str], known: Iterable[str]) -> list[str]:
    return list(filter(set(known).__contains__, dict.fromkeys(order)))
