"""A transient run as plain data: its tables, its schedule and the profiles of its pipes."""

from __future__ import annotations

import zoneinfo
from collections.abc import Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

import numpy as np

from gasopt._errors import listing
from gasopt._results.base import AMBER, ResultData
from gasopt._results.history import History
from gasopt._results.schedule import ScheduleTables
from gasopt._results.tables import Records, Series, Table
from gasopt._results.text import Facts, amount, counted, hours, percent
from gasopt._status import Status

if TYPE_CHECKING:
    import pandas

TABLES: list[str] = []  # the tables that users see, by the names of their files


def _table(name: str, meaning: str) -> property:
    TABLES.append(name)

    def frame(self: RunData) -> pandas.DataFrame:
        import pandas

        return self._tables[name].frame() if name in self._tables else pandas.DataFrame()

    return property(frame, doc=meaning)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RunData(ResultData):
    """All that is saved of a run, and all that its pictures are drawn from."""

    _schedule: ScheduleTables = field(default_factory=dict)
    _tables: Mapping[str, Table] = field(default_factory=dict)
    _history: History = field(default_factory=History)

    pressure_bar = _table("pressure", "The pressure of each node over time.")
    pressure_error_bar = _table("pressure_error", "The estimate of true minus reported pressure.")
    injection_m3_per_s = _table("flow", "The net injection of each entry and exit.")
    target_m3_per_s = _table("target", "The nominated net injection of each entry and exit.")
    arc_flow_m3_per_s = _table("arc_flow", "The flow into the tail of each arc.")
    linepack_m3 = _table("linepack", "The gas in all pipes.")
    marginal_cost_per_m3 = _table("marginal_cost", "The cost of one more m³ taken at each node.")
    controls = _table("controls", "The setpoints, and the flows that were controls.")
    hourly_schedule = _table("hourly_schedule", "What to set at each hour, and the energy used.")
    switching = _table("switching", "Each arc's first state and configuration, and each change.")
    stations = _table("stations", "The operating point of each active station over time.")
    fields = _table("fields", "The corners of each station's field.")
    bounds = _table("bounds", "The points of each bound and tracking target over time.")
    modes = _table("modes", "When a regulator or check valve changed its mode, in a simulation.")
    violations = _table("violations", "The broken bounds, each at its worst moment.")
    shadow_prices = _table("shadow_prices", "The cost of tightening each active bound by one unit.")
    safety_margins = _table("safety_margins", "Under a reliability: the margin kept at each bound.")
    rounds = _table("rounds", "The size and the estimate of each round.")
    errors_by_pipe = _table("errors_by_pipe", "Each round's estimate, split by pipe.")
    blocks = _table("blocks", "The time blocks of the last grid.")
    meshes = _table("meshes", "The model and the cells of each pipe in each block.")
    plans = _table("plans", "Each step of a rolling horizon, and what came of it.")
    planned = _table("planned", "The controls and the linepack that each of its plans expected.")
    nodes = _table("nodes", "The network's nodes.")
    arcs = _table("arcs", "The network's arcs.")

    @property
    def schedule(self) -> ScheduleTables:
        """The switching and optimal controls as case tables: `vary(case, **result.schedule)`."""
        return deepcopy(self._schedule)

    def _series(self, name: str) -> Series:
        table = self._tables.get(name)
        return table if isinstance(table, Series) else Series.of(np.empty(0), {})

    def _records(self, name: str) -> Records:
        table = self._tables.get(name)
        return table if isinstance(table, Records) else Records({})

    def _row(self, name: str, time: float) -> dict[str, float]:
        table = self._tables.get(name)
        if not isinstance(table, Series):
            return {}
        row = table.values[np.argmin(np.abs(table.times - time))].tolist()
        return {name: value for name, value in zip(table.names, row, strict=True) if value == value}

    def _clock(self, seconds: float) -> datetime | None:
        """The local time, if the case had a `start_time`."""
        if "start_time" not in self._figures:
            return None
        start = datetime.fromisoformat(self._figures["start_time"])
        later, zone = start + timedelta(seconds=round(seconds)), self._figures.get("time_zone")
        with suppress(zoneinfo.ZoneInfoNotFoundError):  # it may come from another system
            return later.astimezone(zoneinfo.ZoneInfo(zone)) if zone else later
        return later

    def _when(self, seconds: float) -> str:
        """A time as "Sun 02:00 CEST" or as "20 h"."""
        return f"{clock:%a %H:%M %Z}".strip() if (clock := self._clock(seconds)) else hours(seconds)

    def _breaks_bounds(self) -> bool:
        return self.status == Status.OK and len(self._records("violations")) > 0

    def _headline(self) -> str:
        broken = self.verdict is None and self._breaks_bounds()
        return super()._headline() + (", with broken bounds" if broken else "")

    def _colour(self) -> str:
        return AMBER if self._breaks_bounds() else super()._colour()

    def _facts(self) -> Facts:
        return [*self._accuracy(), *self._safety(), *self._operation(), *self._work()]

    def _accuracy(self) -> Iterator[tuple[str, str]]:
        def tolerance(key: str, unit: str = "") -> str:
            value = self._figures.get(key)
            return "" if value is None else f" (tolerance {value:g}{unit})"

        if self.objective is not None:
            text = f"{self.objective:.7g}"
            if self.estimated_error is not None:
                text += f", with an estimated relative error of {self.estimated_error:.1e}"
            yield "Objective", text + tolerance("tol")
        if (relaxed := self._figures.get("field_objective")) is not None:
            yield "On the fields", f"{relaxed:.7g}, which real machines need not be able to run"
        if (error := self._figures.get("pressure_error_bar")) is not None:
            limit = tolerance("pressure_tol_bar", " bar")
            yield "Pressure error", f"estimated at {error:.2g} bar or less{limit}"
        if (error := self._figures.get("flow_error")) is not None:
            limit = tolerance("flow_tol")
            yield "Flow error", f"estimated at {error:.2g} of the throughput or less{limit}"

    def _safety(self) -> Iterator[tuple[str, str]]:
        figures = self._figures
        if (price := figures.get("price_of_safety")) is not None:
            plain = figures["deterministic_objective"]
            share = f", or {percent(price / abs(plain))}" if abs(plain) > price else ""
            yield "Price of safety", f"{price:.4g} beyond the {plain:.7g} without margins{share}"
        margins = [
            f"{row['bound']}: {row['margin']:.3g} {row['unit']} at {self._when(row['time_s'])}, "
            f"broken on {percent(row['probability'])} of days"
            for row in figures.get("safety_margins", ())
            if row["margin"] is not None and row["probability"]
        ]
        if margins:
            yield "Margins", "\n".join(margins[:5])

    def _operation(self) -> Iterator[tuple[str, str]]:
        pressure = self._series("pressure")
        if energy := self._figures.get("energy_MWh"):
            fuel = self._figures.get("fuel_MWh")
            yield (
                "Energy",
                f"{amount(energy)} MWh at the shafts"
                + (f", {amount(fuel)} MWh of fuel" if fuel else ""),
            )
        if burnt := self._figures.get("fuel_gas_m3"):
            yield "Fuel gas", f"{amount(burnt)} m3 drawn from the network"
        if np.isfinite(pressure.values).any():
            ends = []
            for pick in (np.nanargmin, np.nanargmax):
                row, column = divmod(int(pick(pressure.values)), len(pressure.names))
                place = f"{pressure.names[column]}, {self._when(pressure.times[row])}"
                ends.append(f"{pressure.values[row, column]:.2f} bar ({place})")
            yield "Pressures", "from {} to {}".format(*ends)
        if active := self._figures.get("active_bounds"):
            yield "Active bounds", listing(active, separator="; ")

    def _work(self) -> Iterator[tuple[str, str]]:
        figures = self._figures

        def span(name: str, unit: str) -> str:
            sizes = (figures[f"{name}_{end}_{unit}"] for end in ("min", "max"))
            texts = dict.fromkeys(f"{size:,.0f}" if size >= 10 else f"{size:.2g}" for size in sizes)
            return f"{' to '.join(texts)} {unit}"

        if figures.get("steps") and figures.get("dt_min_s") is not None:
            parts = [f"{counted(figures['steps'], 'step')} of {span('dt', 's')}"]
            if figures.get("dx_min_m") is not None:
                parts.append(f"cells of {span('dx', 'm')}")
            shares = figures.get("model_shares", {}).items()
            parts.append(", ".join(f"{name} {share:.0%}" for name, share in shares if share))
            yield "Grid", "; ".join(filter(None, parts))
        if (median := figures.get("median_step_s")) is not None:
            reach = f"every {hours(figures['every_s'])} for {hours(figures['lookahead_s'])}"
            yield "Plans", f"{figures['plans']:,}, {reach}; the median step took {median:.2g} s"
        things = ("control", "round", "iteration")
        counts = [counted(count, thing) for thing in things if (count := figures.get(f"{thing}s"))]
        yield "Work", ", ".join([*counts, f"{self.seconds:.1f} s"])
