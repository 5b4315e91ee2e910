"""Outer covers of what machines and configurations can run, by thin bands of head.

A machine's diagram is cut into small cells, and every cell that may hold an operating point is
kept whole. Machines in parallel and in series are then combined by interval arithmetic. So a cover
is never too small, and it is too large by about a cell for each stage.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache, reduce

import numpy as np
from numpy.typing import ArrayLike

from gasopt._network.gas import Gas
from gasopt._network.machines import Configuration, Machine, Piston
from gasopt._physics import laws
from gasopt._physics.stations.machine import head_limit, power_limit, shaft_power
from gasopt._physics.stations.tuning import BANDS, CELLS_PER_BAND


@dataclass(frozen=True)
class Cover:
    """Between heads[i] and heads[i + 1], Q lies in [low[i], high[i]]: (∞, −∞) for none."""

    heads: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @property
    def filled(self) -> np.ndarray:
        return self.low <= self.high

    def outline(self) -> np.ndarray:
        """A closed polygon of (Q, H), which bridges empty bands."""
        bands = np.flatnonzero(self.filled)
        heads = np.column_stack([self.heads[bands], self.heads[bands + 1]]).ravel()
        return outline(heads, self.low[bands].repeat(2), self.high[bands].repeat(2))


def outline(heads: ArrayLike, low: ArrayLike, high: ArrayLike) -> np.ndarray:
    """The closed polygon of (Q, H) up along `low` and down along `high`."""
    up, down = np.column_stack([low, heads]), np.column_stack([high, heads])[::-1]
    return np.vstack([up, down, up[:1]])


@dataclass(frozen=True)
class _Cells:
    """Boxes in (Q, H), each with the greatest inlet density that the drive can handle there."""

    flow: tuple[np.ndarray, np.ndarray]
    head: tuple[np.ndarray, np.ndarray]
    density: np.ndarray


def configuration_cover(
    configuration: Configuration,
    gas: Gas,
    inlet_pressure: float,
    ambient_temperature: float,
    bands: int = BANDS,
    among: tuple[float, ...] = (),
) -> Cover:
    """In the head of the whole ratio, and the actual flow at the first stage's inlet.

    If the pressure is `among` rising ones that will all be asked for, they share most of the work.
    """
    inlet = float(inlet_pressure)
    inlets = among if inlet in among else (inlet,)
    return _in_series(configuration.stages, gas, inlet, inlets, ambient_temperature, bands)


def united(covers: list[Cover]) -> Cover:
    """One cover of all, on bands that end with the highest filled one."""
    bottom = np.concatenate([cover.heads[:-1][cover.filled] for cover in covers])
    top = np.concatenate([cover.heads[1:][cover.filled] for cover in covers])
    low = np.concatenate([cover.low[cover.filled] for cover in covers])
    high = np.concatenate([cover.high[cover.filled] for cover in covers])
    return _banded((low, high), (bottom, top), BANDS)


@lru_cache(maxsize=128)
def _first_stage(
    stage: tuple[Machine, ...], gas: Gas, inlets: tuple[float, ...], ambient: float, count: int
) -> list[Cover]:
    heads, lows, highs = _in_parallel(stage, gas, np.array([inlets, inlets]), ambient, count)
    return [Cover(heads, low, high) for low, high in zip(lows, highs, strict=True)]


@lru_cache(maxsize=128)
def _in_series(
    stages: tuple[tuple[Machine, ...], ...],
    gas: Gas,
    inlet: float,
    inlets: tuple[float, ...],
    ambient: float,
    count: int,
) -> Cover:
    if len(stages) == 1:
        return _first_stage(stages[0], gas, inlets, ambient, count)[inlets.index(inlet)]
    before = _in_series(stages[:-1], gas, inlet, inlets, ambient, count)
    bands = np.flatnonzero(before.filled)
    if not bands.size:
        return before
    # The gas is cooled between stages, so the next one takes it in at the same temperature.
    suction = inlet * laws.pressure_ratio(gas, inlet, before.heads[[bands, bands + 1]])
    heads, low, high = _in_parallel(stages[-1], gas, suction, ambient, count)
    denser = gas.density(suction)[:, :, None] / gas.density(inlet)
    low = np.maximum(low * denser[0], before.low[bands, None])
    high = np.minimum(high * denser[1], before.high[bands, None])
    row, band = np.nonzero(low <= high)
    bottom, top = (
        laws.adiabatic_head(gas, inlet, p * laws.pressure_ratio(gas, p, head))
        for p, head in ((suction[0, row], heads[band]), (suction[1, row], heads[band + 1]))
    )
    return _banded((low[row, band], high[row, band]), (bottom, top), count)


def _in_parallel(
    stage: tuple[Machine, ...], gas: Gas, suction: np.ndarray, ambient: float, bands: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Band edges, and low and high by band, for each rising range of suction pressures."""
    diagrams = [
        _cells(_nameless(machine), gas, ambient, round(CELLS_PER_BAND * bands)) for machine in stage
    ]
    heads = np.linspace(0, min(cells.head[1].max(initial=1e-6) for cells in diagrams), bands + 1)
    densities = gas.density(suction[0])
    low, high = np.zeros((2, len(densities), bands))
    for machine, cells in zip(stage, diagrams, strict=True):
        # A cell serves every density up to its own limit.
        level = np.searchsorted(densities, cells.density, side="right")
        least, most = _rasterised(heads, cells.flow, cells.head, level, len(densities) + 1)
        low += np.minimum.accumulate(least[::-1])[-2::-1]
        high += np.maximum.accumulate(most[::-1])[-2::-1]
        limit = head_limit(machine, gas, suction).max(axis=0)
        beyond = heads[:-1] >= limit[:, None]
        low[beyond], high[beyond] = np.inf, -np.inf
    return heads, low, high


def _banded(
    flow: tuple[np.ndarray, np.ndarray], head: tuple[np.ndarray, np.ndarray], bands: int
) -> Cover:
    ends = (head[0].min(), head[1].max()) if head[0].size else (0.0, 1.0)
    heads = np.linspace(ends[0], ends[1], bands + 1)
    low, high = _rasterised(heads, flow, head, np.zeros(head[0].size, dtype=int), 1)
    return Cover(heads, low[0], high[0])


def _rasterised(
    heads: np.ndarray,
    flow: tuple[np.ndarray, np.ndarray],
    head: tuple[np.ndarray, np.ndarray],
    row: np.ndarray,
    rows: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest flow of the boxes that reach into each band, for each row."""
    width, bands = heads[1] - heads[0], len(heads) - 1
    band = np.maximum(np.floor((head[0] - heads[0]) / width + 1e-9), 0).astype(int)
    last = np.minimum(np.ceil((head[1] - heads[0]) / width - 1e-9), bands).astype(int) - 1
    low, high = np.full(rows * bands, np.inf), np.full(rows * bands, -np.inf)
    boxes = np.flatnonzero(band <= last)
    while boxes.size:
        at = row[boxes] * bands + band[boxes]
        np.minimum.at(low, at, flow[0][boxes])
        np.maximum.at(high, at, flow[1][boxes])
        band[boxes] += 1
        boxes = boxes[band[boxes] <= last[boxes]]
    return low.reshape(rows, bands), high.reshape(rows, bands)


def _nameless(machine: Machine) -> Machine:
    return replace(machine, id="", drive=replace(machine.drive, id=""))


@lru_cache(maxsize=16)
def _cells(machine: Machine, gas: Gas, ambient: float, count: int) -> _Cells:
    speed = np.linspace(machine.speed_min, machine.speed_max, count + 1)[:, None]
    if isinstance(machine, Piston):
        highest = head_limit(machine, gas, np.geomspace(0.1, 300, 16)).max()
        flow, head = machine.flow(speed), np.linspace(0, highest, count + 1)
        margins: tuple[np.ndarray, ...] = ()
    else:
        flow = np.geomspace(*(machine.flow_span() or (1.0, 1.0)), count + 1)
        head = machine.head(flow, speed)
        margins = (head, *machine.margins(flow, head))
    flow, head = np.broadcast_arrays(flow, np.maximum(head, 0.0))
    needed = shaft_power(machine, gas, np.ones(1), flow, head, speed) / gas.density(1.0)
    density = power_limit(machine, speed, ambient) / np.maximum(needed, 1e-12)
    keep = reduce(np.logical_and, (_over_cells(np.maximum, m) > 0 for m in (density, *margins)))

    def span(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _over_cells(np.minimum, values)[keep], _over_cells(np.maximum, values)[keep]

    return _Cells(span(flow), span(head), _over_cells(np.maximum, density)[keep])


def _over_cells(extreme: np.ufunc, values: np.ndarray) -> np.ndarray:
    """The extreme over the four corners of each cell."""
    rows = extreme(values[1:], values[:-1])
    return extreme(rows[:, 1:], rows[:, :-1])
