"""The optimal control problem of a case, before any grid: controls, objective and limits."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyomo.core as pyo

from gasopt._discretization.discretization import System
from gasopt._discretization.initial_grids import every
from gasopt._errors import Fault, InputError
from gasopt._limits.budget import RiskBudget
from gasopt._limits.limit import LOWER, Limit
from gasopt._limits.path import limits_of, node_flow_gauge, supply_limits
from gasopt._limits.terminal import final_imbalance, terminal_limits
from gasopt._network.case import Case
from gasopt._network.inputs import Inputs, Key, arc_spec, inputs_of, node_spec
from gasopt._network.profile import Profile
from gasopt._network.shutting import shutting_arcs
from gasopt._network.state import State
from gasopt._optimization import tuning
from gasopt._simulation.functional import Functional, functional_of, optimised_objective
from gasopt._simulation.margins import Margins

Hook = Callable[[pyo.Block], object]


@dataclass(frozen=True, eq=False)
class Formulation:
    """The inputs in `controls` are free after the start, and those in `open_inputs` in state A."""

    system: System
    controls: tuple[Key, ...]
    control_times: np.ndarray  # with the start, at which the controls are given
    first_guess: Inputs
    functional: Functional
    limits: list[Limit]
    throughput: float  # m³/s: the most that the prescribed flows bring in or take out
    hook: Hook | None = None
    open_inputs: tuple[Key, ...] = ()
    passed: frozenset[int] = frozenset()  # the far limits that some run has passed all the same
    budget: RiskBudget | None = None
    first_state_time: float | None = None  # for which an open state A is charged, if not the run's

    @property
    def first_level(self) -> int:
        """The first one with variables: state A is data unless the case leaves some of it open."""
        return 0 if self.open_inputs or self.system.periodic else 1

    def movable(self, first: bool) -> tuple[Key, ...]:
        return self.open_inputs if first else self.controls

    def is_out_of_reach(self, number: int) -> bool:
        """Whether a limit bounds a flow so far out that the model can do without it."""
        limit, reach = self.limits[number], tuning.OUT_OF_REACH * (self.throughput + 1)
        far = limit.gauge.unit == "m3/s" and all(
            limit.side * v < -reach for v in limit.bound.values
        )
        return far and number not in self.passed

    def having_seen(self, margins: Margins) -> Formulation:
        """With the far limits that a run passes: recycles and held pressures drive any flow."""
        numbers = np.flatnonzero(margins.margins.min(axis=1, initial=np.inf) < 0).tolist()
        more = frozenset(filter(self.is_out_of_reach, numbers))
        return replace(self, passed=self.passed | more) if more else self

    @cached_property
    def imbalance(self) -> float:
        """See `final_imbalance`. A hook may set any flow free."""
        tracked = [key.element for key in self.controls if key.kind == "injection"]
        last = self.system.topologies[-1]
        return 0.0 if self.hook else final_imbalance(last, self.limits, tracked)

    @property
    def control_count(self) -> int:
        return len(self.controls) * (len(self.control_times) - 1)


def optimised_system(case: Case, start: State | None) -> System:
    """Its regulators hold their set points, but those whose flow stops may shut."""
    return System(case, start, shutting=shutting_arcs(case, start))


def formulate(system: System, hook: Hook | None = None, given: Case | None = None) -> Formulation:
    """What the system prescribes and the `given` case does not is free, in state A too."""
    case, chosen = system.case, _chosen_inputs(system, given or system.case)
    controls = (*_regulator_controls(system, chosen), *_flow_controls(system))
    controls += tuple(key for key in chosen if key.kind == "pressure")
    first = system.topologies[0]
    open_inputs = tuple(
        key
        for key in (() if system.state else chosen)
        if key.kind.endswith("pressure") or (key in controls and key.element in first.regulators)
    )
    if system.periodic:
        open_inputs = (*controls, *(zone.key for zone in system.floating if zone.key in chosen))
    step = every(system, case.optimize.control_step, "optimize.control_step")
    times = np.r_[system.start, step, case.horizon]
    guess = dict(system.inputs)
    for key in controls:
        guess[key] = Profile(
            tuple(times.tolist()), tuple(_first_values(system, key, times).tolist())
        )

    tracked = [key for key in controls if key.kind == "injection"]
    objective = optimised_objective(case, (key.element for key in tracked))

    flows = np.array([p(times) for k, p in system.inputs.items() if k.kind == "injection"])
    flows = flows.reshape(-1, len(times))
    through = np.maximum(flows.clip(min=0).sum(axis=0), -flows.clip(max=0).sum(axis=0))
    limits = limits_of(case)
    limits += terminal_limits(system.topologies, system.start, float(through[-1]))
    for key in tracked:  # tracking must not turn an exit into an entry, or the other way round
        gauge, sign = node_flow_gauge(case, case.network.nodes[key.element], nominated=True)
        least = min(0.0, *system.inputs[key].scaled(sign).values)
        limits.append(Limit(gauge, LOWER, Profile.constant(least), "machine"))
    for key in chosen:
        if key.kind.endswith("pressure"):
            limits += supply_limits(case, key.element, float(through.max()))
    functional, throughput = functional_of(case, objective), float(through.max())
    return Formulation(
        system, controls, times, guess, functional, limits, throughput, hook, open_inputs
    )


def _chosen_inputs(system: System, given: Case) -> list[Key]:
    known = inputs_of(given)
    # A share has a default, which holds where the case gives its group a setpoint.
    shares = {
        Key("share", follower)
        for topology in system.topologies
        for follower, leader in topology.leaders.items()
        if not (arc_spec(given, follower).share or Key("setpoint", leader) in known)
    }
    return [key for key in system.inputs if key not in known or key in shares]


def _first_values(system: System, key: Key, times: np.ndarray) -> np.ndarray:
    """A saved state has its own settings, from which the guess moves to the case's."""
    values, state = system.inputs[key](times), system.state
    if state is not None:
        now = getattr(state, "node_pressure" if key.kind == "pressure" else key.kind).get(
            key.element, values[0]
        )
        fading = np.clip(1 - (times - times[0]) / (times[-1] - times[0]) * 2, 0.0, 1.0)
        values = values + (now - values[0]) * fading
    return values


def _regulator_controls(system: System, always: Iterable[Key]) -> list[Key]:
    """A group that obeys one pressure condition moves together, and shares its flow freely."""
    case, later = system.case, system.topologies[1:]
    active = [name for name in case.network.arcs if any(name in t.regulators for t in later)]
    named = case.optimize.controls
    chosen = set(active if named is None else named)
    for name in chosen - set(active) - set(case.network.nodes):
        cause, cure = f"{name} is never active", "Give it a setpoint, or take it off the list."
        raise InputError(Fault(case.file, "optimize.controls", cause, cure))
    chosen |= {key.element for key in always if key.kind in ("setpoint", "share")}
    pairs = {pair for topology in later for pair in topology.leaders.items()}
    chosen |= {leader for follower, leader in pairs if follower in chosen}
    leading = {name for t in later for name in t.regulators if name not in t.leaders}
    following = {follower for follower, leader in pairs if leader in chosen}
    keys = [Key("setpoint", name) for name in active if name in chosen & leading]
    return keys + [Key("share", name) for name in active if name in following]


def _flow_controls(system: System) -> list[Key]:
    case = system.case
    if case.optimize.flows == "fixed":
        return []
    named = set(case.optimize.controls or ()) & set(case.network.nodes)
    free = set.intersection(*(set(topology.injecting) for topology in system.topologies[1:]))
    for node in named - {key.element for key in free} - set(case.network.arcs):
        cause = f"the flow at {node} cannot be a control"
        cure = "List only nodes that have a prescribed flow and stay connected."
        raise InputError(Fault(case.file, "optimize.controls", cause, cure))
    return [
        key
        for key in system.inputs
        if key in free
        and (key.element in named if named else node_spec(case, key.element).injection is not None)
    ]
