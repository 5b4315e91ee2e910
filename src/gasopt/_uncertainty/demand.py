"""Seeded errors in the withdrawals, correlated between exits and in time."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gasopt._checks import check_share
from gasopt._discretization.discretization import System
from gasopt._errors import Fault, InputError, suggest
from gasopt._network.inputs import Inputs, Key, kink_times, times_between
from gasopt._network.profile import Profile

STUDY, PILOT = 0, 1  # independent streams of days


@dataclass(frozen=True, eq=False)
class Demand:
    """Each flow is its nominated one times 1 + σe, and never reversed.

    At time 0 the flows are known. At every later one of `times`, e is standard normal.
    """

    nominated: Mapping[Key, Profile]
    sigma: np.ndarray
    times: np.ndarray
    correlation: float
    correlation_time: float
    seed: int

    def errors(self, day: int, stream: int = STUDY) -> np.ndarray:
        """e for each time and exit. It depends on the seed and the day, and on nothing else."""
        random = np.random.default_rng([self.seed, stream, day])
        noise = random.standard_normal((len(self.times), 1 + len(self.sigma)))
        noise[0] = 0.0
        with np.errstate(divide="ignore"):
            memory = np.exp(-np.diff(self.times) / self.correlation_time)
        for k in range(2, len(noise)):
            noise[k] = memory[k - 1] * noise[k - 1] + math.sqrt(1 - memory[k - 1] ** 2) * noise[k]
        common, own = noise[:, :1], noise[:, 1:]
        return math.sqrt(self.correlation) * common + math.sqrt(1 - self.correlation) * own

    def factors(self, day: int, stream: int = STUDY) -> np.ndarray:
        return np.maximum(1 + self.sigma * self.errors(day, stream), 0.0)

    def inputs(self, system: System, day: int, stream: int = STUDY) -> Inputs:
        start, end = self.times[[0, -1]]
        kinks = kink_times(self.nominated.values(), start, end)
        times = np.r_[start, times_between(np.r_[self.times, kinks], start, end), end]
        inputs, points = dict(system.inputs), tuple(times.tolist())
        for (key, flow), factor in zip(
            self.nominated.items(), self.factors(day, stream).T, strict=True
        ):
            values = flow(times) * np.interp(times, self.times, factor)
            inputs[key] = Profile(points, tuple(values.tolist()))
        return inputs

    def hard_days(self, among: int) -> list[int]:
        """The pilot days with the highest, the lowest and the fastest changing total demand."""
        flows = -np.array([flow(self.times) for flow in self.nominated.values()]).T
        totals = np.array([(flows * self.factors(day, PILOT)).sum(axis=1) for day in range(among)])
        measures = totals.sum(axis=1), totals.max(axis=1), -totals.sum(axis=1)
        jumps = np.abs(np.diff(totals)).max(axis=1)
        return list(dict.fromkeys(int(np.argmax(each)) for each in (*measures, jumps)))


def uncertain_flows(system: System, sigma: float | Mapping[str, float]) -> dict[Key, float]:
    """σ for each flow that has errors: one number for all exits, or a number for each node."""
    case = system.case
    flows = {
        key.element: key
        for key, profile in system.inputs.items()
        if key.kind == "injection" and any(profile.values)
    }
    if not isinstance(sigma, Mapping):
        check_share("sigma", sigma)
        sigma = {node: sigma for node in flows if min(system.inputs[flows[node]].values) < 0}
    for node, value in sigma.items():
        check_share(f"sigma.{node}", value)
        if node not in flows:
            known = node in case.network.nodes
            cause = f"{node!r} has no prescribed flow" if known else f"{node!r} is no node"
            cure = "Leave it out." if known else suggest(str(node), flows)
            raise InputError(Fault("", "sigma", cause, cure))
    if not sigma:
        cause = "there is no prescribed withdrawal that could be uncertain"
        raise InputError(Fault(case.file, "sigma", cause, "Give an exit a withdrawal."))
    return {key: float(sigma[node]) for node, key in flows.items() if node in sigma}
