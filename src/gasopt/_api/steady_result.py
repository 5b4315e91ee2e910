"""The answer to a stationary nomination."""

from __future__ import annotations

import html
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gasopt._io.output.steady_files import save_steady
from gasopt._network.network import Station
from gasopt._switching.audit import Blocker, realisation, station_power
from gasopt._switching.point import Point
from gasopt._switching.search import Finding, Verdict

if TYPE_CHECKING:
    import pandas

_SHOWN = 5  # blockers
_HEADER = "# Where the case already has one of these tables, merge the two.\n"


@dataclass(frozen=True, repr=False, eq=False)
class SteadyResult:
    """Whether a nomination can be carried in stationary flow, and how or why not.

    The tables hold the confirmed state, or else the closest one that was found, if any.
    """

    name: str
    seconds: float
    objective: float | None  # MW at the shafts of all stations, if the verdict is "reached"
    estimated_error: float | None  # of the objective, relative
    notes: tuple[str, ...]
    _finding: Finding

    @property
    def verdict(self) -> Verdict:
        return self._finding.verdict

    @property
    def status(self) -> str:
        return "ok" if self.verdict == "reached" else self.verdict

    @property
    def blockers(self) -> tuple[Blocker, ...]:
        """The limits that the closest state breaks, worst first."""
        return self._finding.blockers

    @property
    def fragment(self) -> str:
        """The settings, as tables of a case file. It is empty unless the verdict is "reached"."""
        trial = self._finding.trial
        return f"{_HEADER}\n{trial.settings.toml()}" if trial and trial.settings else ""

    def save(self, folder: str) -> Path:
        """Write the files of `--out`, and return the folder written."""
        return save_steady(self, folder)

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        point = self._point
        return {
            "status": self.status,
            "verdict": self.verdict,
            "objective": self.objective,
            "estimated_error": self.estimated_error,
            "seconds": self.seconds,
            "reason": self._finding.reason,
            "blockers": [asdict(b) | {"excess": b.excess, "text": str(b)} for b in self.blockers],
            "states": dict(point.states) if point else {},
            "decisions": {name: d.id for name, d in point.decisions.items()} if point else {},
            "fragment": self.fragment,
            "notes": list(self.notes),
        }

    @cached_property
    def nodes(self) -> pandas.DataFrame:
        """Pressures with their bounds, and net injections. Dead parts have no pressure."""
        columns = (
            "kind",
            "pressure_bar",
            "pressure_min_bar",
            "pressure_max_bar",
            "injection_m3_per_s",
        )
        point = self._point
        rows = point and {
            name: (
                node.kind,
                point.pressure.get(name, math.nan),
                *point.snapshot.pressure_bounds[name],
                point.injection.get(name, 0.0),
            )
            for name, node in point.case.network.nodes.items()
        }
        return _table(rows, "node", columns)

    @cached_property
    def arcs(self) -> pandas.DataFrame:
        """States, flows, and the pressures at both ends."""
        columns = ("kind", "state", "flow_m3_per_s", "inlet_pressure_bar", "outlet_pressure_bar")
        point = self._point
        rows = point and {
            name: (
                arc.kind,
                point.states.get(name),
                point.flow[name],
                *(point.pressure.get(end, math.nan) for end in (arc.tail, arc.head)),
            )
            for name, arc in point.case.network.arcs.items()
        }
        return _table(rows, "arc", columns)

    @cached_property
    def stations(self) -> pandas.DataFrame:
        """The operating point of each station, and how its machines run it."""
        columns = (
            *("state", "head_kJ_per_kg", "volume_flow_m3_per_s", "power_MW"),
            *("fuel_MW", "configuration", "speeds_per_min"),
        )
        point = self._point
        rows = point and {
            name: _station_row(point, arc)
            for name, arc in point.case.network.arcs.items()
            if isinstance(arc, Station)
        }
        return _table(rows, "station", columns)

    @property
    def _point(self) -> Point | None:
        return self._finding.trial.points[-1] if self._finding.trial else None

    def __str__(self) -> str:
        lines = [f"{self.name}: {self.verdict}. {self._finding.reason} ({self.seconds:.1f} s)"]
        if (point := self._point) and self.objective is not None:
            arcs = point.case.network.arcs
            for kind in ("compressor station", "control valve", "valve"):
                states = Counter(s for name, s in point.states.items() if arcs[name].kind == kind)
                if counts := ", ".join(f"{n} {state}" for state, n in sorted(states.items())):
                    lines.append(f"{kind.capitalize()}s: {counts}.")
            lines.append(f"Compressor power: {self.objective:.4g} MW.")
        if self.blockers:
            lines.append("The closest state that was found breaks these:" if point else "Broken:")
            lines += [f"  {blocker}" for blocker in self.blockers[:_SHOWN]]
            if len(self.blockers) > _SHOWN:
                lines.append(f"  and {len(self.blockers) - _SHOWN} more")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<SteadyResult {self.name!r}: {self.verdict}>"

    def _repr_html_(self) -> str:
        text = f"<pre>{html.escape(str(self))}</pre>"
        return text + (self.stations.to_html(na_rep="") if len(self.stations) else "")


def _station_row(point: Point, station: Station) -> tuple[Any, ...]:
    state = point.states[station.id]
    if state != "active":
        return state, math.nan, math.nan, 0.0, 0.0, None, None
    at = point.head(station), point.volume_flow(station), station_power(point, station)
    if not (run := realisation(point, station)):
        return state, *at, math.nan, None, None
    speeds = {name: round(float(speed[0]), 1) for name, speed in run.speeds.items() if speed[0] > 0}
    return state, *at, float(run.fuel[0]), run.configuration[0], speeds


def _table(rows: Any, index: str, columns: Sequence[str]) -> pandas.DataFrame:
    import pandas

    table = pandas.DataFrame.from_dict(rows or {}, orient="index", columns=list(columns))
    return table.rename_axis(index)
