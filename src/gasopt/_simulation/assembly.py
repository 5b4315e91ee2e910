"""The residual and the factorised Jacobian of a layout, on a fixed sparsity pattern."""

from __future__ import annotations

from functools import cached_property, lru_cache
from itertools import compress
from weakref import WeakKeyDictionary

import numpy as np

from gasopt._discretization.acting import acting_arcs
from gasopt._discretization.layout import Layout
from gasopt._discretization.mesh import M1
from gasopt._discretization.triplets import distinct
from gasopt._network.network import Resistor
from gasopt._network.scale import scale_of
from gasopt._network.topology import Topology
from gasopt._physics.regulators import Mode, Zone, next_modes
from gasopt._simulation import tuning
from gasopt._simulation.kernels import MOST_OPERANDS, Kernel, PlacedTerm
from gasopt._simulation.lu import Factors, Pattern


class _Sums:
    """Sums of entries of a vector, whose factors are `static + rate × storage`."""

    def __init__(
        self, targets: np.ndarray, sources: np.ndarray, values: np.ndarray, part: np.ndarray
    ) -> None:
        self._targets, self._sources = targets, sources
        self._values, self._part = values, part
        self._factors: dict[bool, tuple[float, np.ndarray]] = {}

    def of(self, vector: np.ndarray, rate: float, with_m1: bool) -> np.ndarray:
        known = self._factors.get(with_m1)
        if known is None or known[0] != rate:
            rates = np.array([1.0, rate, rate * with_m1])[self._part]
            known = self._factors[with_m1] = rate, self._values * rates
        return np.bincount(self._targets, known[1] * vector[self._sources])


class Assembly:
    """Evaluates the laws into one vector, of which residual and Jacobian are linear functions."""

    def __init__(self, layout: Layout) -> None:
        self.size, self._width = layout.size, layout.width
        self.throughput = scale_of(layout.topology.case).flow
        self.unit = min(tuning.FLOW_UNIT * self.throughput, 1.0)
        self._positive = layout.all_pressures
        # For each feature: the unknowns that it depends on, and where those derivatives are kept.
        self._one = one = layout.feature_count
        column = np.full((one, MOST_OPERANDS), layout.size)
        source = np.full((one, MOST_OPERANDS), one)
        column[: layout.size, 0] = np.arange(layout.size)
        end, placed = one + 1, {}
        for term in layout.terms:
            own = placed[term.first_feature] = PlacedTerm(term, layout.gas, end)
            for (law, operand), start in zip(own.derivatives, own.derivative_starts, strict=True):
                features = slice(own.value_starts[law], own.value_starts[law] + own.count)
                column[features, operand] = term.operands[operand]
                source[features, operand] = np.arange(start, start + own.count)
            end = own.end
        self._vector = np.ones(end)
        self._index(layout, column, source)
        self.acting, self._mode_features = layout.acting, layout.mode_features
        stores = (layout.models != M1).tobytes()
        self._sealable = _sealable_zones(layout.topology, stores) if layout.topology.acting else {}
        self._acting_terms = [
            (placed.pop(layout.mode_features[0, group.members[0]]), group.members)
            for group in layout.acting.groups
        ]
        self._terms = list(placed.values())
        # For each mode and acting arc, where its residual and its derivatives are kept.
        self._mode_places = np.dstack([layout.mode_features, source[layout.mode_features]])
        self._plans: dict[bool, tuple[bytes, list[Kernel], np.ndarray]] = {}

    def _index(self, layout: Layout, column: np.ndarray, source: np.ndarray) -> None:
        static, size = layout.static, self.size
        storage = layout.storage_matrix(layout.mesh, with_m1=True)
        rows, values = (np.concatenate([static[i], storage[i]]) for i in (0, 2))
        features = np.concatenate([static.columns, layout.conserved_features[storage.columns]])
        # Static entries, storage, and the storage that M1 leaves out.
        is_dynamic = np.zeros(size, bool)
        is_dynamic[layout.mass_row[layout.dynamic_cells]] = True
        is_dynamic[layout.momentum_row[layout.dynamic_cells]] = True
        part = np.concatenate([np.zeros(len(static.rows), int), 2 - is_dynamic[storage.rows]])
        self._residual = _Sums(rows, features, values, part)
        entry, operand = np.divmod(np.flatnonzero(column.take(features, 0) < size), MOST_OPERANDS)
        pair, rows = features[entry] * MOST_OPERANDS + operand, rows[entry]
        columns = column.take(pair)
        slots, firsts = distinct(columns * size + rows)
        self._jacobian = _Sums(slots, source.take(pair), values[entry], part[entry])
        self._pattern = Pattern(size, rows[firsts], columns[firsts])

    def _plan(self, modes: np.ndarray, with_derivatives: bool) -> tuple[list[Kernel], np.ndarray]:
        """The kernels for some modes, and the places of the other modes in the vector."""
        plan = self._plans.get(with_derivatives)
        if plan is None or plan[0] != modes.tobytes():
            kernels = [kernel for term in self._terms for kernel in term.kernels(with_derivatives)]
            for term, members in self._acting_terms:
                kernels += term.chosen_kernels(modes[members], with_derivatives)
            idle = self._mode_places[np.arange(len(self._mode_places))[:, None] != modes]
            idle = idle[idle != self._one]
            plan = self._plans[with_derivatives] = modes.tobytes(), kernels, idle
        return plan[1:]

    def residual(
        self, state: np.ndarray, rate: float, modes: np.ndarray, with_derivatives: bool = False
    ) -> np.ndarray:
        """Where the time derivative has the factor `rate`. The derivatives are for `jacobian`."""
        vector, (kernels, idle) = self._vector, self._plan(modes, with_derivatives)
        vector[: self._width] = state
        for kernel in kernels:
            kernel(state, vector)
        vector[idle] = 0.0
        return self._residual.of(vector, rate, False)

    def jacobian(self, rate: float, with_m1: bool = False) -> np.ndarray:
        """Its entries at the last state whose derivatives were taken."""
        return self._jacobian.of(self._vector, rate, with_m1)

    def evaluate(
        self, state: np.ndarray, rate: float, modes: np.ndarray, with_m1: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Residual and Jacobian entries. Only the latter can have the storage of M1 pipes."""
        return self.residual(state, rate, modes, True), self.jacobian(rate, with_m1)

    @cached_property
    def _mode_kernels(self) -> list[Kernel]:
        return [kernel for term, _ in self._acting_terms for kernel in term.kernels(False)]

    def modes_at(
        self, state: np.ndarray, modes: np.ndarray | None = None, rate: float = 0.0
    ) -> np.ndarray:
        """The modes that the acting arcs take at a state, which was solved in `modes`."""
        if not self._acting_terms:
            return self.acting.rows
        for kernel in self._mode_kernels:
            kernel(state, self._vector)
        residuals = self._vector[self._mode_features]
        zones = () if modes is None else self._sealable[rate > 0]
        return next_modes(residuals, self.acting.possible, self.acting.compresses, modes, zones)

    def factorise(self, jacobian: np.ndarray) -> Factors:
        """Raises ArithmeticError if the matrix is singular."""
        return self._pattern.factorise(jacobian)

    def is_absurd(self, state: np.ndarray, modes: np.ndarray) -> bool:
        """What wrong modes lead to: gas that circles between two set points, or a shut-in flow."""
        shut_in = (
            Mode.SHUT in modes and np.abs(state[self._positive]).max() > tuning.ABSURD_PRESSURE
        )
        return shut_in or self.circles(state)

    def circles(self, state: np.ndarray) -> bool:
        return state[self.acting.rows].min(initial=0.0) < -tuning.ABSURD_FLOW * self.throughput

    def longest_step(self, state: np.ndarray, step: np.ndarray) -> float:
        """The share of `-step` that leaves every pressure at least half of what it is."""
        fall = (step[self._positive] / state[self._positive]).max()
        return 0.5 / max(fall, 0.5)


@lru_cache(maxsize=16)
def _sealable_zones(topology: Topology, stores: bytes) -> dict[bool, list[Zone]]:
    """Those that only acting arcs give a pressure: at rest, and where pipes store gas."""
    acting, zone, junction = acting_arcs(topology), topology.zone, topology.junction
    others = (a for a in topology.links if not (isinstance(a, Resistor) or topology.acts(a.id)))
    held = [key.element for key, *_ in topology.pressure_nodes]
    held += [end for arc in others for end in (arc.tail, arc.head)]
    storing = [pipe.tail for pipe in compress(topology.pipes, stores)]
    feeds, drains = zone[acting.outlets], zone[acting.inlets]
    return {
        moving: [
            Zone(np.flatnonzero(feeds == each), np.flatnonzero(drains == each))
            for each in {*feeds} & {*drains} - {zone[junction[n]] for n in held + storing * moving}
        ]
        for moving in (False, True)
    }


_ASSEMBLIES: WeakKeyDictionary[Layout, Assembly] = WeakKeyDictionary()


def assembly_of(layout: Layout) -> Assembly:
    return _ASSEMBLIES.get(layout) or _ASSEMBLIES.setdefault(layout, Assembly(layout))
