"""The forecast as the planner sees it at one time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gasopt._errors import Fault, InputError, listing
from gasopt._limits.limit import LINEPACK_UNIT, Limit
from gasopt._limits.terminal import fed_pipes
from gasopt._network.case import ArcSpec, Case
from gasopt._network.inputs import SAME_TIME, arc_spec, format_time, inputs_of, node_spec
from gasopt._network.network import Pipe
from gasopt._network.periodic import repeated
from gasopt._network.profile import Profile, Schedule
from gasopt._network.state import State
from gasopt._optimization.formulation import Formulation
from gasopt._physics import laws
from gasopt._studies.receding import tuning
from gasopt._studies.receding.course import added, between


@dataclass(frozen=True)
class Outlook:
    """`forecast` reaches as far as any plan may: beyond the run only if the `case` is periodic."""

    case: Case
    forecast: Case
    actual: Case
    lookahead: float
    every: float

    @classmethod
    def of(cls, case: Case, actual: Case | None, lookahead: float, every: float) -> Outlook:
        forecast = case
        if case.optimize.end == "periodic":
            settings = replace(case.optimize, end="linepack")
            longer = replace(case, horizon=case.horizon + lookahead, optimize=settings)
            forecast = repeated(longer, case.horizon)
        if actual is None:
            return cls(case, forecast, replace(forecast, horizon=case.horizon), lookahead, every)
        _check_fit(case, actual)
        # What the actual case does not say of an arc, or of the costs, is as forecast.
        whole = replace(
            actual,
            name=case.name,
            horizon=case.horizon,
            arcs={
                name: _filled(arc_spec(actual, name), arc_spec(forecast, name))
                for name in {**forecast.arcs, **actual.arcs}
            },
            objective=actual.objective or forecast.objective,
            optimize=forecast.optimize,
            start_time=case.start_time or actual.start_time,
        )
        return cls(case, forecast, whole, lookahead, every)

    @property
    def memory(self) -> float:
        """The time over which an error of the forecast is expected to fade, and to be made good."""
        return max(tuning.RECOVERY * self.lookahead, self.every, self.case.optimize.control_step)

    def ends_the_run(self, now: float) -> bool:
        return now + self.lookahead > self.forecast.horizon - SAME_TIME

    def at(self, now: float, measured: bool) -> Case:
        """If the present is `measured`, the forecast sets out from it, lest the flows jump."""
        forecast, step = self.forecast, self.forecast.optimize.control_step
        settings = replace(forecast.optimize, window=None)
        end = forecast.horizon
        if not self.ends_the_run(now):
            end, settings = now + self.lookahead, replace(settings, end="linepack")
        caught_up = step * np.ceil((now + self.memory) / step)

        def seen(expected: Profile | None, present: Profile | None) -> Profile | None:
            if expected is None or (len(expected.times) == 1 and expected == present):
                return expected
            if measured and present and (gap := float(present(now) - expected(now))):
                expected = added(expected, Profile((now, caught_up), (gap, 0.0)))
            return between(expected, now, end)

        nodes, arcs = {}, dict(forecast.arcs)
        for name in forecast.network.nodes:
            spec, present = node_spec(forecast, name), node_spec(self.actual, name)
            nodes[name] = replace(
                spec,
                pressure=seen(spec.pressure, present.pressure),
                injection=seen(spec.injection, present.injection),
            )
        for name, arc in self.actual.arcs.items():
            expected, states = arc_spec(forecast, name), arc.state
            # An arc that is not as forecast, after a trip say, is taken to stay as it is.
            if states and not (expected.state and expected.state(now) == states(now)):
                past = tuple(time for time in states.times if time <= now)
                arcs[name] = replace(expected, state=Schedule(past, tuple(map(states, past))))
        return replace(forecast, horizon=end, nodes=nodes, arcs=arcs, optimize=settings)

    def ended(self, problem: Formulation, first: State | None) -> Iterator[Limit]:
        """The limits of a plan, in a run that began with the state `first`.

        The run has to leave the linepack that it began with. A plan that ends sooner only must not
        drain the pipes behind a station, beyond both that and what it finds there.
        """
        system = problem.system
        is_last, fed = (
            system.periodic or self.ends_the_run(system.start),
            fed_pipes(system.topologies[-1]),
        )
        for limit in problem.limits:
            if limit.gauge.pipes and first and system.state:
                lacking = _linepack(self.case, first, limit) - _linepack(
                    self.case, system.state, limit
                )
                limit = replace(
                    limit, bound=Profile.constant(lacking if is_last else min(lacking, 0.0))
                )
            if is_last or not limit.gauge.pipes or limit.gauge.pipes in fed:
                yield limit


def _filled(own: ArcSpec, other: ArcSpec) -> ArcSpec:
    unsaid = ArcSpec()
    filled = replace(other)
    vars(filled).update({key: v for key, v in vars(own).items() if v != getattr(unsaid, key)})
    return filled


def _linepack(case: Case, state: State, limit: Limit) -> float:
    total = 0.0
    for name in sorted(limit.gauge.pipes):
        pipe, density = case.network.arcs[name], case.gas.density(state.pipe_pressure[name])
        assert isinstance(pipe, Pipe)
        mean = np.trapezoid(density) / (len(density) - 1)
        total += laws.area(pipe.diameter) * pipe.length * mean
    return float(total / case.gas.norm_density / LINEPACK_UNIT)


def _check_fit(case: Case, actual: Case) -> None:
    def refuse(place: str, cause: str, cure: str) -> InputError:
        return InputError(
            Fault(actual.file, place if actual.file else f"actual.{place}", cause, cure)
        )

    ours, theirs = (
        {*each.network.nodes, *((a.id, a.kind, a.tail, a.head) for a in each.network.arcs.values())}
        for each in (case, actual)
    )
    if odd := sorted(each if isinstance(each, str) else each[0] for each in ours ^ theirs):
        cause = f"the actual case and the forecast differ at {listing(dict.fromkeys(odd))}"
        raise refuse("network", cause, "Give both the same nodes and arcs.")
    if actual.horizon < case.horizon - SAME_TIME:
        cause = f"the actual case ends before the forecast's {format_time(case.horizon)}"
        raise refuse("horizon", cause, "Give both the horizon of the run.")
    if case.start_time and actual.start_time and case.start_time != actual.start_time:
        cause = f"the forecast starts at {case.start_time}, and the actual case does not"
        raise refuse("start_time", cause, "Give both the same start.")
    kinds = (
        {key for key in inputs_of(each) if key.kind in ("pressure", "injection")}
        for each in (case, actual)
    )
    if odd := sorted({key.element for key in set.symmetric_difference(*kinds)}):
        cause = f"the two cases prescribe different things at {listing(odd)}"
        raise refuse("nodes", cause, "Give a node a pressure in both, or a flow in both.")
