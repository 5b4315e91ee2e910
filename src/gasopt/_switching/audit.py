"""What a stationary state breaks, beyond the slack that a verdict allows."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

from gasopt._network.inputs import arc_spec
from gasopt._network.network import Station
from gasopt._physics import laws
from gasopt._physics.stations.operation import Realisation, realise
from gasopt._switching.limits import FORWARD_FLOW, Limit, injection_limit, limits
from gasopt._switching.point import Point
from gasopt._switching.snapshot import Snapshot


@dataclass(frozen=True)
class Blocker:
    """One limit that is broken. For a station's machines, value is the distance in percent."""

    element: str
    quantity: str
    unit: str
    value: float
    bound: float
    state: str = ""  # "A" or "B", where two states were asked for

    @property
    def excess(self) -> float:
        return abs(self.value - self.bound)

    def __str__(self) -> str:
        when = f" in state {self.state}" if self.state else ""
        if self.unit == "%":
            return f"{self.element}{when}: {self.excess:.3g} % beyond the {self.quantity}"
        side = "below" if self.value < self.bound else "above"
        value, excess, bound = (
            f"{number:.4g} {self.unit}".strip() for number in (self.value, self.excess, self.bound)
        )
        return f"{self.element}{when}: {self.quantity} is {value}, {excess} {side} {bound}"


def audit(point: Point) -> list[Blocker]:
    snapshot = point.snapshot
    found = _broken(snapshot, limits(point))
    for station in point.stations():
        run = realisation(point, station)
        if run and run.configuration[0] is None:
            percent, limit = 100 * float(run.distance[0]), run.limit[0] or "field"
            found.append(Blocker(station.id, limit, "%", percent, 0.0, snapshot.label))
    return found


def contradictions(snapshot: Snapshot) -> list[Blocker]:
    """Prescribed values that break their own bounds, whatever the switching."""
    fixed = [
        Limit(name, "pressure", "bar", value, *snapshot.pressure_bounds[name])
        for name, value in snapshot.held.items()
    ]
    fixed += [
        injection_limit(snapshot, name, snapshot.nominated[name], *snapshot.injection_bounds(name))
        for name, (low, high) in snapshot.injection.items()
        if low == high and name not in snapshot.held
    ]
    return _broken(snapshot, fixed)


def _broken(snapshot: Snapshot, checked: Iterable[Limit]) -> list[Blocker]:
    return [
        Blocker(
            limit.element, limit.quantity, limit.unit, float(limit.value), bound, snapshot.label
        )
        for limit in checked
        for sign, bound in ((1, float(limit.low)), (-1, float(limit.high)))
        if math.isfinite(bound)
        and not sign * (bound - limit.value) <= _slack(snapshot, limit, bound)
    ]


def _slack(snapshot: Snapshot, limit: Limit, bound: float) -> float:
    spec = snapshot.case.optimize
    if limit.unit == "m3/s":
        return 1e-4 if limit.quantity == FORWARD_FLOW else snapshot.flow_slack(bound)
    if limit.unit == "actual m3/s":
        return spec.flow_slack * abs(bound)
    # At 50 bar, one bar more is a ratio of 0.02, or about 2 kJ/kg.
    return spec.pressure_slack * {"bar": 1.0, "kJ/kg": 2.0, "": 0.02}[limit.unit]


def realisation(point: Point, station: Station) -> Realisation | None:
    """How the machines run the station's point, if it has any."""
    machines, case = point.machines(station.id), point.case
    if machines is None:
        return None
    at = point.inner_pressures(station)[0], point.head(station), point.volume_flow(station)
    # The distance counts Q and H together, so it gets half of the slack of Q.
    slack = case.optimize.flow_slack / 2
    return realise(machines, case.gas, *at, case.ambient_temperature, slack=slack)


def station_power(point: Point, station: Station) -> float:
    """MW at the shafts. An efficiency in the case comes before that of the machines."""
    efficiency = arc_spec(point.case, station.id).efficiency
    if efficiency is None and (run := realisation(point, station)):
        return float(run.power[0])
    flow, head = point.flow[station.id], point.head(station)
    return laws.compressor_power(point.case.gas, flow, head, efficiency or laws.DEFAULT_EFFICIENCY)
