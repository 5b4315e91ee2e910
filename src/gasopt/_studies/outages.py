"""`outages`: one nomination with each station out in turn."""

from __future__ import annotations

import time
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

from gasopt._api.prepare import CaseLike, as_case, check_horizon, prepared
from gasopt._errors import Fault, GasoptError, InputError, listing, suggest
from gasopt._interrupt import stoppable
from gasopt._io.output.files import PathLike
from gasopt._network.case import Case
from gasopt._network.inputs import format_time, states_at, switching_times
from gasopt._network.network import Station
from gasopt._network.open_settings import leaves_settings_open
from gasopt._network.state import State
from gasopt._status import Status
from gasopt._studies.batch_result import BatchResult
from gasopt._studies.fingerprint import fingerprint
from gasopt._studies.rows import Answer, Entry, Plan, Recipe, Row, module_of
from gasopt._studies.sweep import sweep
from gasopt._studies.trips import cut_off_row, state_when_out, tripped
from gasopt._units import Duration, seconds_of
from gasopt._workers.pools import Workers

NO_OUTAGE = "(none)"
_COLUMNS = ("station", "state")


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
    check_horizon(given, start)
    if given.optimize.end == "periodic" and not (start and command == "simulate"):
        cure = 'Set `end = "linepack"`, and give the first state of the periodic run as `start`.'
        raise InputError(Fault(given.file, "optimize.end", "a trip does not come every day", cure))
    begin, end = start.time if start else 0.0, given.horizon
    time_out = begin + (end - begin) / 12 if trip is None else seconds_of("trip", trip)
    if not begin < time_out < end:
        cure = f"Choose a time after {format_time(begin)} and before {format_time(end)}."
        raise InputError(Fault("", "trip", f"{format_time(time_out)} is outside the run", cure))
    unsettled = command == "optimize" and leaves_settings_open(given)
    try:
        with stoppable(recipe.time_limit):
            settled = prepared(given, start, unsettled)  # so that all rows start alike
    except GasoptError as failure:
        if isinstance(failure, InputError) or not unsettled:
            raise
        notes = [f"No station was taken out. {failure}"]
        intact = Entry((NO_OUTAGE, ""), "", lambda: given)
        plan = Plan("outages", given, _COLUMNS, [intact], notes)
    else:
        plan = _plan(given, settled, names, time_out, command == "optimize")
    with workers.pool() as pool:
        pool.warm_up(module_of(command), 1)
        return sweep(plan, recipe, pool, out, progress, started)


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


def _plan(given: Case, case: Case, names: list[str], trip: float, optimised: bool) -> Plan:
    """`case` is the `given` one with nothing left open."""
    later = [states_at(case, time) for time in (trip, *switching_times(case, trip))]
    running = [name for name in names if any(states[name] == "active" for states in later)]
    notes = [f"Each station trips at {format_time(trip)}."]
    if idle := [name for name in names if name not in running]:
        notes.append(f"Left out, for they do not run after that: {listing(idle, 20)}.")
    unsettled = optimised and leaves_settings_open(given)
    chosen = [fingerprint(given)] if unsettled else []  # the rows may choose anew
    intact = given if unsettled else case
    entries = [Entry((NO_OUTAGE, ""), chosen[0] if chosen else "", lambda: intact)]
    for name in running:
        state = state_when_out(case, name, trip)
        answer: Answer = partial(_simulated, trip)
        if optimised:
            from gasopt._studies.contingency import Contingency

            answer = Contingency(intact, case, name, trip).answer
        make = partial(tripped, case, name, trip, state)
        entries.append(Entry((name, state), fingerprint(name, trip, state, *chosen), make, answer))
    return Plan("outages", case, _COLUMNS, entries, notes)


def _simulated(trip: float, recipe: Recipe, case: Case) -> Row:
    """That the network runs empty is what an outage study asks about, and no failure of it."""
    row = cut_off_row(recipe, case, trip) or recipe.run(case)
    if row.status == Status.FAILED and row.collapsed:
        return replace(row, status=Status.NOT_REACHED.value)
    return row
