"""The most that a station can lift each flow, whichever configuration runs."""

from __future__ import annotations

import math

import numpy as np

from gasopt._network.inputs import arc_spec
from gasopt._network.network import Station
from gasopt._switching import tuning
from gasopt._switching.potential import Potential
from gasopt._switching.refutation.links import Stairs, lines_above
from gasopt._switching.snapshot import Snapshot
from gasopt._switching.station_polytope import station_vertices


class StationStairs:
    """They fall as the flow rises, so they also hold where valves send part of it elsewhere."""

    def __init__(self, snapshot: Snapshot, station: Station, potential: Potential, unit: float):
        self.snapshot, self.station, self.potential, self.unit = snapshot, station, potential, unit
        self._known: dict[int, Stairs] = {}

    def __call__(self, highest: float) -> Stairs:
        """For all inlet potentials up to this one."""
        pressure = max(self.potential.pressure(highest), 1.0)
        level = math.floor(math.log(pressure, tuning.SUCTION_STEP))
        if level not in self._known:
            self._known[level] = self._up_to(tuning.SUCTION_STEP ** (level + 0.5))
        return self._known[level]

    def _up_to(self, pressure: float) -> Stairs:
        snapshot, station = self.snapshot, self.station
        machines = snapshot.machines(station.id)
        lowest = max(
            snapshot.pressure_bounds(station.tail, True)[0],
            snapshot.bounds(station.id, "inlet pressure", True)[0],
        )
        covered = (min(lowest, pressure), pressure), (tuning.VALID_PRESSURES[1], 0.0)
        inlet, outlet, squared = np.vstack(
            [
                station_vertices(snapshot, station, each, self.potential, *covered, outer=True)
                for each in (machines.configurations if machines else (None,))
            ]
        ).T
        ratios, loads = outlet / inlet, squared / self.unit**2 / inlet
        best = ratios.max(initial=1.0)
        if not (machines or arc_spec(snapshot.case, station.id).field):
            return np.array([0.0, np.inf]), np.array([best])
        order, edges = np.argsort(loads), np.linspace(0, 1, tuning.STAIRS + 1)
        most = loads.max(initial=tuning.ROUNDING)
        lines = lines_above(
            np.r_[0, loads[order] / most], np.r_[best, ratios[order]], len(order) + 2
        )
        tops = np.min([slope * edges[:-1] ** 2 + top for slope, top in lines], axis=0)
        return edges * math.sqrt(most), np.maximum(tops, 1.0)
