"""The options of a study of uncertain demand, and its days on a pool of workers."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from concurrent.futures import BrokenExecutor, Executor
from contextlib import closing
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np

from gasopt._adaptivity.simulation import Accuracy
from gasopt._adaptivity.tuning import FLOW_TOL
from gasopt._checks import check_count, check_positive, check_share
from gasopt._discretization.discretization import System
from gasopt._discretization.initial_grids import every
from gasopt._interrupt import Stopped
from gasopt._uncertainty import tuning
from gasopt._uncertainty.days import Ensemble
from gasopt._uncertainty.demand import Demand, uncertain_flows
from gasopt._uncertainty.statistics import Sample
from gasopt._units import seconds_of
from gasopt._workers.dispatch import Lost, completed
from gasopt._workers.pools import Pool, Workers, one_thread

Say = Callable[[str], None]


class RiskOptions(TypedDict, total=False):
    """The fields of `MonteCarlo`, as keywords."""

    samples: int
    seed: int
    sigma: float | Mapping[str, float]
    correlation: float
    correlation_time: str | float
    step: str | float
    confidence: float
    pressure_tol: float | None
    flow_tol: float
    jobs: int | None
    executor: Executor | None
    scheduler: str | None


@dataclass(frozen=True)
class MonteCarlo:
    """The fields are the options of `risk`, as the user gave them."""

    samples: int = 1000
    seed: int = 0
    sigma: float | Mapping[str, float] = 0.05
    correlation: float = 0.5
    correlation_time: str | float = "6 h"
    step: str | float = "1 h"
    confidence: float = 0.95
    pressure_tol: float | None = None
    flow_tol: float = FLOW_TOL
    jobs: int | None = None
    executor: Executor | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        Workers(self.jobs, self.executor, self.scheduler)
        check_count("samples", self.samples, 1)
        check_count("seed", self.seed, 0)
        check_share("correlation", self.correlation)
        check_share("confidence", self.confidence, ends=False)
        seconds_of("correlation_time", self.correlation_time)
        spacing = seconds_of("step", self.step)
        check_positive(step=spacing, pressure_tol=self.pressure_tol, flow_tol=self.flow_tol)

    @property
    def accuracy(self) -> Accuracy:
        bar = self.pressure_tol or tuning.PRESSURE_TOL
        return Accuracy(None, bar, flow_tol=self.flow_tol, scaled=not self.pressure_tol)

    def demand(self, system: System) -> Demand:
        sizes = uncertain_flows(system, self.sigma)
        points = every(system, seconds_of("step", self.step), "step")
        return Demand(
            {key: system.inputs[key] for key in sizes},
            np.array(list(sizes.values())),
            np.r_[system.start, points, system.case.horizon],
            float(self.correlation),
            seconds_of("correlation_time", self.correlation_time),
            int(self.seed),
        )

    def run(self, system: System, say: Say) -> Sample:
        """If the run is stopped, the sample holds the days so far."""
        demand = self.demand(system)
        sample = Sample(system.case, demand.times, int(self.samples))
        with Workers(self.jobs, self.executor, self.scheduler).pool() as pool:
            try:
                pool.warm_up(Ensemble.__module__, math.ceil(sample.asked / tuning.CHUNK))
                with one_thread():
                    ensemble = Ensemble.adapted(system, demand, self.accuracy, say)
                _run_days(pool, ensemble, sample, say)
                if sample.surprised:
                    say("The grid is too coarse for some ordinary days, so every day is checked.")
                    sample = Sample(system.case, demand.times, sample.asked)
                    _run_days(pool, replace(ensemble, lowest=None), sample, say)
            except (Stopped, BrokenExecutor) as reason:
                sample.stop = str(reason)
        return sample


def _run_days(pool: Pool, ensemble: Ensemble, sample: Sample, say: Say) -> None:
    """Ends at the first surprise. The days of a lost worker are run again."""
    days = range(sample.asked)
    waiting = dict.fromkeys(days[:: tuning.CHUNK], "")
    for _ in range(tuning.TRIES):
        tasks = [(first, (days[first : first + tuning.CHUNK],)) for first in waiting]
        with closing(completed(pool, ensemble.run, tasks)) as answers:
            for first, answer in answers:
                if isinstance(answer, Lost):
                    waiting[first] = answer.reason
                    continue
                del waiting[first]
                sample.add(first, answer)
                if sample.surprised:
                    return
                say(f"{sample.days:,}/{sample.asked:,} days, {sample.failed:,} failed")
    if waiting:
        raise BrokenExecutor(f"the same days were lost twice ({next(iter(waiting.values()))})")
