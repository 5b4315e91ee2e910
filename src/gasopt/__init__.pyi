"""The public interface."""

from ._api.check import check as check
from ._api.examples import example as example
from ._api.model import build_model as build_model
from ._api.model import verify as verify
from ._api.optimize import optimize as optimize
from ._api.result import Result as Result
from ._api.result import load_result as load_result
from ._api.simulate import simulate as simulate
from ._api.steady import steady as steady
from ._errors import GasoptError as GasoptError
from ._errors import InputError as InputError
from ._io.build import build_case as build_case
from ._io.build import build_network as build_network
from ._io.build import build_nomination as build_nomination
from ._io.build import vary as vary
from ._io.case import load_case as load_case
from ._io.gaslib.network import read_network as read_network
from ._io.gaslib.nomination import read_nomination as read_nomination
from ._io.output.state_file import State as State
from ._io.output.state_file import load_state as load_state
from ._io.pandapipes import from_pandapipes as from_pandapipes
from ._io.writing import save as save
from ._network.case import Case as Case
from ._network.network import Network as Network
from ._optimization.bridge.ipopt import ipopt as ipopt
from ._plotting.performance import plot_performance as plot_performance
from ._plotting.station_field import plot_station as plot_station
from ._simulation.terms import Term as Term
from ._status import Status as Status
from ._status import Verdict as Verdict
from ._studies.batch import batch as batch
from ._studies.compare import compare as compare
from ._studies.outages import outages as outages
from ._studies.receding.rolling import rolling as rolling
from ._studies.risk import risk as risk

__version__: str
