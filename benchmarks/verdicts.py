"""Verdicts on planted days: GASOPT_DATA=… python benchmarks/verdicts.py [FIRST_SEED] [COUNT]

The schedule of each "reached" is also replayed on a fine grid, which may show a broken bound.
"""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import pandas
from days import print_table
from planted import FINE, plant

import gasopt


def answer(seed, tol=1e-2, gaslib=True):
    planted, optimize = plant(seed, gaslib), gasopt.optimize
    started = time.process_time()
    result = optimize(planted.case, tol=tol, time_limit=300, progress=False)
    seconds, broken = time.process_time() - started, False
    if result.verdict == "reached":
        switches = result.switching.groupby("arc").state.nunique().max() > 1
        grid = FINE | {"dt": 60} if switches else FINE  # a ramp takes only three of its steps
        replay = gasopt.simulate(gasopt.vary(planted.case, **result.schedule), **grid)
        broken = replay.status != "ok" or len(replay.violations) > 0
    print(seed, planted.kind, planted.verdict, result.verdict, f"{seconds:.1f} s", file=sys.stderr)
    return {
        "seed": seed,
        "network": planted.kind,
        "planted": planted.verdict,
        "verdict": result.verdict,
        "wrong": result.verdict not in (planted.verdict, "undecided"),
        "broken": broken,
        "dearer": result.verdict == "reached"
        and result.objective > planted.cost * (1 + tol) + 1e-3,
        "relaxation": "Relaxed by that much" in result.message,
        "cost": result.objective,
        "planted cost": planted.cost,
        "seconds": seconds,
        "status": result.status,
        "message": result.message,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("first", type=int, nargs="?", default=10_000)
    parser.add_argument("count", type=int, nargs="?", default=300)
    parser.add_argument("--tol", type=float, default=1e-2)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.count)
    with ProcessPoolExecutor(options.jobs) as pool:
        table = pandas.DataFrame(pool.map(partial(answer, tol=options.tol), seeds))
    header = "Planted, Days, Wrong, Broken, Undecided, Dearer, Relaxed, Median CPU s, Longest"
    rows = [
        [
            name,
            len(days),
            days.wrong.sum(),
            days.broken.sum(),
            (days.verdict == "undecided").sum(),
            days.dearer.sum(),
            days.relaxation.sum(),
            f"{days.seconds.median():.1f}",
            f"{days.seconds.max():.1f}",
        ]
        for name, days in (
            *table.groupby("planted"),
            ("of all, with a start or a stop", table[table.network == "start or stop"]),
        )
    ]
    print_table(header.split(", "), rows)
    odd = table[
        table.wrong | table.broken | table.dearer | ~table.status.isin(["ok", "not reached"])
    ]
    if len(odd):
        print_table(list(odd), odd.to_numpy())


if __name__ == "__main__":
    main()
