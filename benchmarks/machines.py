"""Optimisations on real configurations, each checked against the machines' own diagrams.

python benchmarks/machines.py [instances | days | enumeration] [NAME or SEED ...]

"Move" is the least share by which any operating point has to move to be run, by brute force.
"Power" is how far the counted energy is from that of the machines' own efficiencies.
"""

import os
import sys
import time
from itertools import product
from pathlib import Path

import numpy as np

import gasopt

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT / "tests"))
from builders import IDEAL, arc, case_of, held  # noqa: E402
from diagrams import worst_move  # noqa: E402

COOL, COLD = "nomination_cool_2866_scale_0.95.scn", "nomination_cold_5.scn"
# The network, its nomination, the scale of state A, that of B over A, and the stations that run.
# Where none is named, gasopt chooses. GasLib-135 needs some only with more pressure at its exits.
DAYS = {
    "11": ("GasLib-11", "GasLib-11.scn", 1.3, 1.1, ("N01", "N05")),
    "24": ("GasLib-24", "GasLib-24.scn", 1.0, 1.2, ("CS1", "CS2", "CS3")),
    "40 up": ("GasLib-40", "GasLib-40.scn", 0.9, 1.1, (1, 6)),
    "40 down": ("GasLib-40", "GasLib-40.scn", 1.0, 0.8, (3, 6)),
    "135": ("GasLib-135", "GasLib-135.scn", 0.9, 0.97, ()),
    "582 cool": ("GasLib-582", COOL, 1.0, 0.95, ()),
    "582 cold": ("GasLib-582", COLD, 1.0, 0.97, ()),
}
TIME_LIMIT = float(os.environ.get("TIME_LIMIT", 600))
LEAST_PRESSURE = {"GasLib-135": "45 bar"}


def report(name, case):
    began = time.process_time()
    result = gasopt.optimize(case, progress=False, time_limit=TIME_LIMIT)
    seconds, points = time.process_time() - began, result.stations
    cells = [name, result.verdict, f"{seconds:.0f}"]
    if result.verdict == "reached" and len(points):
        changes = result.switching.query("time_s > 0 and configuration != ''")
        power = points.power_MW.sum() / points.shaft_power_MW.sum() - 1
        cells += [points.station.nunique(), len(changes), f"{result.objective:.4g}"]
        cells += [f"{result.summary()['field_objective']:.4g}", f"{worst_move(case, result):.2%}"]
        cells += [f"{power:+.1%}"]
    else:
        cells.append(result.message)
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading():
    print("| Case | Verdict | CPU s | Stations | Changes | Cost | On the fields | Move | Power |")


def instances(*names):
    heading()
    for name in names or ("gaslib-40", "german-optimize"):
        report(name, gasopt.load_case(ROOT / "instances" / f"{name}.toml"))


def day(name):
    network, nomination, first, second, running = DAYS[name]
    folder = Path(os.environ["GASOPT_DATA"]) / network
    files = {"compressors": "*.cs", "decisions": "*.cdf"}
    net, start = gasopt.read_network(next(folder.glob("*.net"))), folder / nomination
    least, stations = LEAST_PRESSURE.get(network), net.ids("compressor station")
    return gasopt.build_case(
        net,
        horizon="24 h",
        nomination={
            "start": gasopt.read_nomination(start).scaled(first),
            "target_scale": second,
            "ramp": ["2 h", "8 h"],
        },
        nodes={name: {"pressure_min": least} for name in net.ids("exit") if least},
        arcs={
            name: {"state": "active"}
            for name in stations
            if name.endswith(tuple(map(str, running)))
        },
        objective={"power": 1.0},
        **{key: path for key, pattern in files.items() for path in folder.glob(pattern)},
    )


def days(*names):
    heading()
    for name in names or DAYS:
        report(name, day(name))


def small_station(seed):
    """The flow through the tests' station of six configurations rises or falls several times."""
    chance = np.random.default_rng(seed)
    flows = chance.permutation([chance.uniform(35, 110), chance.uniform(90, 300)])
    exit_ = {
        "withdrawal": [["2 h", f"{flows[0]} m3/s"], ["8 h", f"{flows[1]} m3/s"]],
        "pressure_min": f"{chance.uniform(54, 70)} bar",
    }
    return case_of(
        {
            "works": arc("compressor station", "S", "a"),
            "pipe": arc("pipe", "a", "T", length="40 km", diameter="0.9 m", roughness="0.05 mm"),
        },
        {"S": held(50), "T": exit_},
        {"works": {"state": "active", "start_cost": float(chance.choice([0.0, 1.0]))}},
        gas=IDEAL,
        horizon="12 h",
        objective={"power": 1.0},
        compressors=ROOT / "tests" / "stations" / "works.cs",
        optimize={"control_step": "2 h"},
    )


def enumerated(case):
    """The least cost of all plans with at most one change, between those that run A and B."""

    def able(flow):
        for name in (each.id for each in case.machines["works"].configurations):
            changes = {"nodes": {"T": {"withdrawal": f"{flow} m3/s"}}}
            held_ = gasopt.vary(case, arcs={"works": {"configuration": name}}, **changes)
            if gasopt.steady(held_).verdict == "reached":
                yield name

    first, last = (list(able(-flow)) for flow in case.nodes["T"].injection.values)
    plans = [name for name in first if name in last]
    plans += [
        [["0 h", one], [f"{hour} h", other]]
        for one, other, hour in product(first, last, (2, 4, 6, 8))
        if one != other
    ]
    planned = (gasopt.vary(case, arcs={"works": {"configuration": plan}}) for plan in plans)
    results = (gasopt.optimize(each, tol=3e-3, progress=False) for each in planned)
    return min((r.objective for r in results if r.verdict == "reached"), default=np.nan)


def enumeration(*seeds):
    print("| Seed | Verdict | Changes | Cost | Enumerated | Excess | Move |")
    for seed in map(int, seeds or range(100, 110)):
        case = small_station(seed)
        result, best = gasopt.optimize(case, tol=3e-3, progress=False), enumerated(case)
        cost = result.objective if result.verdict == "reached" else np.nan
        move = worst_move(case, result) if result.verdict == "reached" else np.nan
        print(
            f"| {seed} | {result.verdict} | {len(result.switching) - 1} | {cost:.4g} | {best:.4g} "
            f"| {cost / best - 1:+.1%} | {move:.2%} |",
            flush=True,
        )


if __name__ == "__main__":
    sections = {each.__name__: each for each in (instances, days, enumeration)}
    for section in sys.argv[1:2] or sections:
        sections[section](*sys.argv[2:])
