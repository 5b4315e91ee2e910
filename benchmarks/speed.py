"""Times, peak memory and true errors, with the baselines in the same run.

python benchmarks/speed.py [--repeats 3] [--no-truth] [SECTION ...]

Without sections it runs all the targets, beside the first release, which takes hours. The sections
simulation, scaling and optimisation compare with fixed grids and with published times.
"""

import argparse
import compileall
import json
import os
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
import optima
from reference import converged
from targets import GROUPS, run_targets
from workloads import case_named

import gasopt

SECTIONS = ("simulation", "scaling", "optimisation")


def measure(repeats, workload, **arguments):
    """The medians of fresh processes. `call` leaves out Python's start, imports and reading."""
    command = [
        sys.executable,
        Path(__file__).with_name("workloads.py"),
        workload,
        json.dumps(arguments),
    ]
    runs = []
    for _ in range(repeats):
        started = time.perf_counter()
        done = subprocess.run(
            command,
            stdout=subprocess.PIPE,
            check=True,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        runs.append(json.loads(done.stdout) | {"process": time.perf_counter() - started})
    return runs[0] | {
        key: np.median([run[key] for run in runs]) for key in ("call", "process", "megabytes")
    }


def row(label, run, error, against=""):
    print(
        f"| {label} | {run['call']:.2f} | {run['process']:.2f} "
        f"| {run['megabytes']:.0f} | {error} | {against} |",
        flush=True,
    )


def published(run, seconds):
    return f"{seconds / run['call']:.0f} × the published {seconds:g} s"


@cache
def simulated_truth(name):
    return converged(case_named(name), dt=30.0 if name == "greek-simulation" else 120.0, dx=2500.0)


def objective_error(run, true):
    return f"{abs(run['objective'] / true - 1):.1e}"


def simulation(repeats):
    for label, name, tol, seconds in (
        ("GasLib-582", "german", 5e-3, 10.9),
        ("GasLib-582", "german", 1e-4, 358),
        ("GasLib-134", "greek-simulation", 1e-3, 3.4),
        ("GasLib-134", "greek-simulation", 1e-5, 105),
    ):
        run = measure(repeats, "adaptive", command="simulate", name=name, tol=tol)
        row(
            f"{label} simulation, TOL {tol:.0e}",
            run,
            objective_error(run, simulated_truth(name).objective),
            published(run, seconds),
        )

    name, bar = "greek-simulation", 5e-4

    def pressure_error(run):
        return np.abs(np.array(run["pressure"]) - simulated_truth(name).pressure).max()

    # The error is proportional to the step, so a coarse run tells the longest that will do.
    dt = (
        120
        * 0.97
        * bar
        / pressure_error(measure(1, "uniform_simulation", name=name, dt=120, dx=10_000))
    )
    while (
        pressure_error(base := measure(1, "uniform_simulation", name=name, dt=dt, dx=10_000)) > bar
    ):
        dt *= 0.9 * bar / pressure_error(base)
    row(
        f"GasLib-134, first order, M3, Δt {dt:.1f} s, Δx 10 km",
        base,
        f"{pressure_error(base):.1e} bar",
    )
    run = measure(
        repeats, "adaptive", command="simulate", name=name, pressure_tol=bar, output_step=3600
    )
    row(
        "GasLib-134, hourly pressures within 0.0005 bar",
        run,
        f"{pressure_error(run):.1e} bar",
        f"{base['call'] / run['call']:.1f} × the row above",
    )


def scaling(repeats):
    for label, command, kind, tol in (
        ("Simulation of {} day(s)", "simulate", "greek_days", 1e-4),
        ("Simulation of {} × GasLib-134", "simulate", "greek_copies", 1e-4),
        ("Optimisation of {} day(s) in windows", "optimize", "three_days", 1e-2),
    ):
        runs = {
            n: measure(
                repeats if command == "simulate" else 1,
                "adaptive",
                command=command,
                name=f"{kind}:{n}",
                tol=tol,
            )
            for n in (1, 10)
        }
        ratios = (runs[10][key] / runs[1][key] for key in ("call", "megabytes"))
        for count, against in (
            (1, ""),
            (10, "{:.1f} × the time, {:.1f} × the memory".format(*ratios)),
        ):
            error = f"estimate {runs[count]['estimate']:.1e}"
            if command == "simulate":
                true = converged(case_named(f"{kind}:{count}"), dt=240.0, dx=5000.0).objective
                error = objective_error(runs[count], true)
            row(f"{label.format(count)}, tol {tol:.0e}", runs[count], error, against)


def optimisation(repeats):
    def truth(name):
        case, _, grids = optima.problem(name)
        return optima.extrapolated(case, *grids)[0]

    name, true = "three-compressors", truth("three-compressors")
    run = measure(repeats, "adaptive", command="optimize", name=name, tol=5e-4)
    row("Three compressors, tol 5e-04", run, objective_error(run, true), published(run, 990))
    for label, choice in (
        ("reduced space", {"method": "reduced-space"}),
        ("POUNCE", {"solver": "pounce"}),
    ):
        run = measure(1, "adaptive", command="optimize", name=name, tol=5e-4, **choice)
        row(f"the same, {label}", run, objective_error(run, true))

    run = measure(1, "adaptive", command="optimize", name="german-optimize", tol=1e-3)
    row("GasLib-582 optimisation with switching, tol 1e-03", run, f"estimate {run['estimate']:.1e}")

    run, true = (
        measure(repeats, "adaptive", command="optimize", name="greek", tol=1e-3),
        truth("greek"),
    )
    row("Greek optimisation, tol 1e-03", run, objective_error(run, true), published(run, 606))
    for steps in range(1, 9):  # for each control step
        base = measure(1, "uniform_optimisation", name="greek", dt=900 / steps, dx=80_000)
        row(
            f"Greek, first order, M3, Δt {900 / steps:.0f} s, default IPOPT",
            base,
            objective_error(base, true),
            f"{base['call'] / run['call']:.1f} × as long",
        )
        if abs(base["objective"] / true - 1) <= 1e-3:
            break


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    names = ", ".join([*GROUPS, *SECTIONS])
    parser.add_argument("sections", nargs="*", default=list(GROUPS), help=names)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--no-truth", action="store_true", help="skip the targets' true errors")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - {*GROUPS, *SECTIONS}:
        parser.error(f"{', '.join(sorted(unknown))}: the sections are {names}")
    compileall.compile_dir(Path(gasopt.__file__).parent, quiet=1)  # as pip does
    if groups := [name for name in arguments.sections if name in GROUPS]:
        run_targets(groups, arguments.repeats, not arguments.no_truth)
    if others := [name for name in arguments.sections if name in SECTIONS]:
        print("\n| Work | Call (s) | Process (s) | Peak (MB) | True error | Against |")
        print("| --- " * 6 + "|")
        for section in others:
            globals()[section](arguments.repeats)


if __name__ == "__main__":
    main()
