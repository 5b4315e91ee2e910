"""Seeded errors in the withdrawals, correlated between exits and in time."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gasopt._checks import check_share
from gasopt._discretization.discretization import System
from gasopt._errors import Fault, InputError, suggest
from gasopt._network.case import Case
from gasopt._network.inputs import SAME_TIME, Inputs, Key, kink_times, times_between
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

    @property
    def dimension(self) -> int:
        """Of the independent normal z behind a day: at each time one for all, then one for each."""
        return (len(self.times) - 1) * (1 + len(self.sigma))

    def about(self, inputs: Inputs) -> Demand:
        """The same errors, on the flows of a schedule."""
        return replace(self, nominated={key: inputs[key] for key in self.nominated})

    def noise(self, day: int, stream: int = STUDY) -> np.ndarray:
        """A day's z. It depends on the seed and the day, and on nothing else."""
        random = np.random.default_rng([self.seed, stream, day])
        return random.standard_normal((len(self.times), 1 + len(self.sigma)))[1:].ravel()

    def errors(self, z: np.ndarray) -> np.ndarray:
        """e for each time and exit."""
        noise = self._remembered(z.reshape(len(self.times) - 1, -1))
        common, own = noise[:, :1], noise[:, 1:]
        return math.sqrt(self.correlation) * common + math.sqrt(1 - self.correlation) * own

    def factors(self, z: np.ndarray) -> np.ndarray:
        return np.maximum(1 + self.sigma * self.errors(z), 0.0)

    def slopes(self, time: float) -> np.ndarray:
        """Of each exit's factor at one time, by the z that have acted until then."""
        after = int(np.searchsorted(self.times[:-1], time - SAME_TIME))
        share = (time - self.times[after - 1]) / (self.times[after] - self.times[after - 1])
        in_time = np.array([1 - share, share]) @ self._memory[after - 1 : after + 1, :after]
        common = np.full(len(self.sigma), math.sqrt(self.correlation))
        among = np.c_[common, math.sqrt(1 - self.correlation) * np.eye(len(common))]
        return np.kron(in_time, self.sigma[:, None] * among)

    @cached_property
    def _memory(self) -> np.ndarray:
        return self._remembered(np.eye(len(self.times) - 1))

    def _remembered(self, fresh: np.ndarray) -> np.ndarray:
        """The autoregression in time, with a row of zeros for the start."""
        noise = np.vstack([np.zeros(fresh.shape[1]), fresh])
        with np.errstate(divide="ignore"):
            memory = np.exp(-np.diff(self.times) / self.correlation_time)
        for k in range(2, len(noise)):
            noise[k] = memory[k - 1] * noise[k - 1] + math.sqrt(1 - memory[k - 1] ** 2) * noise[k]
        return noise

    def on(self, others: Inputs, z: np.ndarray) -> Inputs:
        """The inputs of a day."""
        start, end = self.times[[0, -1]]
        kinks = kink_times(self.nominated.values(), start, end)
        times = np.r_[start, times_between(np.r_[self.times, kinks], start, end), end]
        inputs, points = dict(others), tuple(times.tolist())
        for (key, flow), factor in zip(self.nominated.items(), self.factors(z).T, strict=True):
            values = flow(times) * np.interp(times, self.times, factor)
            inputs[key] = Profile(points, tuple(values.tolist()))
        return inputs

    def inputs(self, system: System, day: int, stream: int = STUDY) -> Inputs:
        return self.on(system.inputs, self.noise(day, stream))

    def hard_days(self, among: int) -> list[int]:
        """The pilot days with the highest, the lowest and the fastest changing total demand."""
        flows = -np.array([flow(self.times) for flow in self.nominated.values()]).T
        days = (self.factors(self.noise(day, PILOT)) for day in range(among))
        totals = np.array([(flows * factors).sum(axis=1) for factors in days])
        measures = totals.sum(axis=1), totals.max(axis=1), -totals.sum(axis=1)
        jumps = np.abs(np.diff(totals)).max(axis=1)
        return list(dict.fromkeys(int(np.argmax(each)) for each in (*measures, jumps)))


def check_sigma(case: Case, sigma: float | Mapping[str, float]) -> None:
    if not isinstance(sigma, Mapping):
        return check_share("sigma", sigma)
    for node, value in sigma.items():
        check_share(f"sigma.{node}", value)
        if node not in case.network.nodes:
            cure = suggest(str(node), case.network.nodes)
            raise InputError(Fault("", "sigma", f"{node!r} is no node", cure))


def uncertain_flows(system: System, sigma: float | Mapping[str, float]) -> dict[Key, float]:
    """σ for each flow that has errors: one number for all exits, or a number for each node."""
    case = system.case
    check_sigma(case, sigma)
    flows = {
        key.element: key
        for key, profile in system.inputs.items()
        if key.kind == "injection" and any(profile.values)
    }
    if not isinstance(sigma, Mapping):
        sigma = {node: sigma for node in flows if min(system.inputs[flows[node]].values) < 0}
    for node in sorted(sigma.keys() - flows.keys()):
        raise InputError(Fault("", "sigma", f"{node!r} has no prescribed flow", "Leave it out."))
    if not sigma:
        cause = "there is no prescribed withdrawal that could be uncertain"
        raise InputError(Fault(case.file, "sigma", cause, "Give an exit a withdrawal."))
    return {key: float(sigma[node]) for node, key in flows.items() if node in sigma}
