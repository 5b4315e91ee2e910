"""Validating a stationary nomination."""

from __future__ import annotations

import time
from dataclasses import asdict, replace

from gasopt._api.prepare import check_valves_unsearched
from gasopt._api.steady_result import SteadyResult, relative_gap, rows_of
from gasopt._errors import Fault, InputError
from gasopt._interrupt import stoppable
from gasopt._io.build import case_from_nomination, with_arc_files
from gasopt._io.case import load_case
from gasopt._io.source import PathLike
from gasopt._network.case import Case
from gasopt._network.network import Network
from gasopt._network.nomination import Nomination
from gasopt._network.open_settings import may_shut
from gasopt._status import Status, Verdict
from gasopt._switching import tuning
from gasopt._switching.point import Point
from gasopt._switching.search import Search
from gasopt._switching.snapshot import Snapshot
from gasopt._switching.trial import Trial, simulate
from gasopt._units import Duration, durations

TIME_LIMIT = 300.0  # seconds
_HEADER = "# Where the case already has one of these tables, merge the two.\n"


def steady(
    case_or_net: Case | Network | PathLike,
    scn: Nomination | PathLike | None = None,
    *,
    compressors: PathLike | None = None,
    decisions: PathLike | None = None,
    time_limit: Duration | None = TIME_LIMIT,
) -> SteadyResult:
    """Find the states and setpoints that carry a nomination in stationary flow at least power.

    Give a case (or its file), or a network and a nomination. A case is validated at its target if
    it names one, and else at its start. The states, setpoints and bounds that it gives are kept.
    `compressors` and `decisions` name a `.cs` and a `.cdf` file. When `time_limit` seconds have
    passed without an answer, the verdict is "undecided".
    """
    started = time.monotonic()
    (time_limit,) = durations(time_limit=time_limit)
    if not (time_limit := TIME_LIMIT if time_limit is None else time_limit) > 0:
        cure = "Give a number of seconds above 0."
        raise InputError(Fault("", "time_limit", f"{time_limit} is no time limit", cure))
    case = _case(case_or_net, scn, compressors, decisions)
    search = Search([Snapshot.of(case, _validated_time(case))], tuning.STEADY_CLEARANCE)
    with stoppable(time_limit - (time.monotonic() - started)):
        finding = search.cheapest()
    if finding.verdict == Verdict.NOT_REACHED and finding.trial and (shutting := may_shut(case)):
        finding = replace(
            finding, verdict=Verdict.UNDECIDED, reason=check_valves_unsearched(shutting)
        )
    trial, power, error, fragment = finding.trial, None, None, ""
    if trial and trial.settings:
        power, error = _power_and_error(trial)
        fragment = f"{_HEADER}\n{trial.settings.toml()}"
    point = trial.points[0] if trial else None
    return SteadyResult(
        command="steady",
        status=Status.OK if finding.verdict == Verdict.REACHED else Status(finding.verdict),
        message=finding.reason,
        name=case.name,
        objective=power,
        estimated_error=error,
        notes=case.notes,
        verdict=finding.verdict,
        blockers=finding.blockers,
        fragment=fragment,
        lower_bound=finding.power_bound,
        _case=case,
        _figures={
            "reason": finding.reason,
            "blockers": [
                asdict(b) | {"excess": b.excess, "text": str(b)} for b in finding.blockers
            ],
            "states": dict(point.states) if point else {},
            "decisions": {group: d.id for group, d in point.decisions.items()} if point else {},
            "fragment": fragment,
            "lower_bound": finding.power_bound,
            "gap": relative_gap(power, finding.power_bound),
        },
        _tables=rows_of(point) if point else {},
        seconds=time.monotonic() - started,
    )


def _case(
    source: Case | Network | PathLike,
    scn: Nomination | PathLike | None,
    compressors: PathLike | None,
    decisions: PathLike | None,
) -> Case:
    if isinstance(source, Case) and scn is not None:
        cause = "A case brings its own nomination"
        raise InputError(Fault(source.file, "", cause, "Give its network, or leave `scn` out."))
    if isinstance(source, Case):
        case = source
    elif scn is not None:
        return case_from_nomination(source, scn, compressors, decisions)
    elif isinstance(source, Network) or str(source).lower().endswith((".net", ".zip")):
        cause, cure = "A network alone has no flows to validate", "Name a .scn file after it."
        raise InputError(Fault(str(getattr(source, "name", source)), "", cause, cure))
    else:
        case = load_case(source)
    return with_arc_files(case, compressors, decisions)


def _validated_time(case: Case) -> float:
    if not case.has_target:
        return 0.0
    flows = (spec.injection for spec in case.nodes.values())
    return max([case.horizon, *(flow.times[-1] for flow in flows if flow)])


def _power_and_error(trial: Trial) -> tuple[float, float | None]:
    """The error follows from a simulation on cells of twice the length: it is of second order."""

    def power(point: Point) -> float:
        return float(sum(map(point.power, point.stations())))

    fine = power(trial.points[-1])
    if not fine or trial.settings is None:
        return fine, 0.0
    coarse = simulate(trial.points[-1], trial.settings.at(-1), 2 * tuning.VERIFYING_CELL)
    error = abs(power(coarse) / fine - 1) / 3 if coarse else None
    return fine, error if error is not None and error >= 0 else None  # and not NaN
