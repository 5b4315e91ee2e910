"""Stations, control valves and check valves that act by themselves: one equation for each mode.

Each residual is in bar, and positive where the arc passes too much gas: f for the set point, w
for being wide open (or at zero head), and l for a limit. Together they are the complementarity

    0 ≤ q  ⊥  g ≥ 0,    g = max(f, l, w) for a valve,    g = min(max(f, l), w) for a station.

So a valve can only throttle, a station can only add head, and neither passes gas backwards.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from gasopt._network.gas import Gas
from gasopt._network.network import Loss
from gasopt._network.value import Value
from gasopt._physics import laws

# The set point sags by this many bar at the network's throughput, over the arc's share. No result
# shows it, but it divides the flow among arcs that hold one pressure.
DROOP = 1e-7
_FIRM = 1e-4  # of that is enough where an arc holds alone: it only has to tell which one shuts
# A shut arc leaks this share of the throughput for each bar, so that a still zone has a pressure.
LEAK = 1e-10
# In bar, and as a share of the throughput: a mode is kept while it is this nearly right.
TIE = 1e-9
_CLEARLY = 10 * DROOP  # a set point that lies right on a limit counts as held
# Bar for each throughput that a station lacks of its set flow, as it starts: about what it takes.
_FLOW_STIFFNESS = 20.0


class Mode:
    """Plain numbers, since numpy takes five times as long over a member of an enumeration."""

    HOLDING, FLOW_LIMIT, HEAD_LIMIT, OPEN, SHUT = ALL = range(5)


_HANDICAPS = np.array([[0.0], [_CLEARLY], [_CLEARLY]])  # of holding, and of the two limits


class Arguments(NamedTuple):
    """Of the laws below: unknowns, inputs, constants. The leader's set point is the one to hold."""

    p_in: Value
    p_out: Value
    q: Value
    leader_q: Value
    setpoint: Value
    share: Value
    flow_max: Value
    ramp: Value
    has_ramp: Value
    per_flow: Value  # 1 over the network's throughput
    droop: Value  # of an arc that runs alone
    shared_droop: Value
    differential_min: Value
    head_max: Value


class Zone(NamedTuple):
    """A part without linepack or a pressure of its own, by the numbers of the arcs round it."""

    feeds: np.ndarray
    drains: np.ndarray


def setpoint_residual(
    gas: Gas,
    quantity: str | None,
    p_in: Value,
    p_out: Value,
    q: Value,
    setpoint: Value,
    *losses: Loss,
) -> Value:
    """f, in bar or for a flow in m³/s. The losses are those at the inlet and at the outlet."""
    if quantity in ("head", "ratio"):
        suction = laws.suction_pressure(gas, p_in, q, losses[0])
        ratio = laws.pressure_ratio(gas, suction, setpoint) if quantity == "head" else setpoint
        return laws.discharge_pressure(gas, p_out, q, losses[1]) - ratio * suction
    return {
        "pressure_increase": p_out - p_in - setpoint,
        "pressure_drop": p_out - p_in + setpoint,
        "outlet_pressure": p_out - setpoint,
        "flow": q - setpoint,
        None: p_out - p_in,
    }[quantity]


def ramped(
    residual: Value, p_in: Value, p_out: Value, ramp: Value, quantity: str | None, per_flow: Value
) -> Value:
    """In bar, between a bypass at `ramp` = 0 and the set point at 1."""
    in_bar = _FLOW_STIFFNESS * per_flow * residual if quantity == "flow" else residual
    return ramp * in_bar + (1 - ramp) * (p_out - p_in)


@cache
def ramped_law(quantity: str) -> Callable[..., Value]:
    """The smooth law of a station that starts or stops."""

    def law(gas: Gas, *values: float) -> Value:
        p_in, p_out, q, setpoint, ramp, per_flow, *losses = values
        sides = Loss(*losses[:3]), Loss(*losses[3:])
        residual = setpoint_residual(gas, quantity, p_in, p_out, q, setpoint, *sides)
        return ramped(residual, p_in, p_out, ramp, quantity, per_flow)

    return law


@cache
def mode_laws(quantity: str | None) -> tuple[Callable[..., Value], ...]:
    """The residual of each mode, for a set point of this quantity.

    Each takes the gas, the `Arguments`, and the inlet and outlet losses of the arc and its leader.
    """

    def residual(mode: int) -> Callable[..., Value]:
        def law(gas: Gas, *values: float) -> Value:
            count = len(Arguments._fields)
            x = Arguments(*values[:count])
            losses = [Loss(*values[first : first + 3]) for first in range(count, len(values), 3)]
            return _residual(gas, mode, quantity, x, losses)

        return law

    return tuple(map(residual, Mode.ALL))


def _residual(gas: Gas, mode: int, quantity: str | None, x: Arguments, losses: list[Loss]) -> Value:
    suction = laws.suction_pressure(gas, x.p_in, x.q, losses[0])
    discharge = laws.discharge_pressure(gas, x.p_out, x.q, losses[1])
    alone = x.droop * (_FIRM if mode == Mode.HOLDING and quantity else 1.0)
    sag = (alone + x.shared_droop / (x.share**2 + 1e-8) ** 0.5) * x.q
    if mode == Mode.FLOW_LIMIT:
        return x.per_flow * (x.q - x.flow_max)
    if mode == Mode.HEAD_LIMIT:
        return discharge - laws.pressure_ratio(gas, suction, x.head_max) * suction + sag
    if mode == Mode.OPEN or (quantity is None and mode == Mode.HOLDING):
        return discharge + x.differential_min - suction + sag
    excess = setpoint_residual(gas, quantity, x.p_in, x.p_out, x.leader_q, x.setpoint, *losses[2:])
    excess = ramped(excess, x.p_in, x.p_out, 1 + x.has_ramp * (x.ramp - 1), quantity, x.per_flow)
    if mode == Mode.SHUT:
        return x.per_flow * x.q + LEAK * excess
    return excess if quantity == "flow" else excess + sag


def next_modes(
    residuals: np.ndarray,
    possible: np.ndarray,
    compresses: np.ndarray,
    modes: np.ndarray | None,
    zones: Iterable[Zone],
) -> np.ndarray:
    """The modes that a state asks for, from its residuals by mode and arc.

    `modes` are those that it was solved in, if any. They are kept in a tie.
    """
    arcs, flow = np.arange(residuals.shape[1]), residuals[Mode.SHUT]
    bounds = np.where(possible[: Mode.OPEN], residuals[: Mode.OPEN], -np.inf)
    best = (bounds - _HANDICAPS).argmax(axis=0)
    beyond = residuals[Mode.OPEN] - bounds[best, arcs]
    best[possible[Mode.OPEN] & (np.where(compresses, -beyond, beyond) > _CLEARLY)] = Mode.OPEN
    g = residuals[best, arcs]
    if modes is None:
        return np.where((flow < _CLEARLY) & (g > _CLEARLY), Mode.SHUT, best)
    best = np.where((modes != Mode.SHUT) & (abs(g - residuals[modes, arcs]) < TIE), modes, best)
    backwards = flow - LEAK * np.maximum(residuals[Mode.HOLDING], 0) < -10 * TIE
    shut = np.where(modes == Mode.SHUT, g > -TIE, backwards)
    # A still zone could keep any higher pressure. It has the one that its best feed gives it.
    for feeds, drains in zones:
        if shut[feeds].all() and abs(flow[np.r_[feeds, drains]]).max() < _CLEARLY:
            shut[feeds[g[feeds].argmin()]] = False
    return np.where(shut, Mode.SHUT, best)
