"""The switching over time against the best one that enumeration finds, on small random days.

    python benchmarks/enumeration.py [FIRST_SEED] [COUNT] [--jobs N]

Each list of states is solved as an ordinary case on a fixed grid, and the cheapest are then
optimised and verified until one is reached. Stations are active or in bypass.
"""

import argparse
import random
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise, product

import pyomo.environ as pyo

import gasopt

TOL = 2e-3


def draw(seed):
    """A line with one station, two stations, or a station and a valve into a second line."""
    chance, kind = random.Random(seed), ("station", "two stations", "valve")[seed % 3]
    step, count = (3, 6) if kind == "station" else (4, 4)

    def pipe(tail, head, km, mm=700):
        sizes = {"length": f"{km:.0f} km", "diameter": f"{mm} mm", "roughness": "0.02 mm"}
        return {"kind": "pipe", "from": tail, "to": head, **sizes}

    names = ["a", "b", *(["c", "d"] if kind != "station" else [])]
    nodes = {"S": {"kind": "entry"}, "T": {"kind": "exit"}} | {n: {} for n in names}
    arcs = {"upper": pipe("S", "a", chance.uniform(30, 70))}
    arcs["C"] = {"kind": "station", "from": "a", "to": "b"}
    arcs["lower"] = pipe("b", "c" if kind == "two stations" else "T", chance.uniform(40, 80))
    if kind == "two stations":
        arcs["D"] = {"kind": "station", "from": "c", "to": "d"}
        arcs["last"] = pipe("d", "T", chance.uniform(30, 60))
    if kind == "valve":
        arcs["old"] = pipe("S", "c", chance.uniform(40, 70), 400)
        arcs["V"] = {"kind": "valve", "from": "c", "to": "d"}
        arcs["older"] = pipe("d", "T", chance.uniform(40, 70), 400)
    network = gasopt.build_network(nodes, arcs)

    night, peak = chance.uniform(30, 90), chance.uniform(100, 135)
    rises, falls = step * chance.uniform(0.7, 1.6), step * (count - chance.uniform(2.0, 2.6))
    hours = rises, rises + 2, max(falls, rises + 3), max(falls, rises + 3) + 2
    flows = night, peak, peak, night * chance.uniform(0.9, 1.1)
    demand = [[f"{t:.2f} h", f"{q:.1f} m3/s"] for t, q in zip(hours, flows, strict=True)]
    tables = {"horizon": f"{step * count} h", "nodes": {"S": {"pressure": "58 bar"}}}
    tables["nodes"]["T"] = {"withdrawal": demand}
    options = dict.fromkeys(network.ids("compressor station"), ("bypass", "active"))
    options |= dict.fromkeys(network.ids("valve"), ("open", "closed"))
    idle = gasopt.build_case(
        network, **tables, arcs={n: {"state": s[0]} for n, s in options.items()}
    )
    lowest = gasopt.simulate(idle, progress=False).pressure_bar["T"].min()
    tables["nodes"]["T"]["pressure_min"] = f"{min(lowest + chance.uniform(1, 5), 54):.2f} bar"

    tables["arcs"] = {name: {} for name in options}
    for name in network.ids("compressor station"):
        least, head = chance.uniform(0.5, 1.3), chance.uniform(4, 14)
        rows = (head, least, 3.8), (45, least + 0.2, 3.8)
        field = [[f"{h:.1f} kJ/kg", f"{a:.2f} m3/s", f"{b} m3/s"] for h, a, b in rows]
        tables["arcs"][name] = {"field": field, "start_cost": chance.choice([0, 0, 0.3, 2])}
        for key in ("min_up", "min_down"):
            tables["arcs"][name][key] = f"{step * chance.choice([0, 0, 2])} h"
    prices = [[f"{step * k} h", chance.uniform(0.5, 2)] for k in range(count + 1)]
    tables["objective"] = {"power": chance.choice([1.0, prices])}
    tables["optimize"] = {"control_step": f"{step} h", "switching": "over time", "end": "linepack"}
    if chance.random() < 0.5:
        tables["optimize"] |= {
            "end": "stationary",
            "settle_pressure": "0.5 bar",
            "flow_slack": 0.03,
        }
    return kind, gasopt.build_case(network, **tables), options


def enumerated(case, options):
    """The cost and the states of the best list that is reached, and the number of lists."""
    step, solved = case.optimize.control_step, []
    settings = [dict(zip(options, each, strict=True)) for each in product(*options.values())]
    # The first state is at rest, so most settings need not be tried there.
    first = [s for s in settings if gasopt.steady(_with(case, [s], step)).verdict == "reached"]
    lists = list(product(first, *[settings] * (round(case.horizon / step) - 1)))
    for states in lists:
        try:
            given = _with(case, states, step)
            model = gasopt.build_model(given, dt=3600, dx=40_000)
        except gasopt.GasoptError:  # its least times forbid it, or it has no state A
            continue
        if pyo.check_optimal_termination(gasopt.ipopt().solve(model, options={"max_iter": 40})):
            starts = sum(
                case.arcs[arc].start_cost
                for before, now in pairwise(states)
                for arc in options
                if (before[arc], now[arc]) == ("bypass", "active")
            )
            solved.append((pyo.value(model.cost - model.first_state_cost) + starts, given, states))
    best = None
    for cost, given, states in sorted(solved, key=lambda each: each[0]):
        if best and cost > 1.04 * best[0]:
            break
        run = gasopt.optimize(given, tol=TOL, time_limit=60, progress=False)
        if run.verdict == "reached" and (best is None or run.objective < best[0]):
            best = run.objective, {arc: "".join(s[arc][0] for s in states) for arc in options}
    return best, len(lists)


def _with(case, states, step):
    lists = {arc: [[f"{k * step} s", s[arc]] for k, s in enumerate(states)] for arc in states[0]}
    return gasopt.vary(case, arcs={arc: {"state": each} for arc, each in lists.items()})


def compare(seed):
    kind, case, options = draw(seed)
    best, count = enumerated(case, options)
    started = time.process_time()
    found = gasopt.optimize(case, tol=TOL, time_limit=120, progress=False)
    seconds = time.process_time() - started
    missed = best is not None and found.verdict != "reached"
    ratio = found.objective / max(best[0], 1e-9) if best and not missed else None
    print(
        f"{seed} {kind}: {found.verdict} at {found.objective} in {seconds:.1f} s; "
        f"the best of {count} lists is {best}",
        flush=True,
    )
    return best is not None, missed, ratio, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("count", type=int, nargs="?", default=30)
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    with ProcessPoolExecutor(given.jobs) as pool:
        rows = list(pool.map(compare, range(given.first, given.first + given.count)))
    reachable, missed, ratios, seconds = zip(*rows, strict=True)
    ratios = [ratio for ratio in ratios if ratio is not None]
    print(f"Enumeration reaches {sum(reachable)} of {len(rows)}; {sum(missed)} of them are missed.")
    print(f"Cost over enumeration's: {min(ratios):.4f} to {max(ratios):.4f}.")
    print(f"CPU seconds: median {sorted(seconds)[len(rows) // 2]:.1f}, at most {max(seconds):.1f}.")


if __name__ == "__main__":
    main()
