"""One row of a batch: what it is asked, and how a worker answers it."""

from __future__ import annotations

import inspect
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import timedelta
from importlib import import_module

from gasopt._api.prepare import MODELS, check_choice, check_positive
from gasopt._api.result import Result
from gasopt._discretization.mesh import project
from gasopt._errors import Fault, GasoptError, InputError, suggest
from gasopt._network.case import Case
from gasopt._network.inputs import format_time
from gasopt._simulation.stationary import TRAPPED
from gasopt._status import Status, Verdict
from gasopt._studies.fingerprint import Fingerprint
from gasopt._uncertainty.monte_carlo import RiskOptions
from gasopt._units import Duration, durations, seconds_of
from gasopt._workers.dispatch import Lost
from gasopt._workers.pools import one_thread

_POSITIVE = (
    "tol",
    "abs_tol",
    "pressure_tol",
    "dt",
    "dx",
    "window",
    "output_step",
    "size_limit",
    "flow_tol",
)
_CHOICES = {"order": (1, 2), "model": MODELS, "method": ("full-space", "reduced-space")}
_RELEASED_OPTIONS = {
    "simulate": "tol pressure_tol abs_tol terms dt dx model order output_step start size_limit",
    "optimize": "tol abs_tol hook method solver solver_options order window output_step start "
    "size_limit",
}
_RELEASED_DEFAULTS: dict[str, dict[str, object]] = {
    "simulate": {"abs_tol": 1e-8, "terms": (), "size_limit": 10**7},
    "optimize": {"tol": 1e-3, "abs_tol": 1e-4, "method": "full-space", "size_limit": 10**6},
}
BAD_INPUT, CRASHED = "bad input", "crashed"  # the statuses of rows without a result
_EMPTY, _TRAPPED = "the network runs empty", "gas is trapped"
# A row that has not stopped by itself this long after its time limit is given up.
_GRACE_SHARE, _GRACE_SECONDS = 0.1, 1.5


@dataclass(frozen=True, kw_only=True)
class Row:
    verdict: str = ""  # a simulation has none
    objective: float | None = None
    estimated_error: float | None = None
    seconds: float = 0.0
    blocking_bound: str = ""
    status: str
    message: str
    notes: Sequence[str] = ()

    @property
    def is_final(self) -> bool:
        """Whether another try would give the same."""
        return self.status not in (Status.UNFINISHED, CRASHED, BAD_INPUT)

    @property
    def collapsed(self) -> bool:
        """Whether its simulation ends early, because gas runs out or has no way out."""
        return not self.verdict and self.blocking_bound.startswith((_EMPTY, _TRAPPED))

    @property
    def outcome(self) -> str:
        """The verdict, and with it any status that qualifies it."""
        if self.collapsed and self.status == Status.NOT_REACHED:
            return "runs empty" if self.blocking_bound.startswith(_EMPTY) else "traps gas"
        if not self.verdict:
            broken = self.status == Status.OK and self.blocking_bound
            return "breaks bounds" if broken else self.status
        plain = self.status in (Status.OK, self.verdict)
        return self.verdict if plain else f"{self.verdict} ({self.status})"

    @property
    def reason(self) -> str:
        answered = self.status in (Status.OK, Status.NOT_REACHED)
        return self.blocking_bound if answered else self.message


Answer = Callable[["Recipe", Case], Row]


@dataclass(frozen=True)
class Entry:
    """A row to be. `key` is the fingerprint of what sets it apart from the others."""

    labels: tuple[str, ...]
    key: Fingerprint | str
    case: Callable[[], Case]
    answer: Answer | None = None  # in place of one plain run of the case


@dataclass(frozen=True)
class Plan:
    """`columns` name the labels of each entry; the first heads the table, the others end it."""

    study: str
    case: Case
    columns: tuple[str, ...]
    entries: Sequence[Entry]
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Recipe:
    """What is done with the case of every row."""

    command: str
    options: Mapping[str, object]
    time_limit: float | None

    @classmethod
    def checked(
        cls, command: str, given: Mapping[str, object], time_limit: Duration | None
    ) -> Recipe:
        """A wrong option is refused once, and not in every row."""
        known = list(inspect.signature(_function(command)).parameters)[1:]
        if "uncertainty" in known:
            known[-1:] = RiskOptions.__annotations__
        given = {
            name: tuple(value) if isinstance(value, Iterator) else value
            for name, value in given.items()
            if value is not None
        }
        if unknown := [name for name in given if name not in known]:
            cause = f"{command} has no such option"
            raise InputError(Fault("", name, cause, suggest(name, known)) for name in unknown)
        (time_limit,) = durations(time_limit=time_limit)
        for name in given.keys() & {"dt", "window", "output_step"}:
            if isinstance(given[name], str | timedelta):
                given[name] = seconds_of(name, given[name])
        check_positive(time_limit=time_limit, **{name: given.get(name) for name in _POSITIVE})
        for name in _CHOICES.keys() & given:
            check_choice(name, given[name], _CHOICES[name])
        if given.keys() & {"dt", "dx", "model"} and given.keys() & {
            "tol",
            "pressure_tol",
            "flow_tol",
        }:
            cure = "Give a tolerance, or dt, dx and model, but not both."
            raise InputError(Fault("", "tol", "a fixed grid cannot be refined", cure))
        if "solver" in given:
            from gasopt._optimization.solvers import Solver

            Solver.named(str(given["solver"]))
        return cls(command, given, time_limit)

    @property
    def as_filed(self) -> dict[str, object]:
        """The options as journals know them: in the first release's order, with its defaults."""
        names = dict.fromkeys(_RELEASED_OPTIONS[self.command].split())
        return {**names, "order": 2, **_RELEASED_DEFAULTS[self.command], **self.options}

    @property
    def patience(self) -> float:
        """Seconds after which a row counts as hung."""
        return (1 + _GRACE_SHARE) * (self.time_limit or math.inf) + _GRACE_SECONDS

    def row(self, case: Case, answer: Answer | None) -> Row:
        """In the worker. Only the row travels back, so the batch's memory stays flat."""
        return answer(self, case) if answer else self.run(case)

    def run(self, case: Case) -> Row:
        started, function = time.perf_counter(), _function(self.command)
        options = {"time_limit": self.time_limit, "progress": False, **self.options}
        try:
            with one_thread(), ThreadPoolExecutor(1) as own:  # the rows keep the cores busy
                result = function(
                    case, **options, **{"executor": own} if "reliability" in options else {}
                )
        except Exception as error:
            return self.failed(error, time.perf_counter() - started)
        finally:
            project.cache_clear()  # no other row has these meshes
        return Row(
            verdict=str(result.verdict or ""),
            objective=result.objective,
            estimated_error=result.estimated_error,
            seconds=result.seconds,
            blocking_bound=_blocking_bound(result),
            status=str(result.status),
            message=result.message,
            notes=result.notes,
        )

    def failed(self, error: Exception, seconds: float = 0.0) -> Row:
        if isinstance(error, GasoptError):
            status = BAD_INPUT if isinstance(error, InputError) else Status.FAILED
            return self._unanswered(status, str(error), seconds)
        return self._unanswered(CRASHED, f"The run raised {error!r}.", seconds)

    def lost(self, lost: Lost) -> Row:
        if lost.hung:
            message = f"The run hung past its time limit: {lost.reason}."
            return self._unanswered(Status.UNFINISHED, message, lost.seconds)
        return self._unanswered(CRASHED, f"Its worker was lost. {lost.reason}", lost.seconds)

    def _unanswered(self, status: str, message: str, seconds: float) -> Row:
        verdict = Verdict.UNDECIDED.value if self.command == "optimize" else ""
        message = " ".join(message.splitlines())
        return Row(verdict=verdict, seconds=seconds, status=str(status), message=message)


def module_of(command: str) -> str:
    """What a worker has to load for its rows."""
    check_choice("command", command, ("optimize", "simulate"))
    return f"gasopt._api.{command}"


def _function(command: str) -> Callable[..., Result]:
    return getattr(import_module(module_of(command)), command)


def _blocking_bound(result: Result) -> str:
    """The worst of the broken bounds, in the words of the result."""
    figures = result.summary()
    if collapse := figures.get("collapse"):
        what = _TRAPPED if TRAPPED.format(collapse["node"]) in result.message else _EMPTY
        return f"{what} at {collapse['node']} after {format_time(collapse['time_s'])}"
    if broken := figures.get("violations"):
        return str(broken[0])
    return result.message if result.verdict == Verdict.NOT_REACHED else ""
