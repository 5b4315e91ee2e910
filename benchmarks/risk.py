"""Monte Carlo days of GasLib-134 under its optimal hourly schedule.

GASOPT_DATA=… python benchmarks/risk.py [--samples 1000] [--jobs 2]
"""

import argparse

from days import hourly_case, print_table

import gasopt


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args(arguments)
    case = hourly_case()
    optimum = gasopt.optimize(case, tol=1e-2)
    result = gasopt.risk(case, schedule=optimum, samples=options.samples, jobs=options.jobs)
    figures = result.summary()
    print_table(
        ["Days", "Workers", "s", "Status", "Days checked", "Largest estimated error (bar)"],
        [
            [
                figures["samples"],
                options.jobs,
                f"{result.seconds:.1f}",
                result.status,
                figures["checked_days"],
                f"{figures['pressure_error_bar']:.4f}",
            ]
        ],
    )
    print_table(
        ["Bound", "Probability", "95 % interval"],
        [
            [row.bound, f"{row.probability:.3f}", f"{row.low:.3f} to {row.high:.3f}"]
            for row in result.probabilities.itertuples()
            if row.days or not row.origin
        ],
    )


if __name__ == "__main__":
    main()
