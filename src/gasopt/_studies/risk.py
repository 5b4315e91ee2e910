"""`risk`: how likely uncertain demand is to break each bound."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace

from gasopt._adaptivity.tuning import FLOW_TOL
from gasopt._api.prepare import CaseLike, as_case, check_positive, prepared
from gasopt._api.progress import Progress
from gasopt._api.schedule import ScheduleLike, scheduled
from gasopt._discretization.discretization import System
from gasopt._interrupt import stoppable
from gasopt._studies.risk_result import RiskResult, risk_result
from gasopt._uncertainty.monte_carlo import MonteCarlo
from gasopt._units import Duration, durations


def risk(
    case: CaseLike,
    *,
    schedule: ScheduleLike | None = None,
    samples: int = MonteCarlo.samples,
    seed: int = MonteCarlo.seed,
    sigma: float | Mapping[str, float] = MonteCarlo.sigma,
    correlation: float = MonteCarlo.correlation,
    correlation_time: str | float = MonteCarlo.correlation_time,
    step: str | float = MonteCarlo.step,
    confidence: float = MonteCarlo.confidence,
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
    started, say = time.perf_counter(), Progress(progress)
    study = MonteCarlo(
        samples,
        seed,
        sigma,
        correlation,
        correlation_time,
        step,
        confidence,
        pressure_tol,
        flow_tol,
        jobs,
        executor,
        scheduler,
    )
    (time_limit,) = durations(time_limit=time_limit)
    check_positive(time_limit=time_limit)
    given = scheduled(as_case(case), schedule)
    with stoppable(started + (time_limit or math.inf) - time.perf_counter()):
        system = System(prepared(given, None), self_acting=True)
        sample = study.run(system, say.say)
    notes = [*given.notes, *([f"The study stopped, because {sample.stop}."] if sample.stop else [])]
    bar = float(study.accuracy.in_bar(system.case, [""])[0])
    seconds = time.perf_counter() - started
    result = risk_result(sample, float(confidence), bar, int(seed), notes, seconds)
    return replace(result, _case=given)
