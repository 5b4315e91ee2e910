"""The variables of the Pyomo model, named by the user's ids, and their place in a state."""

from __future__ import annotations

from collections.abc import Iterator
from weakref import ref

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.var import VarData
from pyomo.core.staleflag import StaleFlagManager
from pyomo.dae import ContinuousSet

from gasopt._discretization.layout import Layout
from gasopt._interrupt import check_for_stop
from gasopt._network.case import Case
from gasopt._network.inputs import Key, arc_spec
from gasopt._optimization import tuning
from gasopt._optimization.formulation import Formulation
from gasopt._physics.view import View
from gasopt._simulation.trajectory import Trajectory

Name = tuple[str, tuple[str | int, ...]]  # a component, and an index without its time


_INPUT_NAMES = {
    "injection": "prescribed_injection",
    "pressure": "prescribed_pressure",
    "flow": "prescribed_flow",
}
_DOCS = {
    "junction_pressure": "bar, by the first node of each junction",
    "link_flow": "m3/s through a resistor, station or control valve",
    "supply": "m3/s into a node with prescribed pressure",
    "pipe_pressure": "bar at the inner points of a pipe",
    "pipe_flow": "m3/s at the points of a pipe",
}


def input_name(case: Case, key: Key) -> Name:
    kind = arc_spec(case, key.element).mode or "" if key.kind == "setpoint" else key.kind
    return _INPUT_NAMES.get(kind, kind), (key.element,)


def unknown_names(layout: Layout) -> list[Name]:
    topology, mesh = layout.topology, layout.mesh
    names: list[Name] = [("junction_pressure", (node,)) for node in topology.junction_names]
    names += [("link_flow", (link.id,)) for link in topology.links]
    names += [("supply", (keys[0].element,)) for keys in topology.pressure_nodes]
    along: dict[int, Name] = {}
    places = zip(mesh.point_pipe.tolist(), mesh.point_place.tolist(), strict=True)
    for (pipe, place), p, q in zip(
        places, layout.pressure.tolist(), layout.flow.tolist(), strict=True
    ):
        along[p] = "pipe_pressure", (mesh.pipes.ids[pipe], place)
        along.setdefault(q, ("pipe_flow", (mesh.pipes.ids[pipe], place)))
    return names + [along[unknown] for unknown in range(layout.frame_size, layout.size)]


class Variables:
    """One Pyomo variable for each entry of the state, at the levels `first` to `last`.

    Up to two earlier levels are in the model too, fixed, because the time derivative needs them.
    """

    def __init__(
        self, model: pyo.Block, problem: Formulation, guess: Trajectory, first: int, last: int
    ) -> None:
        self.model, self.discretization = model, guess.discretization
        self.free, self.guess = range(first, last + 1), guess
        self.governed = range(max(first, int(problem.system.periodic)), last + 1)  # by the laws
        self.levels = range(max(first - 2, 0), last + 1)
        self.hours = dict(zip(self.levels, (guess.times[self.levels] / 3600).tolist(), strict=True))
        times = ContinuousSet if len(self.levels) > 1 else pyo.Set
        model.t = times(initialize=list(self.hours.values()), doc="hours")
        layouts = dict.fromkeys(self.discretization.layouts[level] for level in self.levels)
        self.names = {layout: unknown_names(layout) for layout in layouts}
        inputs = [input_name(problem.system.case, key) for key in problem.system.inputs]
        self._components: dict[str, pyo.Var] = {}
        self._declare([name for names in (*self.names.values(), inputs) for name in names])
        self.states: dict[int, list[VarData]] = {}
        homes = {name: (each._data, ref(each)) for name, each in self._components.items()}
        self._places = {
            layout: [(*homes[component], index) for component, index in (*names, *inputs)]
            for layout, names in self.names.items()
        }
        controlled = [key in problem.controls for key in problem.system.inputs]
        is_open = [key in problem.open_inputs for key in problem.system.inputs]
        for level in self.levels:
            self._fill(level, guess.levels[level].tolist(), controlled if level else is_open)
        model.circulation = pyo.Var(pyo.Any, dense=False, initialize=0.0, doc="m3/s round a loop")
        for column, key in enumerate(problem.system.inputs):
            if key.kind == "share" and controlled[column]:
                share = float(problem.first_guess[key](guess.times[0]))
                for variable in self.column(column, self.free):
                    variable.bounds = share / tuning.SHARE_RANGE, share * tuning.SHARE_RANGE

    def _declare(self, names: list[Name]) -> None:
        indices: dict[str, dict[tuple[str | int, ...], None]] = {}
        for component, index in names:
            indices.setdefault(component, {})[index] = None
        for component, members in indices.items():
            elements = pyo.Set(initialize=list(members), dimen=len(next(iter(members))))
            self.model.add_component(f"{component}_index", elements)
            variable = pyo.Var(elements, self.model.t, dense=False, doc=_DOCS.get(component))
            self.model.add_component(component, variable)
            self._components[component] = variable

    def _fill(self, level: int, values: list[float], controlled: list[bool]) -> None:
        check_for_stop()
        layout, time = self.discretization.layouts[level], self.hours[level]
        is_free = np.array([True] * layout.size + controlled) & (level in self.free)
        state, reals, fresh = [], pyo.Reals, StaleFlagManager.get_flag(0)
        # Indexing would check each index against its sets, and take ten times as long.
        for (data, owner, index), value, fixed in zip(
            self._places[layout], values, (~is_free).tolist(), strict=True
        ):
            new = VarData.__new__(VarData)
            new._index = key = (*index, time)
            new._component, new._domain, new._lb, new._ub = owner, reals, None, None
            new._value, new._fixed, new._stale, data[key] = value, fixed, fresh, new
            state.append(new)
        if level in self.free:
            for unknown in layout.all_pressures.tolist():
                state[unknown]._lb = tuning.LOWEST_PRESSURE
        self.states[level] = state

    def column(self, column: int, levels: range) -> Iterator[VarData]:
        """One input over time."""
        layouts = self.discretization.layouts
        return (self.states[level][layouts[level].size + column] for level in levels)

    def circulation(self, loop: str, level: int) -> VarData:
        """The flow round a lossless loop. It exists only where a limit depends on it."""
        return self.model.circulation[loop, self.hours[level]]

    def view(self, level: int) -> View:
        layout, state = self.discretization.layouts[level], self.states[level]
        return View(layout.topology, [state[port] for port in layout.ports.tolist()])

    def values(self, level: int) -> np.ndarray:
        return np.array([variable._value for variable in self.states[level]], dtype=float)
