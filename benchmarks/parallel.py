"""One batch on one worker, on two, and on Dask: its time, its memory, and its table.

GASOPT_DATA=… python benchmarks/parallel.py [--count 40] [--command simulate]
"""

import argparse

import numpy as np
from days import changes, hourly_case, print_table, watching_memory
from distributed import LocalCluster

import gasopt


def by_quarter(readings):
    quarters = np.array_split(np.array(readings).reshape(-1, 2), 4)
    peaks = np.array([quarter.max(axis=0, initial=0) for quarter in quarters])
    return [", ".join(f"{size:.0f}" for size in column) for column in peaks.T]


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=40)
    parser.add_argument("--command", choices=["optimize", "simulate"], default="optimize")
    options = parser.parse_args(arguments)
    case = hourly_case()
    targets, runs = changes(case, options.count), {}
    getattr(gasopt, options.command)  # so that the first batch does not pay for the import alone

    def run(name, **where):
        with watching_memory() as readings:
            result = gasopt.batch(case, targets, command=options.command, tol=1e-2, **where)
        runs[name] = result, readings

    run("1 process", jobs=1)
    run("2 processes", jobs=2)
    shape = {"n_workers": 2, "threads_per_worker": 1}
    with LocalCluster(host="127.0.0.1", dashboard_address=None, **shape) as cluster:
        run("Dask, 2 workers", scheduler=cluster.scheduler_address)
    first = runs["1 process"][0]
    table = first.table.drop(columns="seconds")
    print_table(
        ["Workers", "s", "Speed-up", "Same table", "Batch MB by quarter", "Worker MB by quarter"],
        [
            [
                name,
                f"{result.seconds:.1f}",
                f"{first.seconds / result.seconds:.2f}",
                "yes" if result.table.drop(columns="seconds").equals(table) else "NO",
                *by_quarter(readings),
            ]
            for name, (result, readings) in runs.items()
        ],
    )
    print(first.message)


if __name__ == "__main__":
    main()
