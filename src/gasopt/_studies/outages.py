"""`outages`: one nomination with each station out in turn."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

from gasopt._api.prepare import CaseLike, as_case, prepared
from gasopt._errors import Fault, InputError, listing, suggest
from gasopt._interrupt import stoppable
from gasopt._io.output.files import PathLike
from gasopt._network.case import Case
from gasopt._network.inputs import arc_spec, format_time, states_at, switching_times
from gasopt._network.network import Station
from gasopt._network.open_settings import leaves_switching_open
from gasopt._network.profile import ArcState, Schedule
from gasopt._network.state import State
from gasopt._network.topology import topologies_of
from gasopt._studies.batch_result import BatchResult
from gasopt._studies.fingerprint import fingerprint
from gasopt._studies.pools import Workers
from gasopt._studies.rows import Entry, Plan, Recipe, module_of
from gasopt._studies.sweep import sweep
from gasopt._units import Duration, seconds_of

NO_OUTAGE = "(none)"


def outages(
    case: CaseLike,
    *,
    stations: Iterable[str] | None = None,
    trip: str | float | None = None,
    command: str = "optimize",
    jobs: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    time_limit: Duration | None = None,
    progress: bool | None = None,
    **options: object,
) -> BatchResult:
    """Optimise or simulate a case as it is, and then with each station out in turn.

    State A is the case's own, with the station running. From its trip on, the station is in
    bypass if it has one, and else closed. The other arguments are those of `batch`.

    Args:
        stations: The ids to take out; by default every station that runs after the trip.
        trip: When it trips, such as "2 h" or seconds; by default after a twelfth of the horizon.
    """
    started, workers = time.perf_counter(), Workers(jobs, executor, scheduler)
    given = as_case(case)
    if command == "simulate" and options.get("output_step") is None:
        # At every step, the tolerance would have to hold within the trip's own pressure wave.
        options["output_step"] = given.optimize.control_step
    recipe = Recipe.checked(command, options, time_limit)
    names = _stations(given, stations)
    start = state if isinstance(state := options.get("start"), State) else None
    chosen = command == "optimize" and leaves_switching_open(given)
    with stoppable(recipe.time_limit):
        settled = prepared(given, start, chosen)  # one switching for all rows, so that they compare
    recipe = replace(recipe, on_chosen_switching=chosen)
    begin, end = start.time if start else 0.0, settled.horizon
    time_out = begin + (end - begin) / 12 if trip is None else seconds_of("trip", trip)
    if not begin < time_out < end:
        cure = f"Choose a time after {format_time(begin)} and before {format_time(end)}."
        raise InputError(Fault("", "trip", f"{format_time(time_out)} is outside the run", cure))
    with workers.pool() as pool:
        pool.warm_up(module_of(command), 1)
        return sweep(_plan(settled, names, time_out), recipe, pool, out, progress, started)


def _stations(case: Case, asked: Iterable[str] | None) -> list[str]:
    known = [arc.id for arc in case.network.arcs.values() if isinstance(arc, Station)]
    names = known if asked is None else [asked] if isinstance(asked, str) else list(asked)
    if not names:
        cause = "there is no station to take out"
        raise InputError(Fault(case.file, "stations", cause, "Screen a network's stations."))
    if unknown := [name for name in names if name not in known]:
        raise InputError(
            Fault("", "stations", f"{name!r} is no station", suggest(str(name), known))
            for name in unknown
        )
    return list(dict.fromkeys(names))


def _plan(case: Case, names: list[str], trip: float) -> Plan:
    later = [states_at(case, time) for time in (trip, *switching_times(case, trip))]
    running = [name for name in names if any(states[name] == "active" for states in later)]
    notes = [f"Each station trips at {format_time(trip)}."]
    if idle := [name for name in names if name not in running]:
        notes.append(f"Left out, for they do not run after that: {listing(idle, 20)}.")
    entries = [Entry((NO_OUTAGE, ""), "", lambda: case)]
    for name in running:
        state = _state_when_out(case, name, trip)
        make = partial(_tripped, case, name, trip, state)
        entries.append(Entry((name, state), fingerprint(name, trip, state), make))
    return Plan("outages", case, ("station", "state"), entries, notes)


def _state_when_out(case: Case, name: str, trip: float) -> ArcState:
    station = case.network.arcs[name]
    assert isinstance(station, Station)
    if not station.has_bypass:
        return "closed"
    try:
        bypassed = topologies_of(_tripped(case, name, trip, "bypass"), self_acting=True)
    except InputError:  # the bypass would join two pressures that are both held
        return "closed"
    shorted = any(
        topology.junction[arc.tail] == topology.junction[arc.head]
        for topology in bypassed
        for arc in topology.regulators.values()
    )
    return "closed" if shorted else "bypass"


def _tripped(case: Case, name: str, trip: float, out: ArcState) -> Case:
    case = _with_lead_handed_over(case, name)
    spec = arc_spec(case, name)
    old = spec.state or Schedule.constant("active")
    times = sorted({*old.times, trip})
    # What the case closes anyway stays closed.
    states = [old(t) if t < trip or old(t) == "closed" else out for t in times]
    spec = replace(spec, state=Schedule(tuple(times), tuple(states)), flow_min=None)
    spec = replace(spec, ramp_time=0.0)  # a trip comes without warning
    # Gas runs back through the bypass until the pressures meet, which is no fault of the network.
    freed = {**case.network.arcs, name: replace(case.network.arcs[name], flow_min=-math.inf)}
    return replace(case, arcs={**case.arcs, name: spec}, network=replace(case.network, arcs=freed))


def _with_lead_handed_over(case: Case, name: str) -> Case:
    """Stations that follow its setpoint take it over.

    Where they can, they lead from the start: two controls in turn could jump at the trip.
    """
    spec, arcs = arc_spec(case, name), dict(case.arcs)
    pairs = (
        pair
        for topology in topologies_of(case, self_acting=True)
        for pair in topology.leaders.items()
    )
    followers = {follower for follower, leader in pairs if leader == name}
    if not followers:
        return case
    for follower in sorted(followers):
        if (own := arc_spec(case, follower)).mode is None:
            arcs[follower] = replace(own, mode=spec.mode, setpoint=spec.setpoint)
    state = spec.state or Schedule.constant("active")
    following = {**arcs, name: replace(spec, state=state, mode=None, setpoint=None)}
    try:
        topologies_of(replace(case, arcs=following), self_acting=True)
    except InputError:
        return replace(case, arcs=arcs)
    return replace(case, arcs=following)
