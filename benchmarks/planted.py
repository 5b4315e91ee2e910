"""Days whose verdict is known: they are simulated first, and their settings then hidden."""

import os
import random
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import networkx
import numpy as np

import gasopt
from gasopt._io.gaslib.stations import read_stations
from gasopt._physics.stations import realise

MACHINES = Path(__file__).resolve().parents[1] / "tests" / "stations" / "works.cs"
GASLIB = ("11", "24", "40")
FINE = {"dt": 300, "dx": 2000}


@dataclass
class Planted:
    kind: str
    case: gasopt.Case
    verdict: str
    cost: float  # of the simulated day


def plant(seed, gaslib=True):
    """Every third day gets two limits that contradict a pipe's law. Every fourth is on GasLib.

    On every fifth of the others, the station starts or stops.
    """
    chance, on_gaslib = random.Random(seed), gaslib and seed % 4 == 3
    switched = seed % 5 == 1 and not on_gaslib
    for attempt in count():
        name = chance.choice(GASLIB) if on_gaslib else None
        network, tables, flows = _gaslib(chance, name) if name else _network(chance)
        nodes, source = _day(chance, flows)
        settings = _settings(chance, network, busy=0.4 / (1 + attempt / 20))
        if switched:
            nodes, settings["works"] = _switched_day(chance, flows)
        level = "pressure" if switched else chance.choice(["pressure", "initial_pressure"])
        start = {level: f"{chance.uniform(40, 75):.2f} bar"}
        if level == "pressure":
            nodes[source] = start
        tables |= {"horizon": "24 h", "objective": {"power": 1.0}}
        run = _simulated(network, tables, nodes | {source: nodes[source] | start}, settings)
        if run is not None:
            break
    pressure, follows = run.pressure_bar.dropna(axis=1), chance.random() < 0.4 or switched
    for node in pressure:
        if chance.random() < 0.8 and "pressure" not in nodes.get(node, {}):
            nodes[node] = nodes.get(node, {}) | _band(chance, pressure[node], follows)
    impossible = seed % 3 == 2 and _contradict(chance, network, nodes, run)
    case = gasopt.build_case(network, nodes=nodes, **tables)
    verdict = "not reached" if impossible else "reached"
    kind = f"GasLib-{name}" if name else "start or stop" if switched else "random"
    return Planted(kind, case, verdict, _energy(run))


def _energy(run):
    """In MWh on the machines. The run's own objective has the field's smooth efficiency."""
    if run.stations.empty:
        return 0.0
    power = run.stations.groupby("time_s").shaft_power_MW.sum()
    power = power.reindex(run.pressure_bar.index, fill_value=0.0)
    return np.trapezoid(power, power.index / 3600)


def _band(chance, pressure, follows):
    """Bounds round a pressure: round its extremes, or following it from hour to hour."""
    band = {}
    for end, sign in (("min", -1), ("max", 1)):
        hourly = pressure.rolling(25, center=True, min_periods=1).agg(end).iloc[::12]
        bounds = (hourly if follows else hourly * 0 + hourly.agg(end)) + sign * chance.uniform(
            0.05, 1
        )
        points = [[f"{time} s", f"{bound} bar"] for time, bound in bounds.items()]
        band[f"pressure_{end}"] = points if follows else points[0][1]
    return band


def _network(chance):
    """Two or three hilly zones: a station feeds the second, and a control valve the third."""
    nodes, arcs, flows = {}, {}, {}
    zones = {zone: [f"{zone}{i}" for i in range(chance.randint(2, 5))] for zone in "abc"}
    if chance.random() < 0.3:
        del zones["c"]

    def pipe(ends, km, mm):
        sizes = {"length": f"{km:.1f} km", "diameter": f"{mm} mm", "roughness": "0.05 mm"}
        return {"kind": "pipe", "from": ends[0], "to": ends[1], **sizes}

    for zone, names in zones.items():
        for i, name in enumerate(names):
            nodes[name] = {"kind": "exit", "height": f"{chance.uniform(0, 300):.0f} m"}
            flows[name] = -chance.uniform(1, 6 if zone == "c" else 45)
            if i:
                ends = chance.sample([name, chance.choice(names[:i])], 2)
                width = chance.choice([300, 400] if zone == "c" else [600, 700, 800])
                arcs[f"pipe_{name}"] = pipe(ends, chance.uniform(5, 50), width)
        if len(names) > 2 and chance.random() < 0.5:
            arcs[f"loop_{zone}"] = pipe(chance.sample(names, 2), chance.uniform(20, 80), 500)
    nodes["a0"]["kind"] = "entry"
    flows["a0"] -= sum(flows.values())
    arcs["works"] = {"kind": "station", "from": zones["a"][-1], "to": "b0"}
    if "c" in zones:
        arcs["regulator"] = {"kind": "control valve", "from": chance.choice(zones["b"]), "to": "c0"}
    for number in range(chance.randint(0, 2)):
        tail, head = chance.sample(list(nodes), 2)
        arcs[f"valve_{number}"] = {"kind": "valve", "from": tail, "to": head}
    return gasopt.build_network(nodes, arcs), {"compressors": MACHINES}, flows


def _gaslib(chance, name):
    stem = Path(os.environ["GASOPT_DATA"]) / f"GasLib-{name}" / f"GasLib-{name}"
    case = gasopt.build_case(f"{stem}.net", nomination={"start": f"{stem}.scn"})
    scale = chance.uniform(0.7, 1.05)
    flows = {node: scale * float(s.injection(0)) for node, s in case.nodes.items() if s.injection}
    tables = {"compressors": f"{stem}.cs", "optimize": {"network_bounds": False}}
    return case.network, tables, flows


def _day(chance, flows):
    """Each flow ramps to its own new value, some by way of a peak. The largest entry balances."""
    source, hours = max(flows, key=flows.get), [1, chance.randint(2, 4), 6]
    trend, peak = chance.uniform(0.85, 1.15), chance.choice([1.0, 1.0, chance.uniform(0.9, 1.15)])
    courses = {}
    for node, flow in flows.items():
        last = flow * trend * chance.uniform(0.95, 1.05)
        courses[node] = [flow, peak * (flow + last) / 2, last]
    courses[source] = [-sum(c[i] for n, c in courses.items() if n != source) for i in range(3)]
    return {
        node: {"injection": [[f"{t} h", f"{q} m3/s"] for t, q in zip(hours, course, strict=True)]}
        for node, course in courses.items()
    }, source


def _switched_day(chance, flows):
    """The station runs while the flows are high. Bands that follow the pressures ask for that."""
    runs = chance.choice([(False, True), (True, False), (False, True, False)])
    hours = [chance.randint(3, 5), chance.randint(9, 11)][: len(runs) - 1]
    low = chance.uniform(0.3, 0.6)
    course = [
        (hour + side, 1.0 if runs[number + (side > 0)] else low)
        for number, hour in enumerate(hours)
        for side in (-1, 1)
    ]
    nodes = {
        node: {"injection": [[f"{t} h", f"{share * flow} m3/s"] for t, share in course]}
        for node, flow in flows.items()
    }
    states = zip((0, *hours), runs, strict=True)
    return nodes, {
        "state": [[f"{t} h", "active" if on else "bypass"] for t, on in states],
        "head": f"{chance.uniform(10, 35)} kJ/kg",
    }


def _settings(chance, network, busy):
    settings, stations = {}, [a for a in network.arcs.values() if a.kind == "compressor station"]
    for name, arc in network.arcs.items():
        if arc.kind == "valve":
            settings[name] = {"state": chance.choice(["open", "closed"])}
        elif arc.kind == "control valve":
            drop = {"pressure_drop": f"{chance.uniform(3, 25):.2f} bar"}
            settings[name] = drop if chance.random() < 0.8 else {"state": "bypass"}
        elif arc in stations:
            heads = [chance.uniform(10, 35)]
            heads.append(heads[0] * chance.choice([1.0, chance.uniform(0.85, 1.15)]))
            head = {"head": [[f"{t} h", f"{h} kJ/kg"] for t, h in zip((1, 6), heads, strict=True)]}
            runs = chance.random() < (0.9 if len(stations) == 1 else busy)
            settings[name] = head if runs else {"state": "bypass"}
    return settings


def _simulated(network, tables, nodes, settings):
    """The run, if real machines can make it, and it ends at rest in every limit."""
    try:
        # Most draws fail, which is seen sooner without the machines and on a coarse grid.
        bare = {key: value for key, value in tables.items() if key != "compressors"}
        for given, grid in ((bare, {"dt": 3600, "dx": 10_000}), (tables, FINE)):
            case = gasopt.build_case(network, nodes=nodes, arcs=settings, **given)
            run = gasopt.simulate(case, **grid, output_step=grid["dt"], progress=False)
            if run.status != "ok" or len(run.violations) or run.pressure_bar.min().min() < 5:
                return None
            if (run.modes["mode"] == "shut").any():  # in a stop; its bypass then opens with a bang
                return None
            if not _machines_run(network, tables["compressors"], case, run):
                return None
    except gasopt.InputError:
        return None
    last_hour = run.pressure_bar.loc[23 * 3600 :]
    return run if (last_hour.max() - last_hour.min()).max() < 0.02 else None


def _machines_run(network, file, case, run):
    machines = read_stations(file, network)
    for name, points in run.stations.groupby("station"):
        spec = case.arcs[name]
        for switch in spec.state.times[1:] if spec.state else ():
            points = points[abs(points.time_s - switch) >= spec.ramp_time]
        at = points.suction_bar, points.head_kJ_per_kg, points.volume_flow_m3_per_s
        if None in realise(machines[name], case.gas, *at, rounds=6).configuration:
            return False
    return True


def _contradict(chance, network, nodes, run):
    """At the end of the day, ask a pipe whose flow is forced to lose less than it does."""
    graph = networkx.Graph([(arc.tail, arc.head) for arc in network.arcs.values()])
    bridges = {frozenset(ends) for ends in networkx.bridges(graph)}
    ends = [frozenset((arc.tail, arc.head)) for arc in network.arcs.values()]
    pipes = [
        arc
        for arc, pair in zip(network.arcs.values(), ends, strict=True)
        if arc.kind == "pipe" and pair in bridges and ends.count(pair) == 1
        if not any("pressure" in nodes.get(node, {}) for node in pair)
        if abs(run.arc_flow_m3_per_s[arc.id].iloc[-1]) > 1
    ]
    if not pipes:
        return False
    pipe, last = chance.choice(pipes), run.pressure_bar.iloc[-1]
    forward = run.arc_flow_m3_per_s[pipe.id].iloc[-1] > 0
    upper, lower = (pipe.tail, pipe.head) if forward else (pipe.head, pipe.tail)
    # An exit at the end of a pipe cannot be fed otherwise, even for some hours.
    hours = (12, 13, 18, 19) if graph.degree[lower] == 1 and chance.random() < 0.5 else (12, 13)
    for node, key, bound, far in (
        (upper, "pressure_max", last[upper], 150),
        (lower, "pressure_min", last[lower] + chance.uniform(0.3, 3), 1),
    ):
        points = zip(hours, (far, bound, bound, far), strict=False)
        bounds = {"pressure_min": None, "pressure_max": None}
        nodes[node] = {k: v for k, v in nodes.get(node, {}).items() if k not in bounds}
        nodes[node][key] = [[f"{t} h", f"{p} bar"] for t, p in points]
    return True
