"""Why GasLib-582 cannot carry `cold_5` on its machines: python benchmarks/cold_nomination.py

It needs GASOPT_DATA. The argument uses no search and no solver, only mass balances, the closed form
of a level pipe, and outer covers of the compressors' diagrams. Every neglected loss would help it.
"""

import itertools
import math
import os
from functools import cache
from pathlib import Path

import numpy as np

from gasopt._io.build import case_from_nomination
from gasopt._physics import laws
from gasopt._physics.stations.cover import configuration_cover

FOLDER = Path(os.environ["GASOPT_DATA"]) / "GasLib-582"
SLACK = 0.2  # bar, for the tolerance of the bounds and for heights, which differ by under 10 m
case = case_from_nomination(
    FOLDER / "GasLib-582-v2.net",
    FOLDER / "nomination_cold_5.scn",
    FOLDER / "GasLib-582-v2.cs",
    None,
)
gas, arcs = case.gas, case.network.arcs
switches = set(case.network.ids("valve", "control valve", "compressor station"))
injection = {name: spec.injection(0) for name, spec in case.nodes.items() if spec.injection}


def zone(node: str, *borders: str) -> float:
    """The net injection of the nodes that no switch parts from this one; `borders` lead out."""
    (nodes,) = (set(part) for part in case.network.parts(switches) if node in part)
    assert {n for n in switches if len({arcs[n].tail, arcs[n].head} & nodes) == 1} == set(borders)
    return sum(injection.get(name, 0.0) for name in nodes)


def bound(node: str, end: str) -> float:
    own = getattr(case.network.nodes[node], f"pressure_{end}")
    nominated = getattr(case.nodes[node], f"nominated_pressure_{end}")
    return {"min": max, "max": min}[end](own, nominated(0) if nominated else own)


def behind(pressure: float, flow: float, *pipes: str) -> float:
    """With z at the inlet, where it is least."""
    for pipe in map(arcs.get, pipes):
        friction = (2 * math.log10(pipe.diameter / pipe.roughness) + 1.138) ** -2
        flux = gas.norm_density * flow / (math.pi / 4 * pipe.diameter**2)
        sound = gas.rt * gas.compressibility(pressure)
        loss = friction * pipe.length / pipe.diameter * sound * flux**2 / 1e10
        pressure = math.sqrt(pressure**2 - loss)
    return pressure


@cache
def capacity(station: int, suction: float, discharge: float) -> float:
    """The most m³/s that any configuration lifts at least that far."""
    head, most = laws.adiabatic_head(gas, suction, discharge), 0.0
    for configuration in case.machines[f"compressorStation_{station}"].configurations:
        cover = configuration_cover(configuration, gas, suction, case.ambient_temperature)
        most = max(most, cover.high[cover.filled & (cover.heads[1:] >= head)].max(initial=0.0))
    return most / laws.volume_flow(gas, suction, 1.0)


high = min(bound("sink_111", "min"), bound("sink_122", "min")) - SLACK
needed = -injection["sink_111"] - injection["sink_122"]
fourth = max(capacity(4, suction, high) for suction in np.linspace(30, high, 23))
print(f"1. sink_111 and sink_122 take {needed:.0f} m3/s at {high:.1f} bar, and station 4 lifts")
print(f"   at most {fourth:.0f} of that. So the pipes behind station 5 have that pressure.")
assert fourth < needed

fed = zone("source_27", "compressorStation_5", "controlValve_21")
through = injection["source_27"] + injection["sink_115"]
suction = behind(bound("source_27", "max") + SLACK, through, "pipe_270", "pipe_271")
fifth = capacity(5, suction, high)
print(f"2. source_26 and source_27 feed {fed:.0f} m3/s, which arrive with {suction:.1f} bar.")
print(f"   From there station 5 lifts at most {fifth:.0f}: its choke line and its piston's speed.")

# controlValve_6 is no way out for it, since the pressure behind that is the higher one.
link = zone("sink_120", "controlValve_21", "controlValve_6", "controlValve_23", "valve_6")
rest, local = fed + link - fifth, zone("sink_2", "valve_6", "valve_2", "valve_18")
low = behind(behind(suction, rest, "pipe_22", "pipe_277", "pipe_249"), rest + local, "pipe_1")
print(f"3. The other {rest:.0f} can only pass valve_6. With {local:.0f} more from there on,")
print(f"   they reach stations 1 to 3 and the rest of the network with {low:.1f} bar at most.")

# Gas that an exit needs above a level has been fed in above it, or lifted across it.
counted = ("source_26", "source_27", "source_7", "source_28")
others = sum(q for name, q in injection.items() if q > 0 and name not in counted)
levels = np.linspace(low, bound("sink_109", "min") - SLACK, 16)
exits = [(bound(name, "min") - SLACK, -q) for name, q in injection.items() if q < 0]
demand = np.array([sum(q for least, q in exits if least >= level) for level in levels])
# A station that crosses the levels a to b takes its gas in at a or below, and delivers it at b or
# above. That covers the three in parallel, in series, and in any mix.
spans = list(itertools.combinations_with_replacement(levels, 2))
first, second, third = (
    np.array([capacity(station, a, b) * ((a <= levels) & (levels <= b)) for a, b in spans])
    for station in (1, 2, 3)
)
lifted = first[:, None, None] + second[:, None] + third
short = (demand - others - fifth - lifted).max(axis=-1).min()
print(f"4. Exits take {demand[0]:.0f} m3/s above that pressure, {demand[-1]:.0f} of them above")
print(f"   {levels[-1]:.1f} bar. Station 5 and all other entries give {fifth + others:.0f}.")
print(f"   However stations 1 to 3 are arranged, {short:.0f} m3/s are missing.")
assert short > 0
