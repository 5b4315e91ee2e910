"""What simulations and optimisations put into a result alike."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from gasopt._adaptivity.estimate import ErrorEstimator, ObjectiveError
from gasopt._adaptivity.loop import Round
from gasopt._api.result import Result
from gasopt._discretization.discretization import System
from gasopt._discretization.grid import Grid
from gasopt._errors import listing
from gasopt._io.output.files import finite, plain
from gasopt._limits.limit import Limit
from gasopt._network.case import Case
from gasopt._network.fuel import supplier_notes
from gasopt._network.inputs import format_time
from gasopt._network.starts import start_costs
from gasopt._results import physical_tables as physical
from gasopt._results.configurations import fit_notes, with_configurations
from gasopt._results.history import History
from gasopt._results.hourly import energy_figures, hourly_schedule, switching_table
from gasopt._results.schedule import ScheduleTables
from gasopt._results.tables import Records, Series, Table
from gasopt._results.work_tables import grid_figures, work_tables
from gasopt._simulation.margins import Violation
from gasopt._simulation.modes import ModeChange
from gasopt._simulation.trajectory import Trajectory
from gasopt._simulation.validity import validity_notes
from gasopt._status import Status, Verdict

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


@dataclass
class Draft:
    """A result while its parts come together."""

    command: str
    case: Case
    started: float
    figures: dict[str, object] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    history: History = field(default_factory=History)
    objective: float | None = None
    estimated_error: float | None = None

    def __post_init__(self) -> None:
        self.given = self.case  # `case` becomes what is run, with all that was left open

    def add_run(
        self, trajectory: Trajectory, levels: np.ndarray, errors: ErrorEstimator | None
    ) -> None:
        self.tables |= physical.flow_tables(trajectory, levels)
        self.tables["controls"] = physical.controls_table(trajectory, trajectory.times[levels])
        stations, pressure = self.tables["stations"], self.tables["pressure"]
        assert isinstance(stations, Records) and isinstance(pressure, Series)
        stations, notes = with_configurations(self.case, stations)
        self.tables["stations"] = stations
        self.notes += notes + fit_notes(self.case, stations)
        self.notes += _topology_notes(trajectory.discretization.system)
        self.tables["hourly_schedule"] = hourly = hourly_schedule(self.case, trajectory, stations)
        self.tables["switching"] = switching_table(hourly, stations)
        self.figures |= energy_figures(hourly, bool(self.case.machines))
        if self.case.optimize.fuel == "drawn":
            self._add_fuel_gas(trajectory)
        self.notes += validity_notes(trajectory)
        self.history = physical.history_of(trajectory, levels, errors)
        if trajectory.discretization.periodic:
            self.figures["period_s"] = self.case.horizon
        self.figures["throughput_m3_per_s"] = trajectory.throughput
        if errors:
            signed = errors.pressure_errors()[levels]
            self.tables["pressure_error"] = Series(pressure.times, pressure.names, signed)
            self.figures["pressure_error_bar"] = errors.pressures.largest
            self.figures["flow_error"] = errors.flows.largest
            relative = np.nan_to_num(np.abs(signed) / pressure.values)
            self.estimated_error = float(relative.max(initial=0.0))

    def _add_fuel_gas(self, trajectory: Trajectory) -> None:
        burnt = trajectory.series(lambda view: sum(map(view.fuel_gas, view.stations())))
        self.figures["fuel_gas_m3"] = 3600 * float(trajectory.discretization.weights @ burnt)
        self.notes += supplier_notes(trajectory.discretization.system.topologies)

    def add_objective(self, error: ObjectiveError, begin: float) -> None:
        """The error is relative to the cost of running, since the starts are counted exactly."""
        self.objective, self.estimated_error = error.value, error.relative
        if starts := start_costs(self.case, begin):
            self.objective += starts
            self.figures["start_costs"] = starts
        self.figures["signed_error"] = error.signed / error.scale
        self.figures["absolute_error"] = error.relative * error.scale
        if error.scale > abs(error.value) * (1 + 1e-9):
            self.notes.append(
                f"The objective is near zero, so errors are relative to {error.scale:.3g}."
            )

    def add_work(self, rounds: Sequence[Round], grid: Grid, system: System) -> None:
        self.tables |= work_tables(rounds, grid, system.pipes)
        self.figures |= {"rounds": len(rounds), **grid_figures(grid, system.pipes)}

    def add_modes(self, changes: Sequence[ModeChange]) -> None:
        self.tables["modes"] = Records.of("time_s arc mode", changes)
        words = [f"{arc} is {mode} from {format_time(time)}" for time, arc, mode in changes]
        self.figures["mode_changes"] = words[:20]
        if words:
            self.notes.append(f"Arcs change their mode by themselves: {listing(words, 4, '; ')}.")

    def add_waves(self, errors: ErrorEstimator) -> None:
        levels = errors.reported[errors.swing[errors.reported] > 0]
        if len(levels) == 0:
            return
        worst, times = levels[errors.swing[levels].argmax()], errors.trajectory.times
        if np.any(errors.discretization.system.shocks < times[worst]):
            cause = "Switching, or a start that does not fit its case, sends a water hammer through"
        else:
            cause = "With little flow to damp them, sound waves ring in"
        self.notes.append(
            f"{cause} the pipes. The tables may miss a swing of up to "
            f"{errors.waves.amplitude[levels].max():.1g} bar and {errors.swing[worst]:.2g} m3/s "
            f"(at {format_time(times[worst])}), and `flow_tol` holds only beyond that."
        )

    def add_limits(self, limits: Sequence[Limit], violations: Sequence[Violation]) -> None:
        self.tables["bounds"] = physical.bounds_table(self.case, limits)
        self.tables["violations"] = physical.violations_table(violations)
        self.figures["violations"] = [str(violation) for violation in violations[:20]]

    def result(
        self,
        status: str,
        message: str,
        verdict: str | None = None,
        _schedule: ScheduleTables | None = None,
        _model: Callable[[], ConcreteModel] | None = None,
    ) -> Result:
        if start := self.case.start_time:
            zone = getattr(start.tzinfo, "key", None)
            self.figures |= {"start_time": start.isoformat(), "time_zone": zone}
        return Result(
            command=self.command,
            name=self.case.name,
            status=Status(status),
            verdict=Verdict(verdict) if verdict else None,
            message=message,
            objective=finite(self.objective),
            estimated_error=finite(self.estimated_error),
            notes=(*self.case.notes, *self.notes),
            _figures={name: plain(value) for name, value in self.figures.items()},
            _tables=physical.network_tables(self.case) | self.tables,
            _history=self.history,
            _schedule=_schedule or {},
            _model=_model,
            _case=self.given,
            seconds=time.perf_counter() - self.started,
        )


def _topology_notes(system: System) -> list[str]:
    first, notes = system.topologies[0], []
    nodes = system.case.network.nodes
    if dead := [node for node in nodes if not all(node in t.junction for t in system.topologies)]:
        notes.append(f"Cut off from every supply, and so without a pressure: {listing(dead)}.")
    joined = [
        arc for arc, state in first.states.items() if state != system.topologies[1].states[arc]
    ]
    if joined and system.state is None:
        notes.append(
            f"The part shut in behind {listing(joined)} starts at the pressure on the "
            "other side. Give one of its nodes an `initial_pressure` to change that."
        )
    return notes
