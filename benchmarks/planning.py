"""A periodic day on GasLib-134, and three days of hourly replanning on GasLib-40.

GASOPT_DATA=… python benchmarks/planning.py [periodic] [rolling]
"""

import argparse
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np

import gasopt
from gasopt._studies.receding.rolling import _Loop

INSTANCES = Path(__file__).resolve().parents[1] / "instances"
PRICES = [55, 50, 48, 48, 52, 65, 95, 130, 140, 115, 90, 75]  # of a MWh, from midnight on
PRICES += [68, 66, 72, 90, 125, 165, 180, 150, 115, 90, 72, 60]


def demand(hours, swing):
    """A factor with mean 1: low at night, with peaks in the morning and the evening."""
    angle = 2 * np.pi * np.asarray(hours) / 24
    return 1 + swing * (0.8 * np.sin(angle - 2.0) + 0.45 * np.sin(2 * angle - 2.6))


def daily(case, days, swing, mean=1.0):
    """Gas days from 06:00. Every exit follows the curve round `mean` times its first nomination."""
    hours, nodes = np.arange(24 * days + 1), {}
    for name, spec in case.nodes.items():
        flow = spec.injection.values[0] if spec.injection else 0.0
        if flow < 0:
            values = -mean * flow * demand(hours + 6, swing)
            points = [[f"{h} h", f"{q} m3/s"] for h, q in zip(hours, values, strict=True)]
            nodes[name] = {"withdrawal": points}
    prices = [[f"{h} h", PRICES[(h + 6) % 24]] for h in hours]
    return gasopt.vary(case, horizon=f"{24 * days} h", nodes=nodes, objective={"power": prices})


def timed(work):
    wall, cpu = time.perf_counter(), time.process_time()
    result = work()
    return result, f"{time.perf_counter() - wall:.1f} s ({time.process_time() - cpu:.1f} s of CPU)"


def greek_day():
    case = gasopt.vary(
        gasopt.load_case(INSTANCES / "greek.toml"),
        nomination={"target": None, "ramp": None},
        nodes={"node_20": {"injection_min": "0 m3/s"}},
        optimize={"end": "periodic", "control_step": "1 h", "flows": "fixed", "controls": None},
    )
    return daily(case, 1, 0.2)


def periodic():
    case = greek_day()
    result, seconds = timed(lambda: gasopt.optimize(case, progress=False))
    print(f"Periodic day on GasLib-134: {result.status} in {seconds}, cost {result.objective:.2f}")

    def hold(model):
        first = model.t.first()
        model.held = pyo.ConstraintList()
        for setpoint, arc in ((model.head, "cs"), (model.pressure_drop, "controlValve_br65")):
            for hour in list(model.control_times)[1:-1]:
                model.held.add(setpoint[arc, hour] == setpoint[arc, first])

    import pyomo.environ as pyo

    constant = gasopt.optimize(case, hook=hold, progress=False)
    saved = 1 - result.objective / constant.objective
    print(
        f"Best constant set points: {constant.status}, {constant.objective:.2f}; {saved:.1%} saved"
    )
    longer = gasopt.vary(case, horizon="72 h")
    run = gasopt.simulate(
        longer,
        schedule=result,
        start=result.state(0),
        progress=False,
        pressure_tol=0.005,
        output_step="15 min",
    )
    short = max(
        spec.pressure_min(0.0) - run.pressure_bar[name].min()
        for name, spec in case.nodes.items()
        if spec.pressure_min
    )
    drift = (run.pressure_bar.iloc[-1] - result.pressure_bar.iloc[0]).abs().max()
    print(
        f"Three days of it: {run.status}, {len(run.violations)} broken bounds; at most "
        f"{short:.3f} bar under a minimum, and {drift:.4f} bar from the first state"
    )


def gaslib_40_days(days=3):
    """One entry holds its pressure. Station 6 runs, and gasopt chooses the rest."""
    case = gasopt.load_case(INSTANCES / "gaslib-40.toml")
    case = gasopt.vary(
        case,
        nodes={
            "source_1": {"injection": None, "pressure": "60 bar"},
            "source_2": {"injection": "610 1000m3/h"},
            "source_3": {"injection": "610 1000m3/h"},
            "sink_3": {"withdrawal": None},
            "sink_12": {"pressure_min": "30 bar"},
        },
        optimize={"end": "linepack"},
    )
    return daily(case, days, 0.1, 0.84)


def rolling():
    case = gaslib_40_days()
    ends, take = [time.process_time()], _Loop._take

    def clocked(loop, step):
        ends.append(time.process_time())
        take(loop, step)

    with patch.object(_Loop, "_take", clocked):
        run, seconds = timed(
            lambda: gasopt.rolling(case, every="1 h", lookahead="24 h", progress=False)
        )
    steps, cpu = run.plans, np.diff(ends)
    print(f"Three days on GasLib-40: {run.status} in {seconds}, cost {run.objective:.2f}")
    print(
        f"{len(steps)} steps, {run.summary()['failed_steps']} failed: "
        f"median {steps.seconds.median():.2f} s ({np.median(cpu):.2f} s of CPU), longest "
        f"{cpu.max():.1f} s of CPU, median {steps.iterations.median():g} iterations"
    )
    whole, seconds = timed(lambda: gasopt.optimize(case, tol=5e-3, progress=False))
    print(
        f"As one optimisation: {whole.status} in {seconds}, cost {whole.objective:.2f}; "
        f"rolling costs {run.objective / whole.objective - 1:+.2%}"
    )


SECTIONS = {"periodic": periodic, "rolling": rolling}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    for section in parser.parse_args().sections or SECTIONS:
        SECTIONS[section]()
