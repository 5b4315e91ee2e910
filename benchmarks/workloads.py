"""What speed.py times. Each workload runs in a process of its own."""

import json
import os
import resource
import sys
import time
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import median

import gasopt

INSTANCES = Path(__file__).parent.parent / "instances"


def instance(name):
    return gasopt.load_case(INSTANCES / f"{name}.toml")


def daily(days, low, high, unit):
    """Up from 2 h to 6 h and down from 12 h to 16 h, on every day."""
    shape = ((2, low), (6, high), (12, high), (16, low))
    return [
        [f"{24 * day + hour} h", f"{value} {unit}"] for day in range(days) for hour, value in shape
    ]


def greek_days(days):
    return gasopt.vary(
        instance("greek-simulation"),
        horizon=f"{24 * days} h",
        nomination={"target": None, "ramp": None},
        nodes={"node_ld42": {"withdrawal": daily(days, 20, 40, "m3/s")}},
        arcs={"cs": {"head": daily(days, 23, 27, "kJ/kg")}},
    )


def greek_copies(copies):
    """So many GasLib-134 networks, all fed from one node_20."""
    case = instance("greek-simulation")

    def name(old, copy):
        return old if old == "node_20" else f"{old}#{copy}"

    def each(table, change=lambda item, copy: item):
        return {name(k, c): change(item, c) for c in range(copies) for k, item in table.items()}

    nodes = each(case.network.nodes, lambda node, c: replace(node, id=name(node.id, c)))
    arcs = each(
        case.network.arcs,
        lambda arc, c: replace(
            arc, id=name(arc.id, c), tail=name(arc.tail, c), head=name(arc.head, c)
        ),
    )
    network = replace(case.network, nodes=nodes, arcs=arcs)
    return replace(case, network=network, nodes=each(case.nodes), arcs=each(case.arcs))


def three_days(days):
    return gasopt.vary(
        instance("three-compressors"),
        horizon=f"{24 * days} h",
        nodes={
            "T2": {"withdrawal": daily(days, 40, 60, "m3/s")},
            "T3": {"withdrawal": daily(days, 60, 40, "m3/s")},
        },
        optimize={"control_step": "1 h", "window": "6 h"},
    )


def hourly_copies(copies):
    """With hourly controls at each copy's station, and the shared entry's nomination scaled."""
    case = greek_copies(copies)
    entry = case.nodes["node_20"]
    nodes = {**case.nodes, "node_20": replace(entry, injection=entry.injection.scaled(copies))}
    stations = tuple(name for name in case.arcs if name.startswith("cs#"))
    settings = replace(case.optimize, control_step=3600.0, controls=stations)
    return replace(case, nodes=nodes, optimize=settings)


def national_day(name):
    """A GasLib network's own nomination, falling by a twentieth, with everything else left open."""
    folder = Path(os.environ["GASOPT_DATA"], f"GasLib-{name}")
    net, cs, cdf, scn = (str(next(folder.glob(f"*.{end}"))) for end in ("net", "cs", "cdf", "scn"))
    return gasopt.build_case(
        gasopt.read_network(net),
        horizon="24 h",
        compressors=cs,
        decisions=cdf,
        nomination={"start": scn, "target_scale": 0.95},
        objective={"power": 1.0},
    )


CASES = {
    each.__name__: each
    for each in (greek_days, greek_copies, three_days, hourly_copies, national_day)
}


def case_named(name):
    kind, _, count = name.partition(":")
    return CASES[kind](int(count)) if count else instance(name)


def adaptive(command, name, **options):
    result = getattr(gasopt, command)(case_named(name), progress=False, **options)
    if result.status != "ok":
        raise SystemExit(f"{name}: {result.message}")
    pressures = result._tables["pressure"].values.tolist() if "pressure_tol" in options else None
    return {
        "objective": result.objective,
        "estimate": result.estimated_error,
        "pressure": pressures,
        "call": result.seconds,
    }


def one_run(command, name, **options):
    result = getattr(gasopt, command)(case_named(name), progress=False, **options)
    return {"status": result.status, "verdict": result.verdict}


def greek_batch(count, jobs):
    """Changes from one day's file to the next, with state A open; all of them without a count."""
    from days import changes, hourly_case, watching_memory

    case, folder = hourly_case(), Path(os.environ["GASOPT_DATA"], "GasLib-134", "nominations")
    pairs = changes(case, count) if count else list(pairwise(sorted(folder.glob("*.scn"))))
    with watching_memory() as readings:
        verdicts = gasopt.batch(case, pairs, tol=1e-2, jobs=jobs, progress=False).table.verdict
    counts = ", ".join(f"{number} {verdict}" for verdict, number in verdicts.value_counts().items())
    decided = verdicts.isin(["reached", "not reached"]).all()
    workers, quarter = [worker for _, worker in readings], len(readings) // 4
    held = [median(part) for part in (workers[quarter : 2 * quarter], workers[-quarter:])]
    return {"status": "ok" if decided else "undecided", "counts": counts, "held": held}


def uniform_simulation(name, dt, dx):
    """First order and M3, without any estimate."""
    from reference import plain_run

    from gasopt._discretization.discretization import System
    from gasopt._discretization.initial_grids import every, uniform_grid

    case, started = case_named(name), time.perf_counter()
    system = System(case)
    value, pressure = plain_run(
        system, uniform_grid(system, every(system, 3600, ""), dt, dx, 3, 1), 3600
    )
    return {
        "objective": value,
        "pressure": pressure.tolist(),
        "call": time.perf_counter() - started,
    }


def uniform_optimisation(name, dt, dx):
    """First order and M3, with IPOPT's default options."""
    from optima import on_fixed_grid

    case, started = case_named(name), time.perf_counter()
    value = on_fixed_grid(case, {}, dt=dt, dx=dx, order=1)
    return {"objective": value, "call": time.perf_counter() - started}


def peak_megabytes():
    """On Linux, `ru_maxrss` would count the memory of the parent process too."""
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


if __name__ == "__main__":
    outcome = globals()[sys.argv[1]](**json.loads(sys.argv[2]))
    print(json.dumps(outcome | {"megabytes": peak_megabytes()}))
