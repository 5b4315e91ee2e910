"""`batch`: one case for many nominations."""

from __future__ import annotations

import time
from collections.abc import Iterable
from concurrent.futures import Executor

from gasopt._api.prepare import CaseLike, as_case
from gasopt._io.output.files import PathLike
from gasopt._studies.batch_result import BatchResult
from gasopt._studies.rows import Recipe, module_of
from gasopt._studies.sweep import sweep
from gasopt._studies.targets import Target, pairs_of, plan_targets
from gasopt._units import Duration
from gasopt._workers.pools import Workers


def batch(
    case: CaseLike,
    targets: PathLike | Iterable[Target],
    *,
    command: str = "optimize",
    consecutive: bool = False,
    jobs: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    time_limit: Duration | None = None,
    progress: bool | None = None,
    **options: object,
) -> BatchResult:
    """Optimise or simulate a case with each nomination as its state B, in parallel.

    Args:
        targets: `.scn` files, folders or zip archives of them, patterns, or pairs (A, B) of files.
        command: "optimize" or "simulate".
        consecutive: Start each target from the one before it, and the first from the case's A.
        jobs: The number of local processes; by default one for each core.
        executor: Any `concurrent.futures` executor, in place of the local processes.
        scheduler: The address of a Dask scheduler, in place of the local processes.
        out: A folder for batch.csv and the journal from which an interrupted batch resumes.
        time_limit: Seconds for each row.
        progress: Whether to print each row to standard error; by default only on long runs.
        options: Those of the command, such as `tol`. None stands for the default.
    """
    started, workers = time.perf_counter(), Workers(jobs, executor, scheduler)
    pairs = pairs_of(targets)
    with workers.pool() as pool:
        pool.warm_up(module_of(command), len(pairs))
        recipe = Recipe.checked(command, options, time_limit)
        plan = plan_targets(as_case(case), pairs, consecutive)
        return sweep(plan, recipe, pool, out, progress, started)
