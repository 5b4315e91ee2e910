"""Switchings without branching: alternations from one to a cheaper one. That proves nothing."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import pyomo.core as pyo

from gasopt._switching import tuning
from gasopt._switching.alternation import Alternation, Iterate
from gasopt._switching.milp import Milp
from gasopt._switching.milp_balances import Elasticity
from gasopt._switching.penalties import PenaltyProgram
from gasopt._switching.point import Point
from gasopt._switching.program import Linear
from gasopt._switching.snapshot import Snapshot


@dataclass(frozen=True)
class Candidate:
    """A switching, with the state and the MW that the simplified laws give it."""

    points: Sequence[Point]
    power: float
    iterate: Iterate

    @property
    def shortfall(self) -> float:
        return self.iterate.misfit + self.iterate.excess

    def beats(self, other: Candidate) -> bool:
        if self.shortfall or other.shortfall:
            return self.shortfall < (1 - tuning.CLEAR_GAIN) * other.shortfall
        return self.power < (1 - tuning.CLEAR_GAIN) * other.power


class Descent(Milp):
    """It starts from the points that it is `near`, or else from no flow."""

    _program = PenaltyProgram
    program: PenaltyProgram

    def __init__(
        self,
        snapshots: Sequence[Snapshot],
        near: Sequence[Point] = (),
        clearances: Mapping[tuple[str, int], float] | None = None,
    ) -> None:
        super().__init__(snapshots, False, Elasticity(tuning.FAR, None, clearances or {}), near)
        self._near = near
        self._patience = tuning.PATIENCE + snapshots[0].size // tuning.SIZE_PER_STEP

    @cached_property
    def _alternation(self) -> Alternation:
        for flows, point in zip(self.flows, self._near, strict=False):
            flows.start_at(point.flow)
        return Alternation(self, self.program, started=bool(self._near))

    def best(self) -> list[Candidate]:
        """Those that keep every limit, the cheapest first. If none does, the nearest."""
        first = self._run(self._patience, None, [], hold_bounds=True)
        if not first or first.shortfall:
            return [first] if first else []
        found = self._improved(first, hold_bounds=True)
        return sorted((each for each in found if not each.shortfall), key=lambda each: each.power)

    def fitting(self) -> list[Candidate]:
        return [each for each in self.best() if not each.shortfall]

    def mended(self) -> Candidate | None:
        """From the switching that it is near, which changes only where it has to."""
        start = self._alternation.holding(self.conditions_of(self._near))
        return self._run(self._patience, start, [], hold_bounds=True)

    def closest(self) -> Candidate | None:
        """The one that breaks the pressure bounds least."""
        first = self._run(self._patience, None, [], hold_bounds=False)
        found = self._improved(first, hold_bounds=False) if first else []
        return min(found, key=lambda each: each.shortfall, default=None)

    def strain(self) -> dict[str, float]:
        """By arc, the shares in which friction is to blame for what did not fit lately."""
        (flows,) = self.flows
        pipes = {flows.links[name].chain: name for name in flows.frictions}
        shares = self._alternation.strain[: len(flows.chains)]
        shares = shares / (shares.sum() or 1.0)
        return {pipes[chain]: share for chain, share in zip(flows.chains, shares, strict=True)}

    def _improved(self, best: Candidate, hold_bounds: bool) -> list[Candidate]:
        """Forbid one choice after another, and keep each ban that pays."""
        found, banned, tried = [best], list[Linear](), set[int]()
        last_step = self._alternation.steps + tuning.IMPROVING_STEPS
        while (best.power or best.shortfall) and self._alternation.steps < last_step:
            self._alternation.load(best.iterate)
            ban = next((each for each in self._bans(best) if id(each) not in tried), None)
            if ban is None:
                break
            tried.add(id(ban))
            if other := self._run(
                tuning.NEIGHBOUR_PATIENCE, best.iterate, [*banned, ban], hold_bounds
            ):
                found.append(other)
                if other.beats(best):
                    best, banned = other, [*banned, ban]
        return found

    def _bans(self, best: Candidate) -> Iterator[Linear]:
        """Its choices that decide the power: what runs, how, and under which decisions."""
        point, flows = best.points[-1], self.flows[-1]
        running = sorted(point.stations(), key=lambda name: -point.guessed_power(name))
        idle = [name for name in flows.station_flows if name not in running]
        choices = [[*flows.states[name].values()] for name in running]
        choices += [[*f.configurations.get(n, {}).values()] for f in self.flows for n in running]
        choices += [[*decisions.values()] for decisions in self.taken.values()]
        choices += [[*flows.states[name].values()] for name in idle]
        if flows.snapshot.size <= tuning.SMALL:  # an open valve may let compressed gas flow back
            choices += [
                [*flows.states[name].values()] for name in point.snapshot.case.network.ids("valve")
            ]
        for options in choices:
            yield from (each for each in options if len(options) > 1 and pyo.value(each))

    def _run(
        self, patience: int, start: Iterate | None, banned: Sequence[Linear], hold_bounds: bool
    ) -> Candidate | None:
        if self.program.impossible:
            return None
        if not (iterate := self._alternation.run(patience, start, banned, hold_bounds)):
            return None
        self._alternation.load(iterate)
        points = self.points()
        power = sum(point.guessed_power(name) for point in points for name in point.stations())
        return Candidate(points, power, iterate)
