"""What `simulate` and `optimize` return."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from gasopt._errors import Fault, InputError
from gasopt._network.state import State
from gasopt._results.history import History
from gasopt._results.tables import Records, Series, Table

if TYPE_CHECKING:
    from pathlib import Path

    import pandas

    from gasopt._io.output.files import PathLike
    from gasopt._plotting import Plots

TABLES: list[str] = []  # the tables that users see, by the names of their files


def _table(name: str, meaning: str) -> Any:
    TABLES.append(name)

    def frame(self: Result) -> pandas.DataFrame:
        import pandas

        return self._tables[name].frame() if name in self._tables else pandas.DataFrame()

    return property(frame, doc=meaning)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """The outcome of a run. Only `status == "ok"` means that it did what was asked.

    The other statuses are "not reached", "tolerance not met", "unphysical", "unfinished" and
    "failed". A table that a run does not have is empty.
    """

    command: str
    name: str
    status: str
    message: str
    seconds: float
    verdict: str | None = None  # of an optimisation: "reached", "not reached" or "undecided"
    objective: float | None = None
    estimated_error: float | None = None  # relative, of the objective or else of the pressures
    notes: tuple[str, ...] = ()
    _figures: Mapping[str, Any] = field(default_factory=dict)
    _schedule: Mapping[str, Any] = field(default_factory=dict)
    _tables: Mapping[str, Table] = field(default_factory=dict)
    _history: History = field(default_factory=History)
    _model: Callable[[], Any] | None = None

    pressure_bar = _table("pressure", "The pressure of each node over time.")
    pressure_error_bar = _table("pressure_error", "The estimate of true minus reported pressure.")
    injection_m3_per_s = _table("flow", "The net injection of each entry and exit.")
    target_m3_per_s = _table("target", "The nominated net injection of each entry and exit.")
    arc_flow_m3_per_s = _table("arc_flow", "The flow into the tail of each arc.")
    linepack_m3 = _table("linepack", "The gas in all pipes.")
    marginal_cost_per_m3 = _table("marginal_cost", "The cost of one more m³ taken at each node.")
    controls = _table("controls", "The setpoints, and the flows that were controls.")
    stations = _table("stations", "The operating point of each active station over time.")
    fields = _table("fields", "The corners of each station's field.")
    bounds = _table("bounds", "The points of each bound and tracking target over time.")
    violations = _table("violations", "The broken bounds, each at its worst moment.")
    shadow_prices = _table("shadow_prices", "The cost of tightening each active bound by one unit.")
    rounds = _table("rounds", "The size and the estimate of each round.")
    errors_by_pipe = _table("errors_by_pipe", "Each round's estimate, split by pipe.")
    blocks = _table("blocks", "The time blocks of the last grid.")
    meshes = _table("meshes", "The model and the cells of each pipe in each block.")
    nodes = _table("nodes", "The network's nodes.")
    arcs = _table("arcs", "The network's arcs.")

    @property
    def model(self) -> Any:
        """The solved Pyomo model of an optimisation; None for a loaded or simulated result."""
        return self._model() if self._model else None

    @property
    def schedule(self) -> dict[str, Any]:
        """The switching and optimal controls as case tables: `vary(case, **result.schedule)`."""
        from copy import deepcopy

        return deepcopy(dict(self._schedule))

    def summary(self) -> dict[str, Any]:
        """The figures of the run, as `--json` prints them."""
        names = [
            "command",
            "name",
            "status",
            "verdict",
            "message",
            "objective",
            "estimated_error",
            "seconds",
        ]
        head = {name: getattr(self, name) for name in names if name != "verdict" or self.verdict}
        return {**head, **self._figures, "notes": list(self.notes)}

    def state(self, time: str | float | None = None) -> State:
        """The state at a reported time, such as "6 h" or seconds; by default the last."""
        times = self._history.times
        if len(times) == 0:
            raise InputError(Fault("", "time", "this result holds no state", self.message))
        wanted = times[-1] if time is None else self._seconds(time)
        nearest = float(times[np.argmin(np.abs(times - wanted))])
        if not abs(nearest - wanted) <= 1e-3:
            cause = f"the result has no state at {wanted:g} s; the nearest is at {nearest:g} s"
            raise InputError(Fault("", "time", cause, "Run with an `output_step` that meets it."))
        pressure, error = self._row("pressure", nearest), self._row("pressure_error", nearest)
        # Corrected by the estimate, like the profiles, so that the next run inherits less error.
        corrected = {node: value + error.get(node, 0.0) for node, value in pressure.items()}
        rows = (self._row(name, nearest) for name in ("flow", "arc_flow", "setpoint", "share"))
        injection, arc_flow, setpoint, share = rows
        return State(
            nearest, corrected, injection, arc_flow, setpoint, share, *self._history.at(nearest)
        )

    def save(self, folder: PathLike) -> Path:
        """Write the files of `--out`, which `load_result` reads. Returns the folder written.

        A failed or unfinished run leaves a complete result in place, and goes into a subfolder.
        """
        from gasopt._io.output.store import save_result

        return save_result(self, folder)

    def report(self, file: PathLike) -> Path:
        """Write one self-contained HTML page. Returns the file written.

        A failed or unfinished run leaves the report of a complete one in place, and goes beside it.
        """
        from gasopt._plotting.report import write_report

        return write_report(self, file)

    @property
    def plot(self) -> Plots:
        """`result.plot()` draws an overview, and `result.plot.map()` and others one subject."""
        from gasopt._plotting import Plots

        return Plots(self)

    @staticmethod
    def _seconds(time: str | float) -> float:
        from gasopt._errors import BadValue
        from gasopt._units import quantity

        try:
            return quantity(time, "time") if isinstance(time, str) else float(time)
        except BadValue as error:
            raise InputError(Fault("", "time", error.cause, error.cure)) from None

    def _series(self, name: str) -> Series:
        table = self._tables.get(name)
        return table if isinstance(table, Series) else Series.of(np.empty(0), {})

    def _records(self, name: str) -> Records:
        table = self._tables.get(name)
        return table if isinstance(table, Records) else Records({})

    def _row(self, name: str, time: float) -> dict[str, float]:
        table = self._tables.get(name)
        if not isinstance(table, Series):
            return {}
        row = table.values[np.argmin(np.abs(table.times - time))].tolist()
        return {name: value for name, value in zip(table.names, row, strict=True) if value == value}

    def __getstate__(self) -> dict[str, Any]:
        """Between processes a result travels without its Pyomo model."""
        return {**vars(self), "_model": None}

    def __repr__(self) -> str:
        return f"<Result of {self.command} {self.name!r}: {self.status}>"

    def __str__(self) -> str:
        from gasopt._results.text import in_words

        return in_words(self)

    def _repr_html_(self) -> str:
        from gasopt._results.html import summary_html

        return summary_html(self)
