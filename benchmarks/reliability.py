"""How often the tolerances hold on random cases, and how sharp the estimate is.

python benchmarks/reliability.py [CASES [FIRST_SEED [JOBS]]]
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from typing import NamedTuple

import numpy as np
from random_cases import KINDS, kind_of, random_case, restart_time
from reference import ever_finer

import gasopt
from gasopt._network.scale import scale_of

TOLERANCES = (1e-1, 1e-2, 1e-3, 1e-4)
PRESSURE_TOLERANCES = (0.1, 0.03, 0.01)  # bar at high pressure
FLOW_TOL = 0.01
HALVINGS = 5  # of the reference's grid, at most


class Trial(NamedTuple):
    """Errors as multiples of their tolerance. `sharpness` is NaN where the parts cancel."""

    seed: int
    error: float
    pressure_error: float
    flow_error: float
    sharpness: float
    met: bool
    seconds: float  # of CPU, for both runs


def hourly(case, seed):
    """The run that holds pressures and flows, the statuses of all runs, and its CPU time.

    The state for a restart comes from a run that is five times as accurate, and is not timed.
    """
    pressure_tol = PRESSURE_TOLERANCES[seed // len(KINDS) % 3] * scale_of(case).share()
    options, start, statuses = {"output_step": 3600, "progress": False}, None, []
    if kind_of(seed) == "restart":
        first = gasopt.vary(case, horizon=f"{restart_time(case)} s")
        before = gasopt.simulate(first, pressure_tol=pressure_tol / 5, **options)
        start, statuses = before.state(), [before.status]
    started = time.process_time()
    result = gasopt.simulate(case, pressure_tol=pressure_tol, start=start, **options)
    return result, [*statuses, result.status], time.process_time() - started


def truth_of(seed, cost, bar, flow, dx=2500.0):
    """A reference whose uncertainty is a tenth of the errors allowed, or else the finest."""
    case = random_case(seed)
    for truth in islice(ever_finer(case, case.horizon / 200, dx, least_steps=24), HALVINGS):
        doubts = truth.objective_uncertainty, truth.pressure_uncertainty, truth.flow_uncertainty
        if np.all(10 * np.array(doubts) <= [cost, bar, flow]):
            break
    return truth


def trial(seed):
    """None for a case whose network runs empty."""
    case, tol, started = random_case(seed), TOLERANCES[seed // len(KINDS) % 4], time.process_time()
    result = gasopt.simulate(case, tol=tol, progress=False)
    if result.status == "failed":
        return None
    seconds = time.process_time() - started
    tables, statuses, more = hourly(case, seed)
    bar = tables.summary()["pressure_tol_bar"]
    flow = FLOW_TOL * tables.summary()["throughput_m3_per_s"]
    allowed = tol * abs(result.objective), bar, flow
    try:
        truth = truth_of(seed, *allowed)
    except ArithmeticError:  # long cells lose the solution of a pipe that nearly runs empty
        truth = truth_of(seed, *allowed, dx=300.0)
    last = result.rounds.iloc[-1]
    error = (truth.objective - result.objective) / abs(result.objective)
    # The margin is a quarter of the parts' sizes, so this asks that they add up to that much.
    adds_up = abs(last.signed_error) > last.estimated_error / 2
    telling = adds_up and abs(error * truth.objective) > 3 * truth.objective_uncertainty + 1e-9
    pressures = tables.pressure_bar.to_numpy()
    injections = tables.injection_m3_per_s.reindex(columns=case.network.nodes, fill_value=0.0)
    flows, rows = np.hstack([tables.arc_flow_m3_per_s, injections]), slice(-len(pressures), None)
    return Trial(
        seed,
        abs(error) / tol,
        np.nanmax(np.abs(truth.pressure[rows] - pressures)) / bar,
        np.abs(truth.flow[rows] - flows).max() / flow,
        last.signed_error / error if telling else np.nan,
        "tolerance not met" not in (result.status, *statuses),
        seconds + more,
    )


def main(count=300, first=0, jobs=2):
    trials = []
    with ProcessPoolExecutor(jobs) as pool:
        for each in filter(None, pool.map(trial, range(first, first + count))):
            trials.append(each)
            if max(each[1:4]) > 1 or not each.met or each.seconds > 3:
                print(
                    kind_of(each.seed),
                    each.seed,
                    *(f"{x:.2f}" for x in each[1:]),
                    file=sys.stderr,
                    flush=True,
                )
    _, *errors, sharpness, met, seconds = np.array(trials, float).T
    sharpness = sharpness[~np.isnan(sharpness)]
    print(f"{len(trials)} of {count} cases ({', '.join(KINDS)}) run to their horizon.")
    print(f"{int(met.sum())} report every tolerance as met.\n")
    print("| Controlled | Within tolerance | Largest error / tolerance | Median |")
    print("| --- " * 4 + "|")
    for name, each in zip(("objective", "pressures", "flows"), errors, strict=True):
        print(f"| {name} | {np.sum(each <= 1)} | {each.max():.2f} | {np.median(each):.2f} |")
    sharp = (sharpness >= 0.5) & (sharpness <= 2)
    print(
        f"\nSigned estimate / true error is between 0.5 and 2 in {sharp.sum()} of {len(sharp)} "
        f"cases whose parts do not cancel (median {np.median(sharpness):.2f})."
    )
    print(
        f"A case takes {np.median(seconds):.2f} s in the median, and at most {seconds.max():.1f} s."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
