"""`risk`: how likely uncertain demand is to break each bound."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from concurrent.futures import BrokenExecutor, Executor
from contextlib import closing
from dataclasses import replace

import numpy as np

from gasopt._adaptivity.simulation import Accuracy
from gasopt._adaptivity.tuning import FLOW_TOL
from gasopt._api.prepare import CaseLike, as_case, check_positive, prepared
from gasopt._api.progress import Progress
from gasopt._api.schedule import ScheduleLike, scheduled
from gasopt._discretization.discretization import System
from gasopt._discretization.initial_grids import every
from gasopt._interrupt import Stopped, stoppable
from gasopt._studies.days import Ensemble
from gasopt._studies.demand import Demand, uncertain_flows
from gasopt._studies.dispatch import Lost, completed
from gasopt._studies.options import check_count, check_share
from gasopt._studies.pools import Pool, Workers, one_thread
from gasopt._studies.risk_result import RiskResult, risk_result
from gasopt._studies.statistics import Sample
from gasopt._units import Duration, durations, seconds_of

_PRESSURE_TOL = 0.02  # bar
_CHUNK = 20  # days to a task; fixed, so that not even rounding depends on the workers
_TRIES = 2


def risk(
    case: CaseLike,
    *,
    schedule: ScheduleLike | None = None,
    samples: int = 1000,
    seed: int = 0,
    sigma: float | Mapping[str, float] = 0.05,
    correlation: float = 0.5,
    correlation_time: str | float = "6 h",
    step: str | float = "1 h",
    confidence: float = 0.95,
    pressure_tol: float | None = None,
    flow_tol: float = FLOW_TOL,
    time_limit: Duration | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> RiskResult:
    """Simulate many days with random errors in the withdrawals, and count the broken bounds.

    Args:
        schedule: As in `simulate`; by default the case's own set points.
        samples: The number of days.
        seed: The same seed gives the same result, on any number of workers.
        sigma: The standard deviation of each withdrawal, as a share of it; or one for each node.
        correlation: Between the errors of any two exits, from 0 to 1.
        correlation_time: The time over which an error's memory falls to 1/e; it may be math.inf.
        step: The time between the points of the errors, and between those of the pressure bands.
        confidence: The level of the interval around each probability.
        pressure_tol: The error in bar allowed in the pressures of each day; 0.02, and less below
            10 barg.
        flow_tol: The error allowed in its flows, as a share of the throughput.
        time_limit: Seconds after which the days so far are returned as "unfinished".
        jobs, executor, scheduler: Where to run, as in `batch`.
        progress: Whether to print progress to standard error; by default only on long runs.
    """
    started, workers = time.perf_counter(), Workers(jobs, executor, scheduler)
    check_count("samples", samples, 1)
    check_count("seed", seed, 0)
    check_share("correlation", correlation)
    check_share("confidence", confidence, ends=False)
    memory, spacing = seconds_of("correlation_time", correlation_time), seconds_of("step", step)
    (time_limit,) = durations(time_limit=time_limit)
    check_positive(
        step=spacing, pressure_tol=pressure_tol, flow_tol=flow_tol, time_limit=time_limit
    )
    accuracy = Accuracy(
        None, pressure_tol or _PRESSURE_TOL, flow_tol=flow_tol, scaled=not pressure_tol
    )
    given, say = scheduled(as_case(case), schedule), Progress(progress)
    deadline, notes = started + (time_limit or math.inf), list(given.notes)
    with stoppable(deadline - time.perf_counter()):
        system = System(prepared(given, None), self_acting=True)
    sizes = uncertain_flows(system, sigma)
    demand = Demand(
        {key: system.inputs[key] for key in sizes},
        np.array(list(sizes.values())),
        np.r_[0.0, every(system, spacing, "step"), system.case.horizon],
        float(correlation),
        memory,
        int(seed),
    )
    sample = Sample(system.case, demand.times, int(samples))
    with workers.pool() as pool, stoppable(deadline - time.perf_counter()):
        try:
            pool.warm_up(Ensemble.__module__, math.ceil(samples / _CHUNK))
            with one_thread():
                ensemble = Ensemble.adapted(system, demand, accuracy, say.say)
            _run_days(pool, ensemble, sample, say)
            if sample.surprised:
                say.say("The grid is too coarse for some ordinary days, so every day is checked.")
                sample = Sample(system.case, demand.times, int(samples))
                _run_days(pool, replace(ensemble, lowest=None), sample, say)
        except (Stopped, BrokenExecutor) as reason:
            notes.append(f"The study stopped, because {reason}.")
    seconds = time.perf_counter() - started
    bar = float(accuracy.in_bar(system.case, [""])[0])
    result = risk_result(sample, float(confidence), bar, int(seed), notes, seconds)
    return replace(result, _case=given)


def _run_days(pool: Pool, ensemble: Ensemble, sample: Sample, progress: Progress) -> None:
    """Ends at the first surprise. The days of a lost worker are run again."""
    waiting = dict.fromkeys(range(0, sample.asked, _CHUNK), "")
    for _ in range(_TRIES):
        tasks = [(first, (range(first, min(first + _CHUNK, sample.asked)),)) for first in waiting]
        with closing(completed(pool, ensemble.run, tasks)) as answers:
            for first, days in answers:
                if isinstance(days, Lost):
                    waiting[first] = days.reason
                    continue
                del waiting[first]
                sample.add(first, days)
                if sample.surprised:
                    return
                progress.say(f"{sample.days:,}/{sample.asked:,} days, {sample.failed:,} failed")
    if waiting:
        raise BrokenExecutor(f"the same days were lost twice ({next(iter(waiting.values()))})")
