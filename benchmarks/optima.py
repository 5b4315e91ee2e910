"""Optimal values against those extrapolated from much finer M3 solves with the same controls.

python benchmarks/optima.py [NAME ...]
"""

import sys
from pathlib import Path

import pyomo.environ as pyo

import gasopt

INSTANCES = Path(__file__).parent.parent / "instances"
# Days on which the 23 kJ/kg of greek.toml give a state A that keeps the case's bounds.
PAIRS = [
    ("2012-05-11", "2012-09-20"),
    ("2012-11-07", "2012-12-12"),
    ("2013-05-19", "2014-01-15"),
    ("2014-08-07", "2015-03-07"),
    ("2014-12-17", "2015-08-31"),
]
OPTIONS = {
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 6,
    "perturb_always_cd": "yes",
    "fast_step_computation": "yes",
    "mumps_mem_percent": 150,
    "min_refinement_steps": 0,
    "residual_ratio_max": 1e-8,
    "mu_init": 1e-3,
    "bound_mult_init_val": 1e-2,
    "barrier_tol_factor": 1e3,
    "tol": 1e-5,
    "compl_inf_tol": 1e-6,
}


def on_fixed_grid(case, options, **grid):
    model = gasopt.build_model(case, model="M3", **grid)
    pyo.assert_optimal_termination(gasopt.ipopt(**options).solve(model))
    return pyo.value(model.cost)


def extrapolated(case, dt, dx, ratio):
    """From a grid and one `ratio` times finer: the value, and the relative size of that step."""
    coarse, fine = (on_fixed_grid(case, OPTIONS, dt=dt / k, dx=dx / k) for k in (1, ratio))
    step = (fine - coarse) / (ratio**2 - 1)
    return fine + step, abs(step / fine)


def problem(name):
    """A case with its tolerance and the grids of its reference. A pair of days is "A to B"."""
    if name == "three-compressors":
        return gasopt.load_case(INSTANCES / f"{name}.toml"), 5e-4, (450, 20_000, 2)
    case = gasopt.load_case(INSTANCES / "greek.toml")
    if name == "greek":
        return case, 1e-3, (450, 40_000, 2)
    start, target = (f"GasLib-134/nominations/{day}.scn" for day in name.split(" to "))
    return (
        gasopt.vary(case, nomination={"start": start, "target": target}),
        1e-3,
        (450, 40_000, 1.5),
    )


def main(names):
    print("| Case | Verdict | Objective | True error | Signed estimate | Extrapolation | tol |")
    print("| --- " * 7 + "|")
    for name in names or ["three-compressors", "greek", *map(" to ".join, PAIRS)]:
        case, tol, grids = problem(name)
        result = gasopt.optimize(case, tol=tol, progress=False)
        if result.status != "ok":
            print(f"| {name} | {result.verdict}: {result.message} |", flush=True)
            continue
        true, uncertainty = extrapolated(case, *grids)
        errors = true / result.objective - 1, result.summary()["signed_error"], uncertainty
        cells = [
            name,
            result.verdict,
            f"{result.objective:.5f}",
            *(f"{e:.1e}" for e in errors),
            f"{tol:.0e}",
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
