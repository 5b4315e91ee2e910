"""Schedules with a reliability of 95 %, checked by `risk` on other days.

    GASOPT_DATA=… python benchmarks/chance.py [CASE…] [--days 2000] [--samples 1000] [--jobs 2]

The times are this process's CPU seconds without the confirmation, after the libraries have loaded.
"""

import argparse
import time
from pathlib import Path
from unittest.mock import patch

from days import print_table

import gasopt
from gasopt._uncertainty.monte_carlo import MonteCarlo

INSTANCES = Path(__file__).parent.parent / "instances"
SIGMAS = {"three-compressors": 0.02, "greek": 0.01}  # the plain optimum fails on most days


def timed(case, **options):
    confirming, run = [], MonteCarlo.run

    def confirm(*arguments):
        started = time.process_time()
        sample = run(*arguments)
        confirming.append(time.process_time() - started)
        return sample

    started = time.process_time()
    with patch.object(MonteCarlo, "run", confirm):
        result = gasopt.optimize(case, progress=False, **options)
    return result, time.process_time() - started - sum(confirming)


def row(name, options):
    case = gasopt.load_case(INSTANCES / f"{name}.toml")
    days = {"sigma": options.sigma or SIGMAS[name], "jobs": options.jobs}
    timed(case)
    plain, base = timed(case)
    safe, seconds = timed(case, reliability=0.95, samples=options.samples, **days)
    before, after = (
        gasopt.risk(case, schedule=schedule, samples=count, seed=77, progress=False, **days)
        for schedule, count in ((plain, options.days // 20), (safe, options.days))
    )
    return [
        name,
        days["sigma"],
        safe.status,
        f"{before.probability:.0%}",
        "{:.2%} ({:.1%} to {:.1%})".format(after.probability, *after.interval),
        f"{safe.summary()['price_of_safety'] / plain.objective:.1%}",
        f"{base:.1f}",
        f"{seconds:.1f}",
        f"{seconds / base:.1f}",
    ]


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=list(SIGMAS))
    parser.add_argument("--sigma", type=float)
    parser.add_argument("--days", type=int, default=2000, help="of the independent check")
    parser.add_argument("--samples", type=int, default=1000, help="of the confirmation")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args(arguments)
    heads = "Case|σ|Status|Broken, plain|Broken, reliable|Price|Plain (s)|Reliable (s)|Ratio"
    print_table(heads.split("|"), [row(name, options) for name in options.cases])


if __name__ == "__main__":
    main()
