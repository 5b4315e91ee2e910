"""Starts and stops: what they cost, and how long an arc has to stay on or off."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, pairwise

from gasopt._network.case import ArcSpec, Case
from gasopt._network.configurations import changeovers, spells
from gasopt._network.inputs import SAME_TIME, format_time
from gasopt._network.profile import ArcState, Schedule


def is_on(state: ArcState) -> bool:
    """A regulator is on while it is active, and a valve while it is open."""
    return state in ("active", "open")


def turns(schedule: Schedule) -> list[tuple[float, bool]]:
    """When the arc goes on or off."""
    runs = groupby(zip(schedule.times, schedule.states, strict=True), lambda each: is_on(each[1]))
    return [(next(run)[0], on) for on, run in runs][1:]


def start_costs(case: Case, begin: float = 0.0) -> float:
    """Of the starts in the `state` and `configuration` lists, from `begin` to the horizon."""
    return sum(
        spec.start_cost
        for spec in case.arcs.values()
        for time in (*_starts(spec), *changeovers(spec))
        if begin - SAME_TIME < time < case.horizon
    )


def _starts(spec: ArcSpec) -> list[float]:
    return [time for time, on in (turns(spec.state) if spec.state else ()) if on]


def short_configurations(spec: ArcSpec) -> Iterator[str]:
    """The same as `short_spells`, for each configuration as if it were a station of its own."""
    state, listed = spec.state or Schedule.constant("active"), spells(spec)
    times = tuple(sorted({*state.times, *(time for time, _ in listed)}))
    for name in dict.fromkeys(name for _, name in listed):
        assert spec.configuration
        own = (state(time) if spec.configuration(time) == name else "closed" for time in times)
        for cause in short_spells(replace(spec, state=Schedule(times, tuple(own)))):
            yield name + cause.removeprefix("It")


def short_spells(spec: ArcSpec) -> Iterator[str]:
    """Those that `min_up` or `min_down` forbids. The first and the last have no known length."""
    for (begin, on), (end, _) in pairwise(turns(spec.state) if spec.state else ()):
        key, least = ("min_up", spec.min_up) if on else ("min_down", spec.min_down)
        if end - begin < least - SAME_TIME:
            yield (
                f"It is {'on' if on else 'off'} from {format_time(begin)} to {format_time(end)}, "
                f"but its {key} is {format_time(least)}"
            )
