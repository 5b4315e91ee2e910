"""`steady` and `optimize` read the same limits, so they agree on a constant nomination."""

import random

import pytest
from builders import arc, case_of, held, pipe, takes

import gasopt


def verdicts(case):
    return gasopt.steady(case).verdict, gasopt.optimize(case, tol=1e-2).verdict


@pytest.mark.parametrize(("flow", "verdict"), [(1.005, "reached"), (1.015, "not reached")])
def test_a_flow_bound_has_one_slack(flow, verdict):
    arcs = {"p": pipe("S", "T") | {"flow_max": "1 m3/s"}}
    assert verdicts(case_of(arcs, {"S": held(50), "T": takes(flow)})) == (verdict, verdict)


@pytest.mark.parametrize(("flow", "verdict"), [(39, "reached"), (42, "not reached")])
def test_valves_side_by_side_carry_the_sum_of_their_bounds(flow, verdict):
    arcs = {f"v{most}": arc("valve", "S", "a", flow_max=f"{most} m3/s") for most in (10, 30)}
    settings = {name: {"state": "open"} for name in arcs}
    case = case_of(arcs | {"p": pipe("a", "T")}, {"S": held(50), "T": takes(flow)}, settings)
    assert verdicts(case) == (verdict, verdict)
    if verdict == "reached":
        flows = gasopt.steady(case).arcs.flow_m3_per_s
        assert flows["v10"] <= 10.1 and flows["v10"] + flows["v30"] == pytest.approx(flow)


@pytest.mark.parametrize("seed", range(12))
def test_near_a_limit_both_give_the_verdict_of_a_simulation(seed):
    """One bound is laid within its slack of a simulated state, or just beyond it."""
    chance = random.Random(seed)
    arcs = {"a": pipe("S", "m", chance.uniform(10, 60)), "cs": arc("compressor station", "m", "n")}
    arcs |= {name: pipe("n", "T", chance.uniform(20, 80), 0.5) for name in ("b", "c")}
    nodes = {"S": held(chance.uniform(45, 65)), "T": takes(chance.uniform(30, 90))}
    head = chance.uniform(5, 25)
    heights = {"T": chance.uniform(0, 500)}
    settings = {"cs": {"head": f"{head} kJ/kg"}}

    def case():
        return case_of(arcs, nodes, settings, heights, horizon="3 h", optimize={"controls": []})

    run = gasopt.simulate(case(), dx=500, dt=3600)
    slacks, end = chance.uniform(0.2, 0.8) + seed % 2, chance.choice(["min", "max"])
    sign, element = (1 if end == "min" else -1), chance.choice(["m", "T", "a", "b", "cs"])
    if element in arcs:
        flow = run.arc_flow_m3_per_s[element].iloc[0] / (1 - sign * 0.01 * slacks)
        arcs[element] |= {f"flow_{end}": f"{flow} m3/s"}
    else:
        pressure = run.pressure_bar[element].iloc[0] + sign * 0.05 * slacks
        nodes[element] = nodes.get(element, {}) | {f"pressure_{end}": f"{pressure} bar"}
    verdict = "not reached" if slacks > 1 else "reached"
    assert verdicts(case()) == (verdict, verdict)
