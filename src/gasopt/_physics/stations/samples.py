"""What a station's machines take at points all over their field, for the smooth laws."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

import numpy as np

from gasopt._network.gas import Gas
from gasopt._network.machines import StationMachines
from gasopt._physics import laws
from gasopt._physics.stations import tuning
from gasopt._physics.stations.cover import configuration_cover, united
from gasopt._physics.stations.efficiency import Efficiency, fit_efficiency
from gasopt._physics.stations.operation import realise


@dataclass(frozen=True)
class Samples:
    """Points that the machines run, each with the least fuel. Powers are in MW."""

    flow: np.ndarray
    head: np.ndarray
    work: np.ndarray  # the adiabatic power
    power: np.ndarray
    fuel: np.ndarray
    fuel_as_gas: np.ndarray
    speeds: np.ndarray  # a row for each machine
    degree: int  # of the polynomials that they bear

    def fit(self, values: np.ndarray) -> Efficiency:
        return fit_efficiency(self.flow, self.head, values, self.degree)


def samples_of(
    machines: StationMachines, gas: Gas, suction: float, ambient: float
) -> Samples | None:
    """None if nothing runs. Those of one configuration are finer, and hold for any suction."""
    if len(machines.configurations) == 1:
        return _fine_samples(machines, gas, ambient)
    bands, across = (np.arange(16) + 0.5) / 16, np.linspace(0, 1, 12)
    return _joined([_table(machines, gas, suction, ambient, bands, across, 2)], tuning.ROUGH_DEGREE)


@lru_cache(maxsize=256)
def _fine_samples(machines: StationMachines, gas: Gas, ambient: float) -> Samples | None:
    """Closer towards the edges and corners, where optima lie."""
    bands, across = ((1 - np.cos(np.linspace(0, np.pi, count))) / 2 for count in (24, 12))
    tables = (_table(machines, gas, p, ambient, bands, across, 3) for p in tuning.FINE_SUCTIONS)
    return _joined(islice((table for table in tables if table.size), 2), tuning.FINE_DEGREE)


def _joined(tables: Iterable[np.ndarray], degree: int) -> Samples | None:
    if not (filled := [table for table in tables if table.size]):
        return None
    flow, head, work, power, fuel, as_gas, *speeds = np.hstack(filled)
    return Samples(flow, head, work, power, fuel, as_gas, np.array(speeds), degree)


def _table(
    machines: StationMachines,
    gas: Gas,
    suction: float,
    ambient: float,
    bands: np.ndarray,
    across: np.ndarray,
    rounds: int,
) -> np.ndarray:
    """A row for each quantity of `Samples`, at these shares of the heads and of their flows."""
    covers = [configuration_cover(c, gas, suction, ambient) for c in machines.configurations]
    if not any(cover.filled.any() for cover in covers):
        return np.empty(0)
    cover = united(covers)
    filled = np.flatnonzero(cover.filled)
    at = filled[np.minimum(bands * len(filled), len(filled) - 1).astype(int)]
    flow = (cover.low[at] + across[:, None] * (cover.high[at] - cover.low[at])).ravel()
    head = np.tile(0.5 * (cover.heads[at] + cover.heads[at + 1]), len(across))
    run = realise(machines, gas, suction, head, flow, ambient, slack=0.03, rounds=rounds)
    work = laws.compressor_power(gas, flow / laws.volume_flow(gas, suction, 1.0), head, 1.0)
    table = np.array([flow, head, work, run.power, run.fuel, run.fuel_as_gas, *run.speeds.values()])
    return table[:, (run.power > 0) & (flow > 0) & np.isfinite(run.fuel)]
