"""How often the tolerances hold on random cases, and how sharp the estimate is.

python benchmarks/reliability.py [CASES [FIRST_SEED]]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from random_cases import random_case
from reference import converged

import gasopt

TOLERANCES = (1e-1, 1e-2, 1e-3, 1e-4)
PRESSURE_TOLERANCES = (0.1, 0.03, 0.01)
SIZE_LIMIT = 100_000  # for the pressures; a finer run would need a reference that takes minutes


class Trial(NamedTuple):
    """Errors as multiples of their tolerance. `sharpness` is NaN where the parts cancel."""

    seed: int
    error: float
    pressure_error: float
    sharpness: float
    met: bool


def trial(seed):
    """None for a case whose network runs empty."""
    case = random_case(seed)
    tol, pressure_tol = TOLERANCES[seed % 4], PRESSURE_TOLERANCES[seed % 3]
    result = gasopt.simulate(case, tol=tol, progress=False)
    if result.status == "failed":
        return None
    by_pressure = gasopt.simulate(
        case, pressure_tol=pressure_tol, output_step=3600, size_limit=SIZE_LIMIT, progress=False
    )
    # The reference has to be much better than either run, however fine those turned out.
    steps = max(result.summary()["steps"], by_pressure.summary()["steps"])
    truth = converged(case, case.horizon / max(2 * steps, 200), 2500.0, least_steps=16)
    last = result.rounds.iloc[-1]
    error = (truth.objective - result.objective) / abs(result.objective)
    # The margin is a quarter of the parts' sizes, so this asks that they add up to that much.
    adds_up = abs(last.signed_error) > last.estimated_error / 2
    telling = adds_up and abs(error * truth.objective) > 3 * truth.objective_uncertainty + 1e-9
    return Trial(
        seed,
        abs(error) / tol,
        np.nanmax(np.abs(truth.pressure - by_pressure.pressure_bar.to_numpy())) / pressure_tol,
        last.signed_error / error if telling else np.nan,
        "tolerance not met" not in (result.status, by_pressure.status),
    )


def main(count=240, first=0, jobs=2):
    with ProcessPoolExecutor(jobs) as pool:
        trials = [each for each in pool.map(trial, range(first, first + count)) if each]
    _, error, pressure_error, sharpness, met = np.array(trials, float).T
    sharpness = sharpness[~np.isnan(sharpness)]
    print(f"{len(trials)} of {count} cases run to their horizon.")
    print(f"{int(met.sum())} report both tolerances as met.\n")
    print("| Controlled | Within tolerance | Largest error / tolerance | Median |")
    print("| --- " * 4 + "|")
    for name, errors in (("objective", error), ("pressures", pressure_error)):
        print(f"| {name} | {np.sum(errors <= 1)} | {errors.max():.2f} | {np.median(errors):.2f} |")
    sharp = (sharpness >= 0.5) & (sharpness <= 2)
    print(
        f"\nSigned estimate / true error is between 0.5 and 2 in {sharp.sum()} of {len(sharp)} "
        f"cases whose parts do not cancel (median {np.median(sharpness):.2f})."
    )
    for each in trials:
        if (
            max(each.error, each.pressure_error) > 1
            or not each.met
            or abs(np.log2(max(each.sharpness, 1e-9))) > 1
        ):
            print(each, file=sys.stderr)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
