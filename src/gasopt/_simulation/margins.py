"""How well a trajectory keeps its limits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gasopt._limits.limit import LINEPACK_UNIT, Gauge, Limit
from gasopt._limits.routing import rerouting
from gasopt._network.inputs import SAME_TIME, format_time
from gasopt._physics import laws
from gasopt._simulation.trajectory import Trajectory


@dataclass(frozen=True)
class Violation:
    """The worst moment of a broken limit."""

    element: str
    quantity: str
    side: str  # "min" or "max"
    origin: str
    unit: str
    time: float
    value: float
    bound: float

    @property
    def name(self) -> str:
        return f"{self.element} {self.quantity} {self.side}"

    @property
    def amount(self) -> float:
        return abs(self.value - self.bound)

    def __str__(self) -> str:
        if self.unit == "%":
            outside = self.quantity.replace("distance from", f"{self.amount:.3g} % outside")
            return f"the operating point of {self.element} is {outside} at {format_time(self.time)}"
        beyond = "below its minimum" if self.side == "min" else "above its maximum"
        return (
            f"the {self.quantity} at {self.element} is {self.amount:.3g} {self.unit} {beyond} of "
            f"{self.bound:.4g} {self.unit} at {format_time(self.time)}"
        )


class Margins:
    """Tables with a row for each limit and a column for each level; NaN where one does not hold."""

    def __init__(self, limits: Sequence[Limit], trajectory: Trajectory) -> None:
        self.limits, self.times = limits, trajectory.times
        numbers: dict[Gauge, int] = {}
        of_row = [numbers.setdefault(limit.gauge, len(numbers)) for limit in limits]
        self.values = _readings(list(numbers), trajectory)[of_row]
        self.bounds = np.empty_like(self.values)
        self.bounds.T[:] = [limit.bound.values[0] for limit in limits]
        for row, limit in enumerate(limits):
            if limit.curve or len(limit.bound.values) > 1:
                self.bounds[row] = _bound(limit, trajectory)
            if limit.ramp or limit.spans is not None:
                self.values[row, ~limit.holds(self.times)] = np.nan
        columns = [
            (each.side, each.since, each.gauge.absolute_tol, each.gauge.relative_tol)
            for each in limits
        ]
        sides, since, least, relative = np.array(columns, float).reshape(-1, 4).T[:, :, None]
        self.values[self.times < since - SAME_TIME] = np.nan
        self.tolerances = np.maximum(least, relative * np.abs(self.bounds))
        self.rerouted: dict[str, np.ndarray] = {}  # what the last topology's loops add to flows
        for levels, view in trajectory.views:
            margins = sides * (self.values[:, levels] - self.bounds[:, levels])
            self.rerouted = rerouting(limits, view.topology, margins)
            for row, limit in enumerate(limits if self.rerouted else ()):
                if limit.gauge.routed:
                    self.values[row, levels] += self.rerouted.get(limit.gauge.element, 0.0)
        # Positive inside the limit, and infinite where there is none.
        self.margins = np.fmin(sides * (self.values - self.bounds), np.inf)

    def excess(self) -> np.ndarray:
        """How far each limit is passed at each level, in feasibility tolerances."""
        return np.where(np.isinf(self.margins), -np.inf, -self.margins / self.tolerances)

    def violation(self, row: int, level: int) -> Violation:
        limit, gauge = self.limits[row], self.limits[row].gauge
        bound = self.bounds[row, level]
        if limit.is_terminal and not gauge.pipes:
            bound -= limit.side * self.tolerances[row, level]  # the allowance as users know it
        numbers = float(self.times[level]), float(self.values[row, level]), float(bound)
        return Violation(
            gauge.element, gauge.quantity, limit.end, limit.origin, gauge.unit, *numbers
        )

    def violations(self) -> list[Violation]:
        """Limits that are passed by more than their feasibility tolerance, the worst first."""
        excess = self.excess()
        worst = excess.max(axis=1, initial=-np.inf)
        rows = sorted(np.flatnonzero(worst > 1).tolist(), key=lambda row: -worst[row])
        return [self.violation(row, int(np.argmax(excess[row]))) for row in rows]


def _readings(gauges: Sequence[Gauge], trajectory: Trajectory) -> np.ndarray:
    table = np.full((len(gauges), len(trajectory.times)), np.nan)
    for levels, view in trajectory.views:
        for row, gauge in zip(table[:, levels], gauges, strict=True):
            if (reading := gauge.read(view, gauge.element)) is not None:
                row[:] = reading
    for row, gauge in zip(table, gauges, strict=True):
        if gauge.pipes:
            linepack = trajectory.linepack(gauge.pipes)
            row[:] = (linepack - linepack[0]) / LINEPACK_UNIT
        elif gauge.drift:
            row -= row[-1]
    return table


def _bound(limit: Limit, trajectory: Trajectory) -> np.ndarray:
    if limit.curve is None:
        return limit.bound(trajectory.times)
    station = limit.gauge.element
    return trajectory.series(
        lambda view: limit.on_curve(view, False) if station in view.topology.regulators else np.nan
    )


def supersonic_flow(trajectory: Trajectory) -> list[Violation]:
    """The fastest gas of the run, if it passes the speed of sound."""
    worst: list[Violation] = []
    for stage, states in trajectory.staged():
        layout, mesh = stage.layout, stage.layout.mesh
        p, q = states[:, layout.pressure], states[:, layout.flow]
        mach = np.sqrt(
            np.abs(laws.ram_pressure(layout.gas, p, q, mesh.pipes.diameter[mesh.point_pipe]) / p)
        )
        if mach.max(initial=0.0) > (worst[0].value if worst else 1.0):
            row, point = np.unravel_index(np.argmax(mach), mach.shape)
            pipe, time = mesh.pipes.ids[mesh.point_pipe[point]], trajectory.times[stage.levels][row]
            worst = [
                Violation(
                    pipe, "gas speed", "max", "physics", "Mach", float(time), float(mach.max()), 1.0
                )
            ]
    return worst
