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
from gasopt._switching.station_polytope import suction_pressures, vertices_at


class StationStairs:
    """They fall as the flow rises, so they also hold where more gas passes than a gate's own."""

    def __init__(
        self, snapshot: Snapshot, station: Station, potential: Potential, unit: float
    ) -> None:
        self.snapshot, self.station, self.potential, self.unit = snapshot, station, potential, unit
        self._lowest = snapshot.bounds(station.id, "inlet pressure", wide=True)[0]
        self._vertices: list[np.ndarray] = []  # by rising suction pressure
        self._stairs: dict[int, Stairs] = {}  # by how many of those they cover

    def __call__(self, highest: float) -> Stairs:
        """For all inlet potentials up to this one."""
        inlet = self._lowest, self.potential.pressure(highest)
        count = len(suctions := suction_pressures(self.station, inlet))
        if count not in self._stairs:
            self._vertices += map(self._vertices_at, suctions[len(self._vertices) :])
            self._stairs[count] = self._above(np.vstack(self._vertices[:count]))
        return self._stairs[count]

    def _vertices_at(self, suction: float) -> np.ndarray:
        """The covers of the proposals are coarser, but outer ones too, and known by now."""
        machines, largest = self.snapshot.machines(self.station.id), (tuning.VALID_PRESSURES[1], 0)
        at = self.potential, suction, largest, True, tuning.PROPOSING_BANDS
        configurations = machines.configurations if machines else (None,)
        return np.vstack([vertices_at(self.snapshot, self.station, c, *at) for c in configurations])

    def _above(self, vertices: np.ndarray) -> Stairs:
        inlet, outlet, squared = vertices.T
        ratios, loads = outlet / inlet, squared / self.unit**2 / inlet
        best, name = ratios.max(initial=1.0), self.station.id
        if not (self.snapshot.machines(name) or arc_spec(self.snapshot.case, name).field):
            return np.array([0.0, np.inf]), np.array([best])
        order, edges = np.argsort(loads), np.linspace(0, 1, tuning.STAIRS + 1)
        most = loads.max(initial=tuning.ROUNDING)
        points = np.r_[0, loads[order] / most], np.r_[best, ratios[order]]
        tops = [
            slope * edges[:-1] ** 2 + top for slope, top in lines_above(*points, len(order) + 2)
        ]
        return edges * math.sqrt(most), np.maximum(np.min(tops, axis=0), 1.0)
