"""Compares stationary pressures with pandapipes, on a meshed network with hills.

    python benchmarks/pandapipes_check.py OTHER_PYTHON

OTHER_PYTHON is the interpreter of an environment that has pandapipes, which pins its own pandas.
This file runs there too, with --pandapipes. The exit code is 1 if they differ by over 0.05 bar.
"""

import json
import math
import random
import subprocess
import sys

SIDE = 6
SUPPLY, SUPPLY_PRESSURE = "n0_0", 80.0
TEMPERATURE, MOLAR_MASS, VISCOSITY = 283.15, 18.0, 1.1e-5
CRITICAL_PRESSURE, CRITICAL_TEMPERATURE = 46.0, 195.0
ROUGHNESS_MM = 0.05


def network() -> tuple[dict, dict, list]:
    """Heights (m), withdrawals (kg/s) and pipes (from, to, km, mm) of a square lattice."""
    chance = random.Random(0)
    places = [(i, j) for i in range(SIDE) for j in range(SIDE)]
    heights = {f"n{i}_{j}": chance.uniform(0, 900) for i, j in places}
    withdrawals = {name: chance.uniform(5, 25) for name in heights if name != SUPPLY}
    pipes = [
        (f"n{i}_{j}", f"n{k}_{m}", chance.randint(15, 60), 900 - 70 * (i + j))
        for i, j in places
        for k, m in ((i + 1, j), (i, j + 1))
        if (k, m) in places
    ]
    return heights, withdrawals, pipes


def by_gasopt(friction: str) -> dict[str, float]:
    import gasopt

    heights, withdrawals, pipes = network()
    nodes = {
        name: {"kind": "entry" if name == SUPPLY else "exit", "height": f"{height} m"}
        for name, height in heights.items()
    }
    arcs = {
        f"{tail}-{head}": {"kind": "pipe", "from": tail, "to": head, "length": f"{km} km"}
        | {"diameter": f"{mm} mm", "roughness": f"{ROUGHNESS_MM} mm"}
        for tail, head, km, mm in pipes
    }
    gas = {
        "temperature": f"{TEMPERATURE} K",
        "molar_mass": f"{MOLAR_MASS} kg/kmol",
        "norm_density": "0.8 kg/m3",
        "critical_pressure": f"{CRITICAL_PRESSURE} bar",
        "critical_temperature": f"{CRITICAL_TEMPERATURE} K",
        "viscosity": f"{VISCOSITY} Pa s",
        "friction": friction,
    }
    conditions = {name: {"withdrawal": f"{flow} kg/s"} for name, flow in withdrawals.items()}
    conditions[SUPPLY] = {"pressure": f"{SUPPLY_PRESSURE} bar"}
    case = gasopt.build_case(gasopt.build_network(nodes, arcs), gas=gas, nodes=conditions)
    return gasopt.steady(case).nodes.pressure_bar.to_dict()


def by_pandapipes(friction: str) -> dict[str, float]:
    import pandapipes as pp
    from pandapipes.component_models.component_toolbox import p_correction_height_air as air
    from pandapipes.properties.fluids import FluidProperty, create_constant_fluid

    reduced = TEMPERATURE / CRITICAL_TEMPERATURE
    linear = -3.52 * math.exp(-2.26 * reduced) / CRITICAL_PRESSURE
    square = 0.274 * math.exp(-1.878 * reduced) / CRITICAL_PRESSURE**2

    class Papay(FluidProperty):
        def get_at_value(self, pressure, *_):
            return 1 + linear * pressure + square * pressure**2

    # pandapipes takes its gas constant from the density of the ideal gas at 0 °C and 1 atm.
    density = 101325 * MOLAR_MASS / (8314.462618 * 273.15)
    constants = {"viscosity": VISCOSITY, "molar_mass": MOLAR_MASS, "heat_capacity": 2200.0}
    fluid = create_constant_fluid(
        "gas", "gas", density=density, der_compressibility=0.0, **constants
    )
    fluid.add_property("compressibility", Papay())
    net = pp.create_empty_network(fluid=fluid)
    heights, withdrawals, pipes = network()
    index = {n: pp.create_junction(net, 70, TEMPERATURE, height_m=h) for n, h in heights.items()}
    pp.create_ext_grid(net, index[SUPPLY], SUPPLY_PRESSURE - air(heights[SUPPLY]), TEMPERATURE)
    for name, flow in withdrawals.items():
        pp.create_sink(net, index[name], flow)
    for tail, head, km, mm in pipes:
        ends = index[tail], index[head]
        pp.create_pipe_from_parameters(net, *ends, km, mm, k_mm=ROUGHNESS_MM, sections=km)
    limits = {"max_iter_hyd": 200, "tol_p": 1e-8, "tol_m": 1e-8, "tolerance_colebrook": 1e-9}
    pp.pipeflow(net, friction_model=friction, ambient_temperature=TEMPERATURE, **limits)
    return {name: net.res_junction.p_bar[i] + air(heights[name]) for name, i in index.items()}


def main(arguments: list[str]) -> int:
    if len(arguments) == 2 and arguments[0] == "--pandapipes":
        print(json.dumps(by_pandapipes(arguments[1])))
        return 0
    if len(arguments) != 1:
        sys.exit(__doc__)
    worst = 0.0
    for friction in ("nikuradse", "colebrook"):
        command = [arguments[0], __file__, "--pandapipes", friction]
        output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        theirs, ours = json.loads(output.splitlines()[-1]), by_gasopt(friction)
        difference = max(abs(ours[name] - pressure) for name, pressure in theirs.items())
        span = f"{min(ours.values()):.1f} to {max(ours.values()):.1f} bar"
        print(f"{friction}: pressures of {span} differ by at most {difference:.4f} bar")
        worst = max(worst, difference)
    return int(not worst <= 0.05)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
