"""A limit, side × (value − bound) ≥ 0, and the feasibility tolerance by which it may be passed.

Users know the tolerance as the *slack*. The NLP, the MILP and every check read these objects.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gasopt._limits import tuning
from gasopt._network.case import Case
from gasopt._network.configurations import Span
from gasopt._network.inputs import SAME_TIME
from gasopt._network.machines import Configuration
from gasopt._network.profile import Profile
from gasopt._network.scale import flow_floor, pressure_slack
from gasopt._network.value import Value
from gasopt._physics import laws
from gasopt._physics.view import View

LOWER, UPPER = 1, -1
LINEPACK_UNIT = 1000.0  # m³; about what a cell gains by one bar, so the NLP stays well scaled

# "physics" marks what no real element can do, and "prescribed" what the case sets outright.
Origin = Literal[
    "case",
    "network",
    "machine",
    "physics",
    "prescribed",
    "target",
    "settling",
    "linepack",
    "look-ahead",
]
# The origins of the terminal constraints. In a rolling horizon, all have the last one.
TERMINAL = ("target", "settling", "linepack", "look-ahead")
Reader = Callable[[View, str], Value | None]


# Gauges and limits never change, but there are thousands, and frozen ones are slow to make.
@dataclass(eq=False, slots=True)
class Gauge:
    """A quantity that can be bounded. `read` gives None where it has no meaning."""

    element: str
    quantity: str
    unit: str
    read: Reader
    absolute_tol: float
    relative_tol: float = 0.0
    drift: bool = False  # measured against its own value at the end
    routed: bool = False  # an arc's flow, to which gas that circles a lossless loop adds
    # With these, the quantity is the gas that they have gained since the start, in LINEPACK_UNIT,
    # and `read` is the flow into them.
    pipes: frozenset[str] = frozenset()

    @classmethod
    def of(
        cls, case: Case, element: str, quantity: str, unit: str, read: Reader, routed: bool = False
    ) -> Gauge:
        """The gauge with the tolerances that the case has for this unit."""
        slack = case.optimize.flow_slack
        if unit == "bar":
            absolute = pressure_slack(case, element)
        elif unit == "m3/s":
            absolute = flow_floor(case)
        else:
            absolute = {
                "actual m3/s": tuning.VOLUME_FLOW_TOL,
                "kJ/kg": tuning.HEAD_TOL,
                "": tuning.RATIO_TOL,
                "%": 100 * tuning.DISTANCE_TOL * slack,
            }[unit]
        relative = slack if unit.endswith("m3/s") else 0.0
        return cls(
            element, quantity, unit, read, max(absolute, tuning.LEAST_TOL), relative, routed=routed
        )

    def feasibility_tol(self, bound: float) -> float:
        """How far a verifying run may pass the bound: max(absolute, relative × |bound|)."""
        return max(self.absolute_tol, self.relative_tol * abs(bound))

    def between(
        self, low: Profile | float | None, high: Profile | float | None, origin: Origin
    ) -> Iterator[Limit]:
        """A limit for each bound that is given and finite."""
        for side, bound in ((LOWER, low), (UPPER, high)):
            if isinstance(bound, Profile):
                yield Limit(self, side, bound, origin)
            elif bound is not None and math.isfinite(bound):
                yield Limit(self, side, Profile.constant(bound), origin)


@dataclass(eq=False, slots=True)
class Limit:
    """`side × (value − bound) ≥ 0` from the time `since` on.

    A field's bound is a `curve` over the station's head, and not a profile over time. The distance
    from a `configuration` takes a search, so its gauge reads numbers only.
    """

    gauge: Gauge
    side: int
    bound: Profile
    origin: Origin
    since: float = -math.inf
    curve: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    at_rest: float | None = None  # the bound if B were A; by default its value at the start
    ramp: Profile | None = None  # it is waived while this is below 1, as a station starts or stops
    spans: tuple[Span, ...] | None = None  # the only times at which it holds
    configuration: Configuration | None = None

    def holds(self, times: np.ndarray) -> np.ndarray:
        if self.ramp is None and self.spans is None:
            return times >= self.since - SAME_TIME
        running = self.ramp(times) > 1 - 1e-6 if self.ramp else True
        if self.spans is not None:
            within = [(a - SAME_TIME <= times) & (times <= b + SAME_TIME) for a, b in self.spans]
            running = running & np.any(within, axis=0)
        return (times >= self.since - SAME_TIME) & running

    @property
    def end(self) -> Literal["min", "max"]:
        return "min" if self.side == LOWER else "max"

    @property
    def name(self) -> str:
        return f"{self.gauge.element} {self.gauge.quantity} {self.end}"

    @property
    def is_terminal(self) -> bool:
        return self.origin in TERMINAL

    @property
    def is_on_flow(self) -> bool:
        return self.gauge.unit == "m3/s"

    @property
    def wants_clearance(self) -> bool:
        """Flows are mostly set by the nomination, and may well lie on their bounds."""
        is_flow = self.is_on_flow and self.origin != "physics"
        return not is_flow and self.origin != "prescribed"

    @property
    def typical_tol(self) -> float:
        """One feasibility tolerance for all times, by which violations are weighed."""
        bounds = self.curve[1] if self.curve else self.bound.values
        return self.gauge.feasibility_tol(sum(map(abs, bounds)) / len(bounds))

    def on_curve(self, view: View, rounded: bool) -> Value:
        assert self.curve is not None
        rounding = rounded * tuning.KINK_ROUNDING * (self.curve[0][-1] - self.curve[0][0])
        head = view.head(self.gauge.element)
        return laws.piecewise_linear(head, *self.curve, rounding, self.side)
