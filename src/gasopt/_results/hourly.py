"""The schedule as a dispatcher hands it on: what to set at each hour, and what that takes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from gasopt._network.case import SETPOINT_UNITS, Case
from gasopt._network.configurations import changeovers
from gasopt._network.inputs import Key, arc_spec, multiples, switching_times, times_between, union
from gasopt._physics.view import View
from gasopt._results.configurations import with_configurations
from gasopt._results.tables import Records
from gasopt._simulation.trajectory import Trajectory

_HOUR = 3600.0
_COLUMNS = (
    "state mode set_point unit flow_m3_per_s inlet_bar outlet_bar power_MW energy_MWh fuel_MWh "
    "energy_cost configuration speeds_per_min"
)
_AMOUNTS = ("energy_MWh", "fuel_MWh", "energy_cost")
_TEXTS = ("state", "mode", "unit", "configuration", "speeds_per_min")


def hourly_schedule(case: Case, trajectory: Trajectory, stations: Records) -> Records:
    """A row for each switchable arc at the start, each full hour, each switching and the end.

    A row holds the settings from its time on, and the pressures at that time. Flow and power
    are means until the next row, and energy and fuel are what is used until then.
    `stations` is the run's table of operating points, and `case` has its configurations.
    """
    start, end = trajectory.times[[0, -1]]
    changes = [time for spec in case.arcs.values() for time in changeovers(spec)]
    inner = np.r_[multiples(_HOUR, start, end), switching_times(case, start), changes]
    times = union([start, end], times_between(inner, start, end))
    arcs = list(trajectory.views[0][1].topology.states)
    shape = len(arcs), len(times)
    table = {
        name: np.full(shape, "", object) if name in _TEXTS else np.full(shape, np.nan)
        for name in _COLUMNS.split()
    }
    for rows, span in _spans(case, trajectory, times, stations):
        for number, arc in enumerate(arcs):
            for name, values in span.columns(arc).items():
                table[name][number, rows] = values
    weights = trajectory.discretization.weights
    for number, arc in enumerate(arcs):
        # The energy is that of the objective's own quadrature, whose error is under control.
        if np.nansum(table["energy_MWh"][number]) > 0:
            energy = weights * trajectory.series(partial(_power, arc))
            scale = energy.sum() / np.nansum(table["energy_MWh"][number])
            for name in ("power_MW", *_AMOUNTS):
                table[name][number, :-1] *= scale
    for name in _AMOUNTS:
        table[name][:, -1] = np.nan
    head = {"time_s": np.tile(times, len(arcs))}
    if case.start_time:
        clocks = (case.clock(round(time)) for time in times)
        head["clock"] = np.tile([clock.isoformat() for clock in clocks if clock], len(arcs))
    head["arc"] = np.repeat(np.array(arcs, str), len(times))
    columns = {n: c.ravel().astype(str if n in _TEXTS else float) for n, c in table.items()}
    return Records(head | columns)


def switching_table(schedule: Records, stations: Records) -> Records:
    """A row for each switchable arc at the start, and one for each change.

    A configuration counts from the first row of either table that has it.
    """
    names = "time_s", "arc", "state", "configuration"
    rows = Records({name: schedule[name] for name in names}).rows()
    if "configuration" in stations.columns:
        points = Records({name: stations[name] for name in ("time_s", "station", "configuration")})
        rows += [(time, arc, "active", name) for time, arc, name in points.rows()]
    now: dict[object, object] = {}
    seen, changes = set(), []
    # At a switching both tables have a row, and the schedule's is that of the new state.
    for time, arc, *setting in sorted(rows, key=lambda row: round(float(row[0]), 2)):
        if (key := (round(float(time), 2), arc)) not in seen and now.get(arc) != setting:
            now[arc] = setting
            changes.append((time, arc, *setting))
        seen.add(key)
    return Records.of(" ".join(names), changes)


def energy_figures(schedule: Records, has_machines: bool) -> dict[str, float | None]:
    """The fuel is known only if the machines of every running station are, at all times."""
    running = schedule["energy_MWh"] > 0
    fuel = schedule["fuel_MWh"][running].sum() if has_machines else np.nan
    energy = np.nansum(schedule["energy_MWh"])
    return {"energy_MWh": float(energy), "fuel_MWh": float(fuel) if np.isfinite(fuel) else None}


def _power(arc: str, view: View) -> np.ndarray | float:
    return view.power(arc) if arc in view.topology.regulators else 0.0


def _spans(
    case: Case, trajectory: Trajectory, times: np.ndarray, stations: Records
) -> Iterator[tuple[np.ndarray, _Span]]:
    """The rows that fall under each switching. A level at a switching still has the old one."""
    levels, views = trajectory.times, trajectory.views
    for number, (span, view) in enumerate(views):
        first, last = levels[max(span.start - 1, 0)], levels[span.stop - 1]
        within = np.flatnonzero((times > first - 1e-3) & (times < last + 1e-3))
        rows = within if number == len(views) - 1 else within[:-1]
        if len(rows):
            parts = [(levels[span], view)]
            if number == 1 and views[0][1].topology.states == view.topology.states:
                parts.insert(0, (levels[:1], views[0][1]))
            yield rows, _Span(case, trajectory, parts, times[within], len(rows), stations)


class _Span:
    """The run under one switching, at the times of some rows and of the row that follows them."""

    def __init__(
        self,
        case: Case,
        trajectory: Trajectory,
        parts: list[tuple[np.ndarray, View]],
        times: np.ndarray,
        count: int,
        stations: Records,
    ) -> None:
        self.case, self.inputs = case, trajectory.discretization.inputs
        self.parts, self.times, self.count, self.stations = parts, times, count, stations
        self.topology = parts[-1][1].topology
        self.levels = np.concatenate([levels for levels, _ in parts])

    def columns(self, arc: str) -> dict[str, np.ndarray | str]:
        ends = self.case.network.arcs[arc]
        numbers = {
            "flow_m3_per_s": self._means(self._series(View.flow, arc)),
            "inlet_bar": self._at(View.pressure, ends.tail),
            "outlet_bar": self._at(View.pressure, ends.head),
        }
        texts: dict[str, str] = {"state": self.topology.states[arc]}
        if arc in self.topology.regulators:
            follows = arc in self.topology.leaders
            mode = "share" if follows else arc_spec(self.case, arc).mode or ""
            texts |= {"mode": mode, "unit": SETPOINT_UNITS.get(mode, "")}
            if profile := self.inputs.get(Key("share" if follows else "setpoint", arc)):
                numbers["set_point"] = profile(self.times)
        if ends.kind == "compressor station":
            numbers |= self._station(arc)
        return {**texts, **{name: values[: self.count] for name, values in numbers.items()}}

    def _station(self, station: str) -> dict[str, np.ndarray]:
        if station not in self.topology.regulators:
            return dict.fromkeys(["power_MW", *_AMOUNTS], 0 * self.times)
        power = self._series(View.power, station)
        columns = {"power_MW": self._means(power)}
        columns["energy_MWh"] = _integrals(self.levels, power, self.times)
        price = self.case.objective and self.case.objective.power
        if price and set(price.values) != {1.0}:  # a weight of 1 counts energy, and is no price
            columns["energy_cost"] = _integrals(self.levels, price(self.levels) * power, self.times)
        if station not in self.case.machines:
            return columns
        points = {
            "time_s": self.times,
            "station": np.full(len(self.times), station),
            "suction_bar": self._at(View.suction, station),
            "power_MW": self._at(View.power, station),
            "head_kJ_per_kg": self._at(View.head, station),
            "volume_flow_m3_per_s": self._at(View.volume_flow, station),
        }
        run, reported = with_configurations(self.case, Records(points))[0], self.stations
        own = (reported["station"] == station) & (reported["time_s"] > self.times[0])
        at, order = np.unique(np.r_[self.times, reported["time_s"][own]], return_index=True)
        fuel = np.r_[run["fuel_MW"], reported["fuel_MW"][own]][order]
        columns["fuel_MWh"] = _integrals(at, fuel, self.times)
        return columns | {name: run[name] for name in ("configuration", "speeds_per_min")}

    def _series(self, quantity: Callable[[View, str], np.ndarray], element: str) -> np.ndarray:
        parts = (np.broadcast_to(quantity(view, element), len(t)) for t, view in self.parts)
        return np.concatenate(list(parts))

    def _means(self, values: np.ndarray) -> np.ndarray:
        """From each time to the next; at the last, the value there."""
        means = _integrals(self.levels, values, self.times)[:-1] * _HOUR / np.diff(self.times)
        return np.r_[means, values[-1]]

    def _at(self, quantity: Callable[[View, str], np.ndarray], element: str) -> np.ndarray:
        return np.interp(self.times, self.levels, self._series(quantity, element))


def _integrals(points: np.ndarray, values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Over hours, from each of `times` to the next, of what is linear between the points."""
    knots = union(times, points[(points > times[0]) & (points < times[-1])])
    heights = np.interp(knots, points, values)
    areas = np.r_[np.diff(knots) * (heights[1:] + heights[:-1]) / 2 / _HOUR, 0.0]
    return np.add.reduceat(areas, np.searchsorted(knots, times))
