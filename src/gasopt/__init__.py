"""Transient simulation and nomination validation of gas networks, with error control.

The names in `__all__` are the public interface. Each is imported when it is first used, so that
a simulation never waits for Pyomo, pandas or matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from gasopt._version import VERSION

if TYPE_CHECKING:
    from gasopt._api.check import check as check
    from gasopt._api.compare import compare as compare
    from gasopt._api.examples import example as example
    from gasopt._api.optimize import build_model as build_model
    from gasopt._api.optimize import optimize as optimize
    from gasopt._api.result import Result as Result
    from gasopt._api.result import load_result as load_result
    from gasopt._api.simulate import simulate as simulate
    from gasopt._api.steady import steady as steady
    from gasopt._errors import GasoptError as GasoptError
    from gasopt._errors import InputError as InputError
    from gasopt._io.build import build_case as build_case
    from gasopt._io.build import build_network as build_network
    from gasopt._io.build import vary as vary
    from gasopt._io.case import load_case as load_case
    from gasopt._io.gaslib.network import read_network as read_network
    from gasopt._io.output.state_file import State as State
    from gasopt._io.output.state_file import load_state as load_state
    from gasopt._network.case import Case as Case
    from gasopt._network.network import Network as Network
    from gasopt._optimization.bridge.ipopt import ipopt as ipopt
    from gasopt._plotting.station_field import plot_station as plot_station
    from gasopt._simulation.terms import Term as Term
    from gasopt._status import Status as Status
    from gasopt._status import Verdict as Verdict
    from gasopt._studies.batch import batch as batch
    from gasopt._studies.outages import outages as outages
    from gasopt._studies.risk import risk as risk

__version__ = VERSION

_HOMES = {
    "Case": "_network.case",
    "GasoptError": "_errors",
    "InputError": "_errors",
    "Network": "_network.network",
    "Result": "_api.result",
    "State": "_io.output.state_file",
    "Status": "_status",
    "Term": "_simulation.terms",
    "Verdict": "_status",
    "batch": "_studies.batch",
    "build_case": "_io.build",
    "build_model": "_api.optimize",
    "build_network": "_io.build",
    "check": "_api.check",
    "compare": "_api.compare",
    "example": "_api.examples",
    "ipopt": "_optimization.bridge.ipopt",
    "load_case": "_io.case",
    "load_result": "_api.result",
    "load_state": "_io.output.state_file",
    "optimize": "_api.optimize",
    "outages": "_studies.outages",
    "plot_station": "_plotting.station_field",
    "read_network": "_io.gaslib.network",
    "risk": "_studies.risk",
    "simulate": "_api.simulate",
    "steady": "_api.steady",
    "vary": "_io.build",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
