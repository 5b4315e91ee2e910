"""Fill in what a case leaves to gasopt: its switching, and the fields of its stations."""

from __future__ import annotations

import math
import os
from contextlib import suppress
from dataclasses import replace

from gasopt._checks import check_positive as check_positive
from gasopt._errors import Fault, GasoptError, InputError, listing
from gasopt._network.case import Case
from gasopt._network.inputs import arc_spec, states_at, switching_times
from gasopt._network.open_settings import leaves_settings_open, leaves_switching_open
from gasopt._network.state import State
from gasopt._physics.stations.case_fields import with_fields_at
from gasopt._simulation.stationary import NoStationaryState, stationary_level

CaseLike = Case | str | os.PathLike[str]
MODELS = ("M1", "M2", "M3")
_TYPICAL_SUCTION = 50.0  # bar, for a station that has no pressure in state A


def as_case(case: CaseLike) -> Case:
    if isinstance(case, Case):
        return case
    from gasopt._io.case import load_case

    return load_case(case)


def check_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        cure = f"Choose one of {', '.join(map(str, choices))}."
        raise InputError(Fault("", name, f"{value!r} is not known", cure))


def check_horizon(case: Case, start: State | None) -> None:
    begin = start.time if start else 0.0
    if not case.horizon > begin:
        cause = "the horizon does not lie after the start" if start else "the case has no horizon"
        raise InputError(
            Fault(case.file, "horizon", cause, f"Set it later than {begin / 3600:g} h.")
        )


def check_periodic(case: Case, start: State | None, window: float | None = None) -> None:
    if case.optimize.end != "periodic":
        return
    cure = 'Leave it out, or set `end = "linepack"` under [optimize].'
    if start:
        raise InputError(Fault("", "start", "a periodic run chooses its own first state", cure))
    if window or case.optimize.window:
        raise InputError(Fault("", "window", "a periodic run has no first window", cure))


def prepared(case: Case, start: State | None = None, optimised: bool = False) -> Case:
    """The case with the first switching that serves A and B, and with its stations' fields."""
    check_horizon(case, start)
    if leaves_settings_open(case) if optimised else leaves_switching_open(case):
        from gasopt._switching.completion import completed, search_for, setting_notes

        finding = search_for(case, optimised).next()
        if not (finding.trial and finding.trial.settings):
            raise GasoptError(f"The case leaves its switching open, and none was found. {finding}")
        notes = setting_notes(case, finding.trial.settings)
        case = completed(case, finding.trial, optimised)
        case = replace(case, notes=(*case.notes, *notes))
    return with_fields(case, self_acting=not optimised)


def check_valves_unsearched(names: list[str]) -> str:
    """Why a "no" is undecided: the NLPs keep every check valve open."""
    return (
        f"It was not tried with {listing(names)} shut; a valve with a `state` in its place can be."
    )


def with_fields(case: Case, self_acting: bool = False) -> Case:
    """Drives limit the mass flow, so a field holds for one suction pressure: that of state A."""
    settings = [states_at(case, time) for time in (0.0, *switching_times(case, 0.0))]
    wanted = [
        station
        for station in case.machines
        if arc_spec(case, station).field is None
        and any(s.get(station) == "active" for s in settings)
    ]
    if not wanted:
        return case
    suction = dict.fromkeys(wanted, _TYPICAL_SUCTION)
    with suppress(NoStationaryState):
        view = stationary_level(case, dx=5000.0, self_acting=self_acting).first_view()
        for station in wanted:
            inlet = view.pressure(case.network.arcs[station].tail)
            if station in view.topology.regulators:
                suction[station] = view.suction(station)
            elif math.isfinite(inlet):
                suction[station] = inlet
    return with_fields_at(case, suction)
