"""The constraints and variable bounds that a user has added to a model, and their prices."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import pyomo.core as pyo
from pyomo.core.base.component import Component
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData

from gasopt._optimization import tuning

Bounds = tuple[float | None, float | None]


class HookLimit(NamedTuple):
    """A constraint, or one bound of a variable."""

    part: ConstraintData | VarData
    bounds: Bounds = (None, None)


class HookPrice(NamedTuple):
    """`price` is what the minimum would rise by for a side one unit tighter, or an equation's
    right side one unit larger."""

    element: str
    quantity: str  # "constraint" or "bound"
    side: str  # "min", "max" or "equal"
    time: float  # in seconds; NaN if it has none
    price: float
    size: float  # of the bounded value, and at least 1
    margin: float

    @property
    def name(self) -> str:
        return f"{self.element} {self.quantity} {self.side}"

    def is_active(self, scale: float) -> bool:
        """An interior point leaves price × margin small. The larger of the two tells."""
        worth = abs(self.price) * self.size / scale
        return worth > max(self.margin / self.size, tuning.NEGLIGIBLE_WORTH)


class Inventory:
    """The constraints and the variables' bounds that a model has now."""

    def __init__(self, model: pyo.Block) -> None:
        self._model = model
        self._rows = list(model.component_data_objects(pyo.Constraint))
        self._bounds = [(each, each.bounds) for each in model.component_data_objects(pyo.Var)]

    def additions(self) -> list[HookLimit]:
        known, bounds = set(map(id, self._rows)), {id(each): ends for each, ends in self._bounds}
        rows = self._model.component_data_objects(pyo.Constraint, active=True)
        added = [HookLimit(row) for row in rows if id(row) not in known]
        for variable in self._model.component_data_objects(pyo.Var):
            (low, high), before = variable.bounds, bounds.get(id(variable), (None, None))
            added += [HookLimit(variable, (low, None))] * (low not in (None, before[0]))
            added += [HookLimit(variable, (None, high))] * (high not in (None, before[1]))
        return added


def hook_prices(
    model: pyo.Block, limits: list[HookLimit], reduced_costs: Mapping[int, float], sense: int
) -> Iterator[HookPrice]:
    """Of a solved model. A bound that a limit of the case has since replaced has none."""
    components = {id(each): each for each in (part.parent_component() for part, _ in limits)}
    time_places = {key: _time_place(model, each) for key, each in components.items()}
    for part, (low, high) in limits:
        if part.is_variable_type():
            if part.fixed or (low != part.lb if high is None else high != part.ub):
                continue
            quantity, slope, body = "bound", reduced_costs.get(id(part), 0.0), part
        else:
            low, high = part.lb, part.ub  # they may be mutable
            quantity, slope, body = "constraint", sense * model.dual.get(part, 0.0), part.body
        bound, side = (low, "min") if slope > 0 else (high, "max")
        if not slope or bound is None:
            continue
        side, price = ("equal", slope) if low == high else (side, abs(slope))
        component, index = part.parent_component(), list(_as_tuple(part.index()))
        place = time_places[id(component)]
        time = math.nan if place is None else 3600 * index.pop(place)
        element = component.name + (f"[{','.join(map(str, index))}]" if index else "")
        margin = abs(pyo.value(body) - bound)
        yield HookPrice(element, quantity, side, time, price, max(abs(bound), 1.0), margin)


def _time_place(model: pyo.Block, component: Component) -> int | None:
    """Where all of a component's indices have a time of the model."""
    columns = enumerate(zip(*map(_as_tuple, component.keys()), strict=False))
    timed = (k for k, keys in columns if all(type(t) is float and t in model.t for t in keys))
    return max(timed, default=None)


def _as_tuple(index: object) -> tuple:
    return index if isinstance(index, tuple) else () if index is None else (index,)
