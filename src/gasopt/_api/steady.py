"""Validating a stationary nomination."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gasopt._api.steady_result import SteadyResult
from gasopt._errors import Fault, InputError
from gasopt._io.build import case_from_nomination
from gasopt._io.case import load_case
from gasopt._io.gaslib.decisions import read_decisions
from gasopt._io.gaslib.stations import read_stations
from gasopt._io.source import PathLike
from gasopt._network.case import Case
from gasopt._network.network import Network
from gasopt._network.nomination import Nomination
from gasopt._switching.audit import station_power
from gasopt._switching.confirm import CELL, Trial, simulate
from gasopt._switching.point import Point
from gasopt._switching.search import Finding, find_switching
from gasopt._switching.snapshot import Snapshot

TIME_LIMIT = 55.0  # seconds
_MARGIN = 0.05  # bar


def steady(
    case_or_net: Case | Network | PathLike,
    scn: Nomination | PathLike | None = None,
    *,
    compressors: PathLike | None = None,
    decisions: PathLike | None = None,
    time_limit: float | None = TIME_LIMIT,
) -> SteadyResult:
    """Find states and setpoints that carry a nomination in stationary flow.

    Give a case (or its file), or a network and a nomination. A case is validated at its target if
    it names one, and else at its start. The states, setpoints and bounds that it gives are kept.
    `compressors` and `decisions` name a `.cs` and a `.cdf` file. When `time_limit` seconds have
    passed without an answer, the verdict is "undecided".
    """
    started = time.monotonic()
    case = _case(case_or_net, scn, compressors, decisions)
    snapshot = Snapshot.of(case, _validated_time(case))
    finding = search([snapshot], _MARGIN, time_limit)
    return result_of(case, finding, started)


def search(snapshots: Sequence[Snapshot], margin: float, time_limit: float | None) -> Finding:
    time_limit = TIME_LIMIT if time_limit is None else time_limit
    if not time_limit > 0:
        cure = "Give a number of seconds above 0."
        raise InputError(Fault("", "time_limit", f"{time_limit} is no time limit", cure))
    _check_decisions(snapshots[0])
    return find_switching(snapshots, margin, min(time_limit, 1e9))


def result_of(case: Case, finding: Finding, started: float) -> SteadyResult:
    power = error = None
    if finding.trial and finding.trial.settings:
        power, error = _power_and_error(finding.trial)
    return SteadyResult(case.name, time.monotonic() - started, power, error, case.notes, finding)


def _case(source: Any, scn: Any, compressors: PathLike | None, decisions: PathLike | None) -> Case:
    is_network = isinstance(source, Network) or str(source).lower().endswith((".net", ".zip"))
    if scn is None and is_network:
        cause, cure = "A network alone has no flows to validate", "Name a .scn file after it."
        raise InputError(Fault(str(getattr(source, "name", source)), "", cause, cure))
    if scn is not None and isinstance(source, Case):
        cause = "A case brings its own nomination"
        raise InputError(Fault(source.file, "", cause, "Give its network, or leave `scn` out."))
    if scn is not None:
        return case_from_nomination(source, scn, compressors, decisions)
    case = source if isinstance(source, Case) else load_case(source)
    if compressors is not None:
        case = replace(case, machines=read_stations(compressors, case.network))
    if decisions is not None:
        case = replace(case, decisions=read_decisions(decisions, case.network))
    return case


def _validated_time(case: Case) -> float:
    if not case.has_target:
        return 0.0
    flows = (spec.injection for spec in case.nodes.values())
    return max([case.horizon, *(flow.times[-1] for flow in flows if flow)])


def _check_decisions(snapshot: Snapshot) -> None:
    case, faults = snapshot.case, []
    for group in case.decisions:
        clashes = [
            [s.arc for s in decision.switches if not set(s.states) & set(snapshot.options[s.arc])]
            for decision in group.decisions
        ]
        if all(clashes):
            arc = min(clashes, key=len)[0]
            cause = f"With the states given, no decision of the group {group.id} is left"
            cure = "Leave this arc's state and setpoint open, or leave the decisions out."
            faults.append(Fault(case.file, f"arcs.{arc}", cause, cure))
        for switch in (s for decision in group.decisions for s in decision.switches):
            machines = case.machines.get(switch.arc)
            known = [c.id for c in machines.configurations] if machines else []
            if known and switch.configuration not in (None, *known):
                cause = f"{switch.arc} has no configuration {switch.configuration!r}"
                cure = f"Use one of: {', '.join(known)}."
                faults.append(Fault(case.file, f"decision group {group.id}", cause, cure))
    if faults:
        raise InputError(faults)


def _power_and_error(trial: Trial) -> tuple[float, float | None]:
    """The error follows from a simulation on cells of twice the length: it is of second order."""

    def power(point: Point) -> float:
        return float(sum(station_power(point, station) for station in point.stations()))

    fine = power(trial.points[-1])
    if not fine or trial.settings is None:
        return fine, 0.0
    coarse = simulate(trial.points[-1], trial.settings.at(-1), 2 * CELL)
    error = abs(power(coarse) / fine - 1) / 3 if coarse else None
    return fine, error if error is not None and error >= 0 else None  # and not NaN
