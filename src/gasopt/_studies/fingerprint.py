"""A digest of what a value holds, the same in every process and wherever its files lay.

Journals outlive versions of gasopt, so a digest has two parts. The first is the one that the first
release computed: it covers the fields that the release had, and any later field that the user has
set. The second covers what has since been read from the same files, and the release's rows lack it.
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, Field, dataclass, fields, is_dataclass
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType

import cloudpickle
import numpy as np

# The classes of the first release, with the fields that count. Never change these names: they are
# in users' journals. Later fields of the first group are the user's, if they count in comparisons;
# all others follow from files that the release also had.
_CHOSEN = {
    "Case": "network gas horizon nodes arcs objective optimize ambient_temperature machines "
    "decisions",
    "NodeSpec": "pressure injection initial_pressure pressure_min pressure_max injection_min "
    "injection_max nominated_pressure_min nominated_pressure_max",
    "ArcSpec": "state mode setpoint share field efficiency head_min head_max flow_min flow_max",
    "Objective": "power pressure flow linepack",
    "OptimizeSpec": "control_step controls flows flow_weight network_bounds pressure_slack "
    "flow_slack flow_floor settle_time settle_pressure window field_breakpoints",
    "Gas": "temperature norm_density molar_mass critical_pressure critical_temperature "
    "calorific_value viscosity kappa z friction",
    "State": "time node_pressure injection arc_flow setpoint share pipe_pressure pipe_flow",
    "Field": "heads flow_min flow_max efficiency",
    "Profile": "times values",
    "Schedule": "times states",
}
_ARC = "id tail head flow_min flow_max"
_REGULATOR = f"{_ARC} inlet_loss outlet_loss inlet_pressure_min outlet_pressure_max has_bypass"
_READ = {
    "Network": "nodes arcs",
    "Node": "id kind height x y pressure_min pressure_max flow_min flow_max gas",
    "Pipe": f"{_ARC} length diameter roughness pressure_max",
    "ShortPipe": _ARC,
    "Resistor": f"{_ARC} loss",
    "Valve": f"{_ARC} differential_max",
    "ControlValve": f"{_REGULATOR} differential_min differential_max pressure_set",
    "Station": _REGULATOR,
    "Nomination": "nodes pressure_set pipe_pressure_max ambient_temperature",
    "Nominated": "kind flow_min flow_max basis pressure_min pressure_max gas",
    "StationMachines": "id machines configurations",
    "Drive": "id kind power_limit power_min energy_rate rate_gives_fuel",
    "Turbo": "id drive speed_min speed_max head_fit efficiency_fit surge_line choke_line",
    "Piston": "id drive speed_min speed_max volume torque_max ratio_max adiabatic_efficiency",
    "DecisionGroup": "id decisions",
    "Decision": "id switches",
    "Switch": "arc states direction configuration",
}
_RELEASED = _CHOSEN | _READ
_LABELS = ("name", "file", "notes", "recipe")


@dataclass(frozen=True)
class Fingerprint:
    released: str
    added: str

    def __str__(self) -> str:
        return f"{self.released}-{self.added}"


def fingerprint(*values: object) -> Fingerprint:
    walk = _Walk()
    return Fingerprint(_digest(walk.content(values)), _digest(walk.added)[:12])


def _digest(content: object) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()[:32]


class _Walk:
    """Turns values into nested lists, and collects in `added` what the release did not read."""

    def __init__(self) -> None:
        self.added: list[object] = []
        self._within: list[FunctionType] = []

    def content(self, value: object) -> object:
        if value is None or isinstance(value, str | bytes | int | float):
            return value
        if isinstance(value, Fingerprint):
            self.added.append(value.added)
            return value.released
        if isinstance(value, np.ndarray | np.generic):
            return self.content(value.tolist())
        if isinstance(value, list | tuple):
            return [self.content(item) for item in value]
        if isinstance(value, set | frozenset):
            return sorted(repr(self.content(item)) for item in value)
        if isinstance(value, Mapping):
            return self.content(list(value.items()))
        if isinstance(value, ModuleType | type):
            return value.__name__
        if is_dataclass(value):
            return self._record(value, fields(value))
        return self._behaviour(value)

    def _record(self, value: object, own: Sequence[Field[object]]) -> object:
        ours = (kind for kind in type(value).__mro__ if kind.__module__.startswith("gasopt."))
        kind = next((kind.__name__ for kind in ours if kind.__name__ in _RELEASED), None)
        names = _RELEASED[kind].split() if kind else [field.name for field in own if field.compare]
        content = [self.content(getattr(value, name)) for name in names]
        for field in (field for field in own if kind and field.name not in (*names, *_LABELS)):
            default = field.default if field.default_factory is MISSING else field.default_factory()
            if (later := getattr(value, field.name)) != default:
                chosen = kind in _CHOSEN and field.compare
                entry = getattr(value, "id", None), field.name, self.content(later)
                (content if chosen else self.added).append(entry)
        return kind or type(value).__name__, content

    def _behaviour(self, value: object) -> object:
        """A user's hook or term counts with its code and the values that the code names."""
        if isinstance(value, partial):
            return self.content((value.func, value.args, value.keywords))
        if isinstance(value, MethodType):
            return self.content((value.__func__, value.__self__))
        if isinstance(value, CodeType):
            return self.content((value.co_code, value.co_consts, value.co_names))
        if not isinstance(value, FunctionType):
            # Should an equal object pickle otherwise, rows are only run again.
            return hashlib.sha256(cloudpickle.dumps(value)).digest()
        if value in self._within:
            return value.__name__
        if self._within and value.__module__ != self._within[0].__module__:
            return self.content(value.__code__)
        named = [value.__globals__.get(name) for name in _names(value.__code__)]
        closed = [cell.cell_contents for cell in value.__closure__ or ()]
        self._within.append(value)
        parts = self.content(
            (value.__code__, value.__defaults__, value.__kwdefaults__, closed, named)
        )
        self._within.pop()
        return parts


def _names(code: CodeType) -> list[str]:
    inner = (name for c in code.co_consts if isinstance(c, CodeType) for name in _names(c))
    return [*code.co_names, *inner]
