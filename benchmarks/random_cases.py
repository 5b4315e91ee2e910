"""Seeded random cases: trees and loops, hills, stations, reversing flow, gas and hydrogen."""

import numpy as np

import gasopt

HYDROGEN = {
    "molar_mass": "2.016 kg/kmol",
    "norm_density": "0.0899 kg/m3",
    "z": 1.04,
    "kappa": 1.41,
    "viscosity": "8.8e-6 Pa s",
}


def random_case(seed):
    rng = np.random.default_rng(seed)
    hydrogen = rng.random() < 0.3
    hours = float(rng.choice([4, 8, 12, 24]))
    level = rng.uniform(35, 80)
    count = int(rng.integers(2, 12))
    parent = [0] + [int(rng.integers(max(0, i - 3), i)) for i in range(1, count)]
    hilly = rng.random() < 0.6
    heights = rng.uniform(0, 500, count) * hilly
    demand = rng.uniform(5, 40, count) * (rng.random(count) < 0.7) * (2.5 if hydrogen else 1)
    demand[0], demand[-1] = 0, max(demand[-1], 10)
    carried = demand.copy()
    for i in range(count - 1, 0, -1):
        carried[parent[i]] += carried[i]

    nodes = {
        f"n{i}": {"kind": "exit" if i else "entry", "height": f"{heights[i]} m"}
        for i in range(count)
    }
    conditions = {"n0": {"pressure": f"{level} bar"}}
    if rng.random() < 0.3:
        conditions["n0"]["pressure"] = _profile(rng, hours, level, 0.95, 1.05, "bar")
    arcs, settings, zone = {}, {}, [0] * count

    def pipe(tail, head, flow):
        speed = rng.uniform(2, 7) * (2.5 if hydrogen else 1)
        diameter = max((4 * max(flow, 5) / level / speed / np.pi) ** 0.5, 0.25)
        ends = [tail, head] if rng.random() < 0.8 else [head, tail]
        arcs[f"p{len(arcs)}"] = {
            "kind": "pipe",
            "from": ends[0],
            "to": ends[1],
            "length": f"{np.exp(rng.uniform(np.log(1.5), np.log(80)))} km",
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
        pipe(f"n{parent[i]}", head, carried[i])
        if demand[i]:
            lowest = -0.8 if rng.random() < 0.3 else 0.4  # below zero the exit feeds in
            conditions[f"n{i}"] = {
                "withdrawal": _profile(rng, hours, demand[i], lowest, 1.4, "m3/s")
            }
    for _ in range(int(rng.integers(0, 4)) if count > 2 else 0):
        a, b = rng.choice(count, 2, replace=False)
        if zone[a] == zone[b]:
            pipe(f"n{a}", f"n{b}", 15)

    objective = {"power": 1.0} if settings else {}
    kind = rng.random()
    if kind < 0.6:
        target = f"{level * rng.uniform(0.8, 1.1)} bar"
        objective["pressure"] = {f"n{rng.integers(1, count)}": {"target": target, "weight": 0.1}}
    elif kind < 0.85:
        objective["flow"] = {
            "n0": {"target": f"{carried[0] * rng.uniform(0.5, 1.2)} m3/s", "weight": 0.01}
        }
    else:
        objective["linepack"] = 1.0
    gas = {
        **(HYDROGEN if hydrogen else {}),
        "friction": str(rng.choice(["nikuradse", "swamee-jain"])),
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
