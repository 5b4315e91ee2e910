"""The paper's simulation tables for GasLib-582 and GasLib-134: python benchmarks/tables.py"""

import time
from pathlib import Path

from reference import converged

import gasopt

INSTANCES = Path(__file__).parent.parent / "instances"
TOLERANCES = {
    "german": (1e-1, 5e-2, 1e-2, 5e-3, 1e-3, 5e-4, 1e-4),
    "greek-simulation": (1e-1, 1e-2, 1e-3, 1e-4, 1e-5),
}


def span(summary, name, unit):
    ends = summary[f"{name}_max_{unit}"], summary[f"{name}_min_{unit}"]
    return "–" if None in ends else "{:.0f} / {:.0f}".format(*ends)


def main():
    for name, tolerances in TOLERANCES.items():
        case = gasopt.load_case(INSTANCES / f"{name}.toml")
        truth = converged(case, dt=60.0, dx=2000.0)
        print(f"\n{name}: reference {truth.objective:.7f} ± {truth.objective_uncertainty:.0e}\n")
        print(
            "| TOL | True error | Signed estimate | With margin | Δt (s) | Δx (m) "
            "| M1 : M2 : M3 (%) | CPU (s) |"
        )
        print("| --- " * 8 + "|")
        for tol in tolerances:
            started = time.process_time()
            result = gasopt.simulate(case, tol=tol, progress=False)
            seconds = time.process_time() - started
            summary, error = result.summary(), truth.objective / result.objective - 1
            missed = "" if result.status == "ok" and abs(error) <= tol else " MISSED"
            cells = [
                f"{tol:.0e}",
                f"{error:.1e}{missed}",
                f"{summary['signed_error']:.1e}",
                f"{result.estimated_error:.1e}",
                span(summary, "dt", "s"),
                span(summary, "dx", "m"),
                " : ".join(f"{100 * share:.0f}" for share in summary["model_shares"].values()),
                f"{seconds:.2f}",
            ]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
