"""A case: a network with its gas, its conditions over time and what is asked of it."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, Literal

from gasopt._network.decisions import DecisionGroup
from gasopt._network.field import Field
from gasopt._network.gas import Gas
from gasopt._network.machines import StationMachines
from gasopt._network.network import Network
from gasopt._network.profile import Profile, Schedule, Steps

Mode = Literal["head", "ratio", "pressure_increase", "outlet_pressure", "flow", "pressure_drop"]
SETPOINT_UNITS = {
    "head": "kJ/kg",
    "ratio": "",
    "pressure_increase": "bar",
    "pressure_drop": "bar",
    "outlet_pressure": "bar",
    "flow": "m3/s",
}
LEAST_SETPOINTS = dict.fromkeys(SETPOINT_UNITS, 0.0) | {"ratio": 1.0}


@dataclass(frozen=True, kw_only=True)
class NodeSpec:
    """What holds at one node. Every flow is a net injection, so withdrawals are negative."""

    pressure: Profile | None = None
    # With `pressure` the flow is free, and this is only what was nominated.
    injection: Profile | None = None
    # The pressure level of state A, at a node that follows its flow afterwards.
    initial_pressure: float | None = None
    pressure_min: Profile | None = None
    pressure_max: Profile | None = None
    injection_min: Profile | None = None
    injection_max: Profile | None = None
    # From the nominations; they hold together with the network's bounds.
    nominated_pressure_min: Profile | None = None
    nominated_pressure_max: Profile | None = None
    # The flow was nominated as a range, and `injection` is only a point in it. The range is that
    # of `injection_min` and `injection_max`, together with the network's bounds.
    ranged: bool = field(default=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class ArcSpec:
    """How a valve, control valve or station is run. What the case leaves open is None."""

    state: Schedule | None = None
    mode: Mode | None = None
    setpoint: Profile | None = None
    # Its weight in the flow of a group of regulators that obey one pressure condition.
    share: Profile | None = None
    field: Field | None = None
    configuration: Steps[str] | None = None  # its diagrams take the place of the field's bounds
    efficiency: float | None = None
    head_min: float | None = None
    head_max: float | None = None
    flow_min: Profile | None = None
    flow_max: Profile | None = None
    ramp_time: float = 900.0  # of a station's start from bypass, or its stop into it
    start_cost: float = 0.0
    min_up: float = 0.0
    min_down: float = 0.0
    recycle: bool = False  # a station sends gas round rather than fall below its least flow
    drive_efficiency: float | None = None
    electric: bool = False
    # The set point is a `pressureSet`: it holds while the valve is active, and does not make it so.
    preset: bool = dataclasses.field(default=False, compare=False)


@dataclass(frozen=True)
class Tracking:
    """The integral over hours of weight × (value − target)². Flow targets are net injections."""

    target: Profile
    weight: float


@dataclass(frozen=True, kw_only=True)
class Objective:
    """Weights of the built-in terms: MWh, bar² h, (m³/s)² h and million standard m³ h."""

    power: Profile | None = None
    fuel: Profile | None = None
    pressure: Mapping[str, Tracking] = field(default_factory=dict)
    flow: Mapping[str, Tracking] = field(default_factory=dict)
    linepack: float = 0.0


@dataclass(frozen=True, kw_only=True)
class OptimizeSpec:
    """The `[optimize]` table."""

    control_step: float = 3600.0
    # Regulators and, for tracked flows, nodes. None: every active regulator.
    controls: tuple[str, ...] | None = None
    flows: Literal["fixed", "tracked"] = "fixed"
    flow_weight: float = 1.0
    network_bounds: bool = True
    pressure_slack: float = 0.05  # bar
    flow_slack: float = 0.01  # share of a flow, of Q, or of a flow in B
    flow_floor: float = 0.01  # m³/s, the least slack of any flow
    settle_time: float = 3600.0  # the end of the horizon that has to be stationary
    settle_pressure: float = 0.1  # bar that a pressure may drift in that time
    window: float | None = None
    field_breakpoints: int = 8
    fuel: Literal["reported", "drawn"] = "reported"
    end: Literal["stationary", "periodic", "linepack"] = "stationary"
    machines: Literal["real", "field"] = "real"
    switching: Literal["auto", "once", "over time"] = "auto"
    # The keys that the case sets. The other slacks follow the network's scale: see `scale.py`.
    given: frozenset[str] = field(default=frozenset(), compare=False, repr=False)


@dataclass(frozen=True, kw_only=True, repr=False)
class Case:
    """Everything that a run needs. It refers to no file, so it can be sent to another machine.

    Quantities are in bar, standard m³/s, seconds, metres and kelvin. Use `vary` to change one.

    Attributes:
        name: The name in results.
        file: Where it was read from, for messages. Empty for a case built in code.
        network: The network, with the limits that the nominations put on its pipes.
        gas: The one gas that fills it.
        horizon: The length of a run. Zero for a stationary case.
        nodes: The conditions and bounds at each node that has any. Flows are net injections.
        arcs: The state, set point and limits of each arc that has any.
        objective: What `simulate` reports and `optimize` minimises, if anything.
        optimize: The keys of `[optimize]`.
        ambient_temperature: That of the air.
        machines: The compressors of each station, from the `.cs` file.
        decisions: The groups of the `.cdf` file that apply.
        notes: What was assumed while reading.
        start_time: The date and time of time 0, with its zone if one is known.
        step_time: How long a change between two steps takes.
        step_corners: When the changes of flows in steps begin and end.
        has_target: Whether `[nomination]` names a state B of its own.
        fuel_suppliers: The nodes that may supply drawn fuel gas, the first choice first.
    """

    name: str
    file: str = field(compare=False)
    network: Network
    gas: Gas
    horizon: float
    nodes: Mapping[str, NodeSpec] = field(default_factory=dict)
    arcs: Mapping[str, ArcSpec] = field(default_factory=dict)
    objective: Objective | None = None
    optimize: OptimizeSpec = OptimizeSpec()
    ambient_temperature: float = 288.15
    machines: Mapping[str, StationMachines] = field(default_factory=dict)
    decisions: tuple[DecisionGroup, ...] = ()
    notes: tuple[str, ...] = field(default=(), compare=False)
    start_time: datetime | None = field(default=None, compare=False)
    step_time: float = field(default=60.0, compare=False)
    step_corners: tuple[float, ...] = field(default=(), compare=False)
    has_target: bool = field(default=False, compare=False)
    fuel_suppliers: tuple[str, ...] = field(default=(), compare=False)
    recipe: Recipe | None = field(default=None, compare=False)

    def clock(self, seconds: float) -> datetime | None:
        """The date and local time so long after time 0, if the case has a `start_time`."""
        if (start := self.start_time) is None or start.tzinfo is None:
            return start and start + timedelta(seconds=float(seconds))
        return (start.astimezone(UTC) + timedelta(seconds=float(seconds))).astimezone(start.tzinfo)

    def __repr__(self) -> str:
        return f"<Case {self.name!r}: {self.network!r}, {self.horizon / 3600:g} h>"


@dataclass(frozen=True)
class Recipe:
    """The tables that a case was made from, with the content of their files in place of paths."""

    tables: Mapping[str, Any]
    folder: Path  # where new paths are looked up
    result: Case
    own_flows: tuple[str, ...]  # the nodes whose flow the case sets, whatever is nominated
