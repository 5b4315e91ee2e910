"""The direction of flow through resistors with a fixed loss.

That loss jumps where the flow turns, and an interior-point method that steps across the jump may
never settle. It is then asked again, with each flow kept on the side where the guess has it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from pyomo.core.base.var import VarData

from gasopt._network.network import Resistor
from gasopt._network.scale import flow_through
from gasopt._optimization import tuning
from gasopt._optimization.variables import Variables
from gasopt._physics.laws import flow_rounding


class _Flow(NamedTuple):
    resistor: str
    variable: VarData
    least: float  # on the side of the guess, and just beyond the jump

    def is_within(self, multiple: float) -> bool:
        return self.variable.value / self.least < multiple


def _flows(variables: Variables) -> Iterator[_Flow]:
    """Those that the guess has clear of the jump."""
    for topology, stages in variables.discretization.spans():
        span = range(stages[0].levels.start, stages[-1].levels.stop)
        for link in topology.links:
            if isinstance(link, Resistor) and link.loss.fixed:
                rounding = flow_rounding(flow_through(topology.case, link.id))
                port = topology.port["link", link.id]
                for level in filter(variables.free.__contains__, span):
                    if abs(guess := variables.guess.levels[level][port]) > rounding:
                        least = math.copysign(tuning.CLEAR_OF_JUMP * rounding, guess)
                        yield _Flow(link.id, variables.states[level][port], least)


def keep_directions(variables: Variables) -> None:
    for flow in _flows(variables):
        (flow.variable.setlb if flow.least > 0 else flow.variable.setub)(flow.least)


def turning_resistors(variables: Variables) -> list[str]:
    """Those whose flow a solver has taken to the jump, or across it."""
    return list(dict.fromkeys(flow.resistor for flow in _flows(variables) if flow.is_within(2.0)))
