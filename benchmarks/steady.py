"""Measures `steady`: python benchmarks/steady.py [--time-limit S] [--seeds A B] [NAME ...]

A name is that of a GasLib folder, such as 582, and needs GASOPT_DATA; the two largest networks run
only when they are named. `enumeration` compares the power with the least over all switchings of
seeded small networks.
"""

import argparse
import itertools
import json
import math
import os
import random
import resource
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import gasopt
from gasopt._io.gaslib.stations import read_stations
from gasopt._switching import tuning
from gasopt._switching.point import Point
from gasopt._switching.snapshot import Snapshot
from gasopt._switching.trial import try_switching

USUAL = ("11", "24", "40", "135", "Integration", "582")
MACHINES = Path(__file__).parents[1] / "tests" / "stations" / "works.cs"


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def gaslib(name: str, time_limit: float) -> None:
    """Each nomination as a whole process."""
    folder = Path(os.environ["GASOPT_DATA"]) / f"GasLib-{name}"
    files = {"--compressors": "*.cs", "--decisions": "*.cdf"}
    flags = [part for flag, kind in files.items() for f in folder.glob(kind) for part in (flag, f)]
    for scn in sorted(folder.glob("*.scn")):
        command = [
            sys.executable,
            "-m",
            "gasopt",
            "steady",
            next(folder.glob("*.net")),
            scn,
            *flags,
        ]
        started, before = time.monotonic(), resource.getrusage(resource.RUSAGE_CHILDREN)
        run = subprocess.run(
            [*command, "--json", f"--time-limit={time_limit}"], capture_output=True
        )
        seconds, after = time.monotonic() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
        found = json.loads(run.stdout)
        detail = "; ".join(each["text"] for each in found["blockers"][:1])
        if found["verdict"] == "reached":
            detail = f"{found['objective']:.2f} MW, at least {found['lower_bound']:.2f}"
        cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
        row(f"{folder.name}/{scn.stem}", found["verdict"], detail, f"{seconds:.1f}", f"{cpu:.1f}")


def random_case(seed: int, machines: bool = False) -> gasopt.Case:
    """A trunk and two branches with a station each, and a valve between the branches' ends."""
    chance = random.Random(seed)

    def pipe(tail: str, head: str, metres: float) -> dict:
        sizes = {"length": f"{chance.uniform(20, 70)} km", "diameter": f"{metres} m"}
        return {"kind": "pipe", "from": tail, "to": head, "roughness": "0.05 mm", **sizes}

    arcs = {"in": pipe("S", "a0", 0.9), "trunk": pipe("b0", "T0", 0.8)}
    nodes, settings = {"S": {"pressure": f"{chance.uniform(50, 60)} bar"}}, {}
    for n, tail in enumerate(("a0", "T0", "T0")):
        arcs[f"cs{n}"] = {"kind": "station", "from": tail, "to": f"b{n}"}
        settings[f"cs{n}"] = {
            "head_min": f"{chance.uniform(3, 20)} kJ/kg",
            "head_max": f"{chance.uniform(25, 50)} kJ/kg",
            "efficiency": chance.uniform(0.6, 0.9),
        }
        least = f"{chance.uniform(40, 58) if n else 35} bar"
        nodes[f"T{n}"] = {"withdrawal": f"{chance.uniform(30, 90)} m3/s", "pressure_min": least}
    arcs |= {f"p{n}": pipe(f"b{n}", f"T{n}", 0.6) for n in (1, 2)}
    arcs |= {"link": pipe("T1", "c", 0.5), "v": {"kind": "valve", "from": "c", "to": "T2"}}
    described = {
        name: {"height": f"{chance.uniform(0, 300)} m", "pressure_max": "80 bar"}
        | {"kind": {"S": "entry", "T": "exit"}.get(name[0], "inner")}
        for name in sorted({arc[end] for arc in arcs.values() for end in ("from", "to")})
    }
    real = {f"cs{chance.randrange(3)}": read_stations(MACHINES)["works"]} if machines else {}
    settings = {name: each for name, each in settings.items() if name not in real}
    case = gasopt.build_case(gasopt.build_network(described, arcs), nodes=nodes, arcs=settings)
    return replace(case, machines=real)


def by_enumeration(case: gasopt.Case) -> float:
    """The least MW over all states and configurations, each with setpoints from the NLP."""
    snapshot, least = Snapshot.of(case, 0.0), math.inf
    flows = dict.fromkeys(case.network.arcs, 0.3 * snapshot.throughput)
    for chosen in itertools.product(*snapshot.options.values()):
        states = dict(zip(snapshot.options, chosen, strict=True))
        if len(snapshot.live_parts(states)) > 1:  # an exit is cut off
            continue
        real = {n: m.configurations for n, m in case.machines.items() if states[n] == "active"}
        for used in itertools.product(*real.values()):
            configurations = {name: each.id for name, each in zip(real, used, strict=True)}
            start = Point(snapshot, states, configurations=configurations, flow=flows)
            if (trial := try_switching([start], tuning.STEADY_CLEARANCE)).settings:
                least = min(least, trial.power)
    return least


def enumeration(seeds: range) -> None:
    """Every third network has real machines in one station."""
    row("Seed", "Verdict", "MW", "Lower bound", "By enumeration", "CPU seconds")
    for seed in seeds:
        case, started = random_case(seed, machines=seed % 3 == 2), time.process_time()
        result = gasopt.steady(case)
        seconds = time.process_time() - started
        figures = (result.objective, result.lower_bound, by_enumeration(case), seconds)
        row(seed, result.verdict, *("" if each is None else f"{each:.4g}" for each in figures))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=USUAL)
    parser.add_argument("--time-limit", type=float, default=300.0)
    parser.add_argument("--seeds", type=int, nargs=2, default=(100, 130))
    arguments = parser.parse_args()
    if "enumeration" in arguments.names:
        enumeration(range(*arguments.seeds))
    if networks := [name for name in arguments.names if name != "enumeration"]:
        if "GASOPT_DATA" not in os.environ:
            parser.error("point GASOPT_DATA at the folder that holds GasLib")
        row("Nomination", "Verdict", "Detail", "Seconds", "CPU seconds")
        for name in networks:
            gaslib(name, arguments.time_limit)


if __name__ == "__main__":
    main()
