"""Transient simulation and nomination validation of gas networks, with error control.

The names in `__all__` are the public interface. Each is imported when it is first used, so that
a simulation never waits for Pyomo, pandas or matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gasopt._check import check as check
    from gasopt._errors import GasoptError as GasoptError
    from gasopt._errors import InputError as InputError
    from gasopt._examples import example as example
    from gasopt._files.build import build_case as build_case
    from gasopt._files.build import build_network as build_network
    from gasopt._files.build import vary as vary
    from gasopt._files.case import load_case as load_case
    from gasopt._files.network import read_network as read_network
    from gasopt._nlp.bridge import ipopt as ipopt
    from gasopt._results.result import Result as Result
    from gasopt._results.store import load_result as load_result
    from gasopt._results.store import load_state as load_state
    from gasopt._runs.compare import compare as compare
    from gasopt._runs.optimize import build_model as build_model
    from gasopt._runs.optimize import optimize as optimize
    from gasopt._runs.simulate import simulate as simulate
    from gasopt._simulate.terms import Term as Term
    from gasopt._stations.plot import plot_station as plot_station
    from gasopt._studies.batch import batch as batch
    from gasopt._studies.outages import outages as outages
    from gasopt._studies.risk import risk as risk
    from gasopt._switching.steady import steady as steady
    from gasopt._values.case import Case as Case
    from gasopt._values.network import Network as Network
    from gasopt._values.state import State as State

__version__ = "0.1.0"

_HOMES = {
    "Case": "_values.case",
    "GasoptError": "_errors",
    "InputError": "_errors",
    "Network": "_values.network",
    "Result": "_results.result",
    "State": "_values.state",
    "Term": "_simulate.terms",
    "batch": "_studies.batch",
    "build_case": "_files.build",
    "build_model": "_runs.optimize",
    "build_network": "_files.build",
    "check": "_check",
    "compare": "_runs.compare",
    "example": "_examples",
    "ipopt": "_nlp.bridge",
    "load_case": "_files.case",
    "load_result": "_results.store",
    "load_state": "_results.store",
    "optimize": "_runs.optimize",
    "outages": "_studies.outages",
    "plot_station": "_stations.plot",
    "read_network": "_files.network",
    "risk": "_studies.risk",
    "simulate": "_runs.simulate",
    "steady": "_switching.steady",
    "vary": "_files.build",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
