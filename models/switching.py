"""When should the station run? Two ways to solve the mixed-integer model, beside `optimize`."""

import math
import tempfile
from itertools import combinations
from pathlib import Path

import pyomo.environ as pyo
import pyscipopt

import gasopt

STEP = 3  # hours

pipe = {"kind": "pipe", "length": "60 km", "diameter": "700 mm", "roughness": "0.02 mm"}
network = gasopt.build_network(
    {"S": {"kind": "entry"}, "b": {}, "T": {"kind": "exit"}},
    {"C": {"kind": "station", "from": "S", "to": "b"}, "line": pipe | {"from": "b", "to": "T"}},
)
demand = [["3 h", "50 m3/s"], ["6 h", "150 m3/s"], ["9 h", "150 m3/s"], ["12 h", "50 m3/s"]]
case = gasopt.build_case(
    network,
    horizon="18 h",
    nodes={"S": {"pressure": "58 bar"}, "T": {"withdrawal": demand, "pressure_min": "50 bar"}},
    arcs={"C": {"head_min": "8 kJ/kg", "head_max": "30 kJ/kg", "start_cost": 0.5}},
    objective={"power": 1},
    optimize={"control_step": f"{STEP} h", "end": "linepack", "switching": "over time"},
)


def never_closed(model):
    for t in model.control_times:
        model.arc_state["C", "closed", t].fix(0)


def by_enumeration(model):
    """One start and one stop. With its binaries fixed, the model is an NLP."""
    best = math.inf, ()
    for start, stop in combinations(list(model.control_times)[1:-1], 2):
        state = {t: "active" if start <= t < stop else "bypass" for t in model.control_times}
        for (_, one, t), binary in model.arc_state.items():
            binary.fix(int(one == state[t]))
        for (_, old, new, t), switch in model.switch.items():  # implied; it saves IPOPT time
            switch.fix(int((old, new) == (state[t - STEP], state[t])))
        if pyo.check_optimal_termination(gasopt.ipopt(max_iter=50).solve(model)):
            best = min(best, (pyo.value(model.cost), (start, stop)))
    return best


def by_scip(model):
    """Three seconds of it. Any solver that reads .nl files can be tried in the same way."""
    # A global solver needs finite bounds, and the closer they are, the better.
    bounds = {"junction_pressure": (45, 75), "pipe_pressure": (45, 75), "head": (0, 30)}
    bounds |= dict.fromkeys(("link_flow", "pipe_flow", "supply"), (0, 250))
    for name, (low, high) in bounds.items():
        for variable in model.component(name).values():
            variable.bounds = max(low, variable.lb or low), min(high, variable.ub or high)
    model.no_gain = pyo.Constraint(model.t, rule=lambda m, t: m.cost_rate[t] >= 0)
    scip = pyscipopt.Model()
    scip.hideOutput()
    with tempfile.TemporaryDirectory() as folder:
        model.write(file := str(Path(folder) / "day.nl"))
        scip.readProblem(file)
    scip.setParams({"limits/time": 3, "propagating/obbt/freq": -1})
    scip.optimize()
    return scip.getDualbound(), scip.getPrimalbound()


model = gasopt.build_model(case, switching=True, dx=30_000, hook=never_closed)
lower, upper = by_scip(model.clone())
cost, hours = by_enumeration(model)
result = gasopt.optimize(case, tol=1e-2, hook=never_closed)
print(f"SCIP: between {lower:.2f} and {upper:.2f}")
print(f"Enumeration: {cost:.2f}, running from {hours[0]:g} h to {hours[1]:g} h")
print(f"optimize: {result.objective:.2f}, on a grid that is fine enough")
print(result.switching)
