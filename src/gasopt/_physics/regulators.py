"""Stations, control valves and check valves that act by themselves: one equation for each mode.

Each residual is in bar, and positive where the arc passes too much gas: f for the set point, w
for being wide open (or at zero head), and l for a limit. Together they are the complementarity

    0 ≤ q  ⊥  g ≥ 0,    g = max(f, l, w) for a valve,    g = min(max(f, l), w) for a station.

So a valve can only throttle, a station can only add head, and neither passes gas backwards.
"""

from __future__ import annotations

from collections.abc import Callable
from enum import IntEnum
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


class Mode(IntEnum):
    HOLDING = 0
    FLOW_LIMIT = 1
    HEAD_LIMIT = 2
    OPEN = 3
    SHUT = 4


class Arguments(NamedTuple):
    """Of the laws below: unknowns, inputs, constants. The leader's set point is the one to hold."""

    p_in: Value
    p_out: Value
    q: Value
    leader_q: Value
    setpoint: Value
    share: Value
    flow_max: Value
    per_flow: Value  # 1 over the network's throughput
    droop: Value  # of an arc that runs alone
    shared_droop: Value
    differential_min: Value
    head_max: Value


@cache
def mode_laws(quantity: str | None) -> tuple[Callable[..., Value], ...]:
    """The residual of each mode, for a set point of this quantity.

    Each takes the gas, the `Arguments`, and the inlet and outlet losses of the arc and its leader.
    """

    def residual(mode: Mode) -> Callable[..., Value]:
        def law(gas: Gas, *values: float) -> Value:
            count = len(Arguments._fields)
            x = Arguments(*values[:count])
            losses = [Loss(*values[first : first + 3]) for first in range(count, len(values), 3)]
            return _residual(gas, mode, quantity, x, losses)

        return law

    return tuple(map(residual, Mode))


def _residual(
    gas: Gas, mode: Mode, quantity: str | None, x: Arguments, losses: list[Loss]
) -> Value:
    def sides(q: Value, inlet: Loss, outlet: Loss) -> tuple[Value, Value]:
        suction = laws.suction_pressure(gas, x.p_in, q, inlet)
        return suction, laws.discharge_pressure(gas, x.p_out, q, outlet)

    suction, discharge = sides(x.q, *losses[:2])
    alone = x.droop * (_FIRM if mode == Mode.HOLDING and quantity else 1.0)
    sag = (alone + x.shared_droop / (x.share**2 + 1e-8) ** 0.5) * x.q
    if mode == Mode.FLOW_LIMIT:
        return x.per_flow * (x.q - x.flow_max)
    if mode == Mode.HEAD_LIMIT:
        return discharge - laws.pressure_ratio(gas, suction, x.head_max) * suction + sag
    if mode == Mode.OPEN or (quantity is None and mode == Mode.HOLDING):
        return discharge + x.differential_min - suction + sag
    suction, discharge = sides(x.leader_q, *losses[2:])
    excess = {
        "head": lambda: discharge - laws.pressure_ratio(gas, suction, x.setpoint) * suction,
        "ratio": lambda: discharge - x.setpoint * suction,
        "pressure_increase": lambda: x.p_out - x.p_in - x.setpoint,
        "pressure_drop": lambda: x.p_out - x.p_in + x.setpoint,
        "outlet_pressure": lambda: x.p_out - x.setpoint,
        "flow": lambda: x.per_flow * (x.q - x.setpoint),
        None: lambda: x.p_out - x.p_in,
    }[quantity]()
    if mode == Mode.SHUT:
        return x.per_flow * x.q + LEAK * excess
    return excess if quantity == "flow" else excess + sag


def next_modes(
    residuals: np.ndarray, possible: np.ndarray, compresses: np.ndarray, modes: np.ndarray | None
) -> np.ndarray:
    """The modes that a state asks for, from its residuals by mode and arc.

    `modes` are those that it was solved in, if any. They are kept in a tie.
    """
    arcs, flow = np.arange(residuals.shape[1]), residuals[Mode.SHUT]
    bounds = np.where(possible[: Mode.OPEN], residuals[: Mode.OPEN], -np.inf)
    best = bounds.argmax(axis=0)
    beyond = residuals[Mode.OPEN] - bounds[best, arcs]
    best[np.where(compresses, beyond < 0, beyond > 0)] = Mode.OPEN
    g = residuals[best, arcs]
    if modes is None:
        return np.where((flow < 1e-6) & (g > 1e-6), Mode.SHUT, best)
    best = np.where((modes != Mode.SHUT) & (abs(g - residuals[modes, arcs]) < TIE), modes, best)
    backwards = flow - LEAK * np.maximum(residuals[Mode.HOLDING], 0) < -10 * TIE
    return np.where(np.where(modes == Mode.SHUT, g > -TIE, backwards), Mode.SHUT, best)
