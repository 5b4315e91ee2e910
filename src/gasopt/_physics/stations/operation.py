"""Which configuration, at which speeds, runs a station's operating points."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from gasopt._network.gas import Gas
from gasopt._network.machines import Configuration, Machine, StationMachines
from gasopt._network.value import V
from gasopt._physics import laws
from gasopt._physics.stations.machine import Running, run
from gasopt._physics.stations.tuning import LEAST_CUT, POINTS_AT_ONCE, ROUNDING, TINY
from gasopt._physics.tape import apply

_Cost = Callable[[dict[Machine, Running]], np.ndarray]


@dataclass(frozen=True)
class Realisation:
    """One entry for each operating point.

    Where no configuration runs a point, its `configuration` is None and its speeds, power and fuel
    are NaN. `nearest`, `distance` and `limit` then say what comes closest, and what stops it.
    """

    configuration: tuple[str | None, ...]
    speeds: dict[str, np.ndarray]  # per minute, by machine; 0 for one that stands still
    power: np.ndarray  # MW at the shafts
    fuel: np.ndarray  # MW taken in by the drives
    fuel_as_gas: np.ndarray  # the same without the electric ones
    nearest: tuple[str, ...]
    distance: np.ndarray  # the relative change of Q and H that is needed, to first order
    limit: tuple[str | None, ...]


@dataclass(frozen=True)
class _Best:
    """The best use of one configuration at each point."""

    distance: np.ndarray
    limit: np.ndarray
    power: np.ndarray
    fuel: np.ndarray
    fuel_as_gas: np.ndarray
    speeds: dict[str, np.ndarray]


def realise(
    machines: StationMachines,
    gas: Gas,
    inlet_pressure: ArrayLike,
    head: ArrayLike,
    volume_flow: ArrayLike,
    ambient_temperature: float = 288.15,
    *,
    slack: float = 0.0,
    rounds: int = 14,
) -> Realisation:
    """The configuration and speeds with the least fuel use, for each point.

    Pressure and flow are those at the suction side, behind the inlet loss. A point counts as run
    if its distance is at most `slack`. The load is shared out between machines by a search of
    `rounds` ever finer rounds.
    """
    points, options = _points(inlet_pressure, head, volume_flow), machines.configurations
    with np.errstate(all="ignore"):
        found = [_best(option, gas, points, ambient_temperature, rounds) for option in options]
    choice = np.argmin([_cost(best.distance, best.fuel) for best in found], axis=0)

    def chosen(values: list[np.ndarray]) -> np.ndarray:
        return np.array(values)[choice, np.arange(len(choice))]

    distance = chosen([best.distance for best in found])
    runs = distance <= slack + ROUNDING
    blank, still = np.where(runs, 1.0, np.nan), np.zeros(len(choice))
    nearest = tuple(options[index].id for index in choice)
    limits, outside = chosen([best.limit for best in found]), ~(distance <= ROUNDING)
    return Realisation(
        configuration=tuple(name if ok else None for name, ok in zip(nearest, runs, strict=True)),
        speeds={
            machine.id: blank * chosen([best.speeds.get(machine.id, still) for best in found])
            for machine in machines.machines
        },
        power=blank * chosen([best.power for best in found]) / 1000,
        fuel=blank * chosen([best.fuel for best in found]) / 1000,
        fuel_as_gas=blank * chosen([best.fuel_as_gas for best in found]) / 1000,
        nearest=nearest,
        distance=distance,
        limit=tuple(str(n) if out else None for n, out in zip(limits, outside, strict=True)),
    )


def deepest(
    configuration: Configuration,
    gas: Gas,
    point: tuple[ArrayLike, ArrayLike, ArrayLike],
    ambient_temperature: float,
    rounds: int = 14,
) -> tuple[np.ndarray, np.ndarray]:
    """The least distance of each point (suction, head, flow), negative inside, and its cuts."""
    points = _points(*point)
    with np.errstate(all="ignore"):
        cuts = _cuts(configuration, gas, points, ambient_temperature, rounds, _worst_excess)
        return _worst_excess(
            _shared_out(configuration, gas, points, cuts, ambient_temperature)
        ), cuts


def _points(*columns: ArrayLike) -> np.ndarray:
    return np.maximum(np.array(np.broadcast_arrays(*columns), dtype=float).reshape(3, -1), TINY)


def _cost(distance: np.ndarray, fuel: np.ndarray) -> np.ndarray:
    """It orders the points that run by their fuel, ahead of the others by their distance."""
    by_fuel = -1 / (1 + np.nan_to_num(np.maximum(fuel, 0.0), nan=1e12))
    return np.where(distance <= ROUNDING, by_fuel, np.nan_to_num(distance, nan=np.inf))


def _best(
    configuration: Configuration, gas: Gas, points: np.ndarray, ambient: float, rounds: int
) -> _Best:
    cuts = _cuts(configuration, gas, points, ambient, rounds, lambda each: _cost(*_totals(each)))
    running = _shared_out(configuration, gas, points, cuts, ambient)
    excess = {
        f"{limit} of {machine.id}": values
        for machine, state in running.items()
        for limit, values in state.excess.items()
    }
    distance, fuel = _totals(running)
    return _Best(
        distance=distance,
        limit=np.array(list(excess))[np.argmax(list(excess.values()), axis=0)],
        power=np.sum([state.power for state in running.values()], axis=0),
        fuel=fuel,
        fuel_as_gas=np.sum(
            [m.drive.burns_gas * m.drive.fuel(state.power) for m, state in running.items()], axis=0
        ),
        speeds={machine.id: state.speed for machine, state in running.items()},
    )


def _totals(running: dict[Machine, Running]) -> tuple[np.ndarray, np.ndarray]:
    """The distance, and the fuel in kW."""
    fuels = (machine.drive.fuel(state.power) for machine, state in running.items())
    return np.maximum(_worst_excess(running), 0.0), reduce(np.add, fuels)


def _worst_excess(running: dict[Machine, Running]) -> np.ndarray:
    return reduce(
        np.maximum, (each for state in running.values() for each in state.excess.values())
    )


def _cuts(
    configuration: Configuration,
    gas: Gas,
    points: np.ndarray,
    ambient: float,
    rounds: int,
    cost: _Cost,
) -> np.ndarray:
    blocks = np.array_split(points, 1 + points.shape[1] // POINTS_AT_ONCE, axis=1)
    return np.hstack([_search(configuration, gas, b, ambient, rounds, cost) for b in blocks])


def _search(
    configuration: Configuration,
    gas: Gas,
    points: np.ndarray,
    ambient: float,
    rounds: int,
    cost: _Cost,
) -> np.ndarray:
    """The best cuts for each point, from seeded trials in a box that shrinks round the best."""
    freedom, count = len(configuration.machines) - 1, points.shape[1]
    cuts = np.full((freedom, count), 0.5)
    if not freedom:
        return cuts
    generator = np.random.default_rng(0)
    radius = 0.5
    for done in range(rounds * freedom):
        size = 10 * freedom * (1 if done else 4)
        steps = np.array([generator.permutation(np.linspace(-1, 1, size)) for _ in cuts])
        steps = np.hstack([np.zeros((freedom, 1)), steps])
        trials = np.clip(cuts[:, :, None] + radius * steps[:, None, :], LEAST_CUT, 1 - LEAST_CUT)
        running = _shared_out(configuration, gas, points[:, :, None], trials, ambient)
        cuts = trials[:, np.arange(count), cost(running).argmin(axis=1)]
        radius *= 0.4 ** (1 / freedom)
    return cuts


def _shared_out(
    configuration: Configuration, gas: Gas, points: np.ndarray, cuts: np.ndarray, ambient: float
) -> dict[Machine, Running]:
    suction, head, flow = points
    return {
        machine: run(machine, gas, inlet, own_flow, np.maximum(own_head, TINY), ambient)
        for machine, inlet, own_flow, own_head in duties(
            configuration, gas, suction, head, flow, cuts
        )
    }


def duties(
    configuration: Configuration, gas: Gas, suction: V, head: V, flow: V, cuts: Iterable[V]
) -> Iterator[tuple[Machine, V, V, V]]:
    """Each machine's suction, Q and H, when `cuts` divide the ratio and each stage's flow."""
    unused, stages = iter(cuts), configuration.stages
    log_ratio = apply("log", laws.pressure_ratio(gas, suction, head))
    mass_flow = flow * gas.density(suction)
    for stage, exponent in zip(stages, _shares(len(stages), unused), strict=True):
        discharge = suction * apply("exp", exponent * log_ratio)
        if len(stages) > 1:
            head = laws.adiabatic_head(gas, suction, discharge)
            flow = mass_flow / gas.density(suction)
        for machine, share in zip(stage, _shares(len(stage), unused), strict=True):
            yield machine, suction, share * flow, head
        suction = discharge


def _shares(count: int, cuts: Iterator[V]) -> list[V | float]:
    """Shares that add up to 1, from count − 1 cuts in (0, 1). Cuts of ½ give equal shares."""
    shares: list[V | float] = []
    left: V | float = 1.0
    for others in range(count - 1, 0, -1):
        cut = next(cuts)
        shares.append(left * cut / (cut + others * (1 - cut)))
        left = left - shares[-1]
    shares.append(left)
    return shares
