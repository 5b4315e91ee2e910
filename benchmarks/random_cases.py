"""Seeded random cases: trees and loops, hills, stations, reversing flow, gas and hydrogen.

Each seed is also of one of the `KINDS`.
"""

import numpy as np

import gasopt

HYDROGEN = {
    "molar_mass": "2.016 kg/kmol",
    "norm_density": "0.0899 kg/m3",
    "z": 1.04,
    "kappa": 1.41,
    "viscosity": "8.8e-6 Pa s",
}
KINDS = ("plain", "set pressures", "low pressure", "valves", "restart", "regulators")


def kind_of(seed):
    return KINDS[(seed + 1) % len(KINDS)]


def restart_time(case):
    """At the first switching if there is one, and else at a third of the horizon; a full hour."""
    switches = [spec.state.times[1] for spec in case.arcs.values() if spec.state]
    return min(switches, default=case.horizon // 10800 * 3600)


def random_case(seed):
    rng, low = np.random.default_rng(seed), kind_of(seed) == "low pressure"
    regulated = kind_of(seed) == "regulators"
    hydrogen = rng.random() < 0.3
    hours = float(rng.choice([4, 8, 12, 24]))
    level = rng.uniform(35, 80)
    count = int(rng.integers(2, 12))
    parent = [0] + [int(rng.integers(max(0, i - 3), i)) for i in range(1, count)]
    hilly = rng.random() < 0.6
    heights = rng.uniform(0, 500, count) * hilly
    demand = rng.uniform(5, 40, count) * (rng.random(count) < 0.7) * (2.5 if hydrogen else 1)
    demand[0], demand[-1] = 0, max(demand[-1], 10)
    if low:  # 20 to 100 mbar over the atmosphere, and 18 to 140 m³/h at an exit
        gauge = rng.uniform(0.02, 0.1)
        level, demand, heights = 1.01325 + gauge, demand / 1000, heights / 40
    carried = demand.copy()
    for i in range(count - 1, 0, -1):
        carried[parent[i]] += carried[i]

    nodes = {
        f"n{i}": {"kind": "exit" if i else "entry", "height": f"{heights[i]} m"}
        for i in range(count)
    }
    conditions = {"n0": {"pressure": f"{level} bar"}}
    if rng.random() < 0.3:
        swing = 0.1 * gauge if low else 0.05
        conditions["n0"]["pressure"] = _profile(rng, hours, level, 1 - swing, 1 + swing, "bar")
    arcs, settings, zone = {}, {}, [0] * count

    def pipe(tail, head, flow):
        speed = rng.uniform(2, 7) * (2.5 if hydrogen else 1)
        least_flow, narrowest = (0.005, 0.08) if low else (5, 0.25)
        diameter = max((4 * max(flow, least_flow) / level / speed / np.pi) ** 0.5, narrowest)
        ends = [tail, head] if rng.random() < 0.8 else [head, tail]
        arcs[f"p{len(arcs)}"] = {
            "kind": "pipe",
            "from": ends[0],
            "to": ends[1],
            "length": f"{np.exp(rng.uniform(np.log(1.5), np.log(80))) / (100 if low else 1)} km",
            "diameter": f"{diameter} m",
            "roughness": f"{rng.choice([0.01, 0.05, 0.2])} mm",
        }

    for i in range(1, count):
        zone[i], head = zone[parent[i]], f"n{i}"
        if carried[i] > 20 and rng.random() < 0.25:
            zone[i], head, station = i, f"in{i}", f"cs{i}"
            nodes[head] = {"kind": "inner", "height": f"{heights[i]} m"}
            arcs[station] = {"kind": "compressor station", "from": head, "to": f"n{i}"}
            mean = rng.uniform(10, 30) * (8 if hydrogen else 1)
            settings[station] = {"head": _profile(rng, hours, mean, 0.85, 1.2, "kJ/kg")}
        elif regulated and rng.random() < 0.4:
            zone[i], head = i, f"in{i}"
            nodes[head] = {"kind": "inner", "height": f"{heights[i]} m"}
            for name in [f"r{i}", f"standby{i}"][: 1 + (rng.random() < 0.3)]:
                arcs[name] = {"kind": "control valve", "from": head, "to": f"n{i}"}
                outlet = level * rng.uniform(0.75, 0.97)
                settings[name] = {
                    "outlet_pressure": _profile(rng, hours, outlet, 0.95, 1.05, "bar")
                }
        pipe(f"n{parent[i]}", head, carried[i])
        if demand[i]:
            lowest = -0.8 if rng.random() < 0.3 else 0.4  # below zero the exit feeds in
            lowest = max(lowest, 0.05) if regulated else lowest
            conditions[f"n{i}"] = {
                "withdrawal": _profile(rng, hours, demand[i], lowest, 1.4, "m3/s")
            }
    for _ in range(int(rng.integers(0, 4)) if count > 2 else 0):
        a, b = rng.choice(count, 2, replace=False)
        if zone[a] == zone[b]:
            pipe(f"n{a}", f"n{b}", 0.015 if low else 15)
    level_with_supply = [i for i in range(1, count) if zone[i] == 0]
    if kind_of(seed) == "set pressures":
        nodes["far"] = {"kind": "exit", "height": f"{heights[0]} m"}
        pipe(f"n{rng.choice([0, *level_with_supply])}", "far", rng.uniform(10, 60))
        far = level * rng.uniform(0.85, 0.98)
        conditions["far"] = {"pressure": _profile(rng, hours, far, 0.95, 1.03, "bar")}
    if regulated:  # a second feed, which comes and goes with its pressure
        nodes |= {"far": {"kind": "entry"}, "gate": {"kind": "inner"}}
        conditions["far"] = {"pressure": _profile(rng, hours, 0.9 * level, 0.85, 1.15, "bar")}
        kind = str(rng.choice(["check valve", "control valve", "compressor station"]))
        arcs["feed"] = {"kind": kind, "from": "far", "to": "gate"}
        if kind != "check valve":
            settings["feed"] = {"outlet_pressure": f"{level * rng.uniform(0.85, 1.0)} bar"}
        pipe("gate", f"n{rng.integers(1, count)}", 30)
    if kind_of(seed) == "valves" or (kind_of(seed) == "restart" and rng.random() < 0.5):
        # A second line beside an arc of the tree, which a valve shuts or opens.
        beside = arcs[str(rng.choice([name for name in arcs if name.startswith("p")]))]
        nodes["gate"] = {"kind": "inner", "height": nodes[beside["to"]]["height"]}
        pipe(beside["from"], "gate", 15)
        arcs["v"] = {"kind": "valve", "from": "gate", "to": beside["to"]}
        states = ["open", "closed"] if rng.random() < 0.6 else ["closed", "open"]
        times = np.sort(rng.choice(np.arange(1, hours), int(rng.integers(1, 3)), replace=False))
        schedule = [[f"{time} h", states[k % 2]] for k, time in enumerate([0, *times])]
        settings["v"] = {"state": schedule}

    objective = {"power": 1.0} if any(name.startswith("cs") for name in arcs) else {}
    kind = rng.random()
    if kind < 0.6:
        target = f"{level + (gauge if low else level) * rng.uniform(-0.2, 0.1)} bar"
        tracking = {"target": target, "weight": 1e5 if low else 0.1}
        objective["pressure"] = {f"n{rng.integers(1, count)}": tracking}
    elif kind < 0.85:
        objective["flow"] = {
            "n0": {
                "target": f"{carried[0] * rng.uniform(0.5, 1.2)} m3/s",
                "weight": 1e4 if low else 0.01,
            }
        }
    else:
        objective["linepack"] = 1e6 if low else 1.0
    laws = ["colebrook" if low else "nikuradse", "swamee-jain"]
    gas = {
        **(HYDROGEN if hydrogen else {}),
        "friction": str(rng.choice(laws)),
    }
    network = gasopt.build_network(nodes=nodes, arcs=arcs, name=f"random {seed}")
    return gasopt.build_case(
        network, horizon=f"{hours} h", gas=gas, nodes=conditions, arcs=settings, objective=objective
    )


def _profile(rng, hours, mean, low, high, unit):
    """Constant, or with one or two ramps that last from two minutes to a fifth of the horizon."""
    points, time, value = [["0 h", f"{mean} {unit}"]], 0.0, mean
    for _ in range(int(rng.integers(0, 3))):
        time += rng.uniform(0.02, 0.3) * hours
        points.append([f"{time} h", f"{value} {unit}"])
        time += np.exp(rng.uniform(np.log(1 / 30), np.log(hours / 5)))
        value = mean * rng.uniform(low, high)
        points.append([f"{time} h", f"{value} {unit}"])
    return points
