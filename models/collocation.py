"""The network in continuous time, as a pyomo.dae model solved by Radau collocation.

Only space is discretised by hand (model M2). The energy agrees with that of gasopt's box scheme.
"""

from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral

import gasopt

case = gasopt.load_case(Path(__file__).parent.parent / "instances" / "three-compressors.toml")
box = gasopt.simulate(case, model="M2", dt=120, dx=5000, output_step=3600)
gas, nodes, arcs, CELLS = case.gas, case.network.nodes, case.network.arcs, 3
pipes = {name: arc for name, arc in arcs.items() if arc.kind == "pipe"}
links = {name: arc for name, arc in arcs.items() if arc.kind != "pipe"}
guess, flows = box.pressure_bar.iloc[0], box.arc_flow_m3_per_s.iloc[0]

m = pyo.ConcreteModel()
m.t = ContinuousSet(initialize=[0, 2, 6, 12])  # hours; the flows bend at 2 h and 6 h
m.cells = pyo.Set(initialize=[(pipe, i) for pipe in pipes for i in range(CELLS)])
m.faces = pyo.Set(initialize=[(pipe, i) for pipe in pipes for i in range(CELLS + 1)])
# A staggered grid: pressures in the cells and at the nodes, flows between them.
m.node_p = pyo.Var(list(nodes), m.t, initialize=lambda _, node, t: guess[node])
m.p = pyo.Var(m.cells, m.t, initialize=lambda _, pipe, i, t: guess[pipes[pipe].tail])
m.rho = pyo.Var(m.cells, m.t, initialize=45)
m.q = pyo.Var(m.faces, m.t, initialize=lambda _, pipe, i, t: flows[pipe])
m.link_q = pyo.Var(list(links), m.t, initialize=lambda _, link, t: flows[link])
m.rho_t, m.q_t = DerivativeVar(m.rho, wrt=m.t), DerivativeVar(m.q, wrt=m.t)


@m.Constraint(m.cells, m.t)
def state(m, pipe, i, t):
    return m.rho[pipe, i, t] == gas.density(m.p[pipe, i, t])


@m.Constraint(m.cells, m.t)
def mass(m, pipe, i, t):
    volume = np.pi / 4 * pipes[pipe].diameter ** 2 * pipes[pipe].length / CELLS
    return volume / 3600 * m.rho_t[pipe, i, t] == gas.norm_density * (
        m.q[pipe, i, t] - m.q[pipe, i + 1, t]
    )


@m.Constraint(m.faces, m.t)
def momentum(m, name, i, t):
    pipe = pipes[name]
    left = m.p[name, i - 1, t] if i else m.node_p[pipe.tail, t]
    right = m.p[name, i, t] if i < CELLS else m.node_p[pipe.head, t]
    dx = pipe.length / CELLS / (2 if i in (0, CELLS) else 1)
    per_flow, rho = (
        gas.norm_density / (np.pi / 4 * pipe.diameter**2),
        gas.density((left + right) / 2),
    )
    flux, factor = (
        per_flow * m.q[name, i, t],
        (2 * np.log10(pipe.diameter / pipe.roughness) + 1.138) ** -2,
    )
    slope = (nodes[pipe.head].height - nodes[pipe.tail].height) / pipe.length
    forces = factor * flux * abs(flux) / (2 * pipe.diameter * rho) + 9.81 * rho * slope
    return left - right == dx / 1e5 * (per_flow * m.q_t[name, i, t] / 3600 + forces)


def setpoint(link):
    return case.arcs[link].setpoint(0.0)


@m.Constraint(list(links), m.t)
def link_law(m, link, t):
    inlet, outlet = m.node_p[links[link].tail, t], m.node_p[links[link].head, t]
    if links[link].kind == "compressor station":
        power = (gas.kappa - 1) / gas.kappa
        return gas.compressibility(inlet) * gas.rt / power * (
            (outlet / inlet) ** power - 1
        ) / 1000 == setpoint(link)
    return inlet - outlet == (setpoint(link) if links[link].kind == "control valve" else 0)


@m.Constraint(list(nodes), m.t)
def node_law(m, node, t):
    spec = case.nodes.get(node)
    if spec and spec.pressure:
        return m.node_p[node, t] == spec.pressure(3600 * t)
    ends = [(arc, m.q[name, 0, t], m.q[name, CELLS, t]) for name, arc in pipes.items()]
    ends += [(arc, m.link_q[name, t], m.link_q[name, t]) for name, arc in links.items()]
    leaving = sum(q for arc, q, _ in ends if arc.tail == node) - sum(
        q for arc, _, q in ends if arc.head == node
    )
    return leaving == (spec.injection(3600 * t) if spec and spec.injection else 0)


stations = [link for link, arc in links.items() if arc.kind == "compressor station"]
m.energy = Integral(
    m.t,
    wrt=m.t,
    rule=lambda m, t: sum(gas.norm_density * m.link_q[s, t] * setpoint(s) / 800 for s in stations),
)
pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=12, ncp=2, scheme="LAGRANGE-RADAU")
for rate in (*m.rho_t[..., 0], *m.q_t[..., 0]):
    rate.fix(0)  # state A is at rest

outcome = gasopt.ipopt().solve(m)
pyo.assert_optimal_termination(outcome)
energy, box_energy = pyo.value(m.energy), box.objective / 0.1  # the case weights power by 0.1
gap = max(
    abs(m.node_p[node, t].value - box.pressure_bar[node][3600 * t])
    for node in nodes
    for t in (0, 2, 6, 12)
)
print(f"energy: {energy:.3f} MWh by collocation, {box_energy:.3f} MWh by the box scheme")
print(f"largest difference of a pressure: {gap:.4f} bar")
