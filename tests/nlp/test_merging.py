"""Merged pipes against the same NLP with every pipe on its own, which any hook asks for."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from builders import arc, case_of, held, pipe, takes

import gasopt
from gasopt._adaptivity.optimization import Optimization
from gasopt._optimization import tuning
from gasopt._optimization.bridge.presolve import Presolved
from gasopt._optimization.bridge.problem import Problem


def trunk(seed):
    """A station before a hilly line of unlike pipes, some reversed, with branches and a loop."""
    rng, count = np.random.default_rng(seed), 16
    arcs = {"in": pipe("S", "a", 20, 0.8), "cs": arc("compressor station", "a", "n0")}
    nodes = {"S": held(55), "T": takes(50, 65) | {"pressure_min": "58 bar"}}
    for k in range(count):
        ends = [f"n{k}", f"n{k + 1}" if k < count - 1 else "T"][:: rng.choice([1, -1])]
        arcs[f"p{k}"] = pipe(*ends, rng.uniform(4, 12), rng.choice([0.6, 0.7, 0.9]))
        if k % 3 == 1:
            arcs[f"b{k}"] = pipe(f"n{k}", f"T{k}", rng.uniform(2, 8), 0.4)
            nodes[f"T{k}"] = takes(*rng.uniform(1, 5, 2))
    arcs["loop"] = pipe("n8", "n12", 30, 0.5)
    heights = {f"n{k}": rng.uniform(0, 150) for k in range(1, count)}
    station = {"cs": {"head": "25 kJ/kg", "head_max": "60 kJ/kg"}}
    return case_of(arcs, nodes, station, heights, horizon="12 h", objective={"power": 1.0})


@pytest.fixture(autouse=True)
def merge_small_grids(monkeypatch):
    monkeypatch.setattr(tuning, "MERGED_FROM", 0)


@pytest.fixture
def errors(monkeypatch):
    """The estimate of each round."""
    found, estimate = [], Optimization.estimate

    def noted(task, answer):
        found.append(answer.error)
        return estimate(task, answer)

    monkeypatch.setattr(Optimization, "estimate", noted)
    return found


def unmerged(case, **options):
    return gasopt.optimize(case, hook=lambda model: None, progress=False, **options)


def free_variables(result):
    return len(Presolved(Problem(result.model)).columns)


def test_a_smaller_nlp_gives_the_same_answer_at_every_node():
    case = trunk(1)
    merged, whole = gasopt.optimize(case, tol=1e-2, progress=False), unmerged(case, tol=1e-2)
    assert merged.status == whole.status == "ok"
    assert free_variables(merged) < 0.6 * free_variables(whole)
    assert merged.objective == pytest.approx(whole.objective, rel=1e-2)
    model, value = merged.model, pyo.value(merged.model.cost)
    for node in case.network.nodes:
        ends = (pyo.value(each.pressure[node, 12]) for each in (model, whole.model))
        assert next(ends) == pytest.approx(next(ends), abs=0.1)
        assert merged.pressure_bar[node].iloc[-1] == pytest.approx(
            pyo.value(model.pressure[node, 12]), abs=0.1
        )
    # What was solved is the Pyomo model: its expressions hold, and they give the same optimum.
    for row in model.component_data_objects(pyo.Constraint):
        assert min(row.lslack(), row.uslack()) > -1e-5
    pyo.assert_optimal_termination(gasopt.ipopt(tol=1e-7).solve(model))
    assert pyo.value(model.cost) == pytest.approx(value, rel=1e-4)


def with_bounds_everywhere(case, seed):
    """Far from the first guess, but in the way of an optimum that no longer has to feed T."""
    rng, guess = np.random.default_rng(seed), gasopt.simulate(case, progress=False).pressure_bar
    nodes = {
        name: replace(
            node,
            pressure_min=guess[name].min() - rng.uniform(2, 4),
            pressure_max=guess[name].max() + rng.uniform(2, 4),
        )
        for name, node in case.network.nodes.items()
    }
    free = gasopt.vary(case, nodes={"T": {"pressure_min": None}})
    return replace(free, network=replace(case.network, nodes=nodes))


@pytest.mark.parametrize("seed", [1, 2])
def test_bounds_that_others_imply_are_left_out(seed, monkeypatch):
    case, options = with_bounds_everywhere(trunk(seed), seed), {"tol": 0.05, "progress": False}
    monkeypatch.setattr(tuning, "NEAR_LIMIT", 0.0)
    few = gasopt.optimize(case, **options)
    monkeypatch.setattr("gasopt._optimization.model.drop_implied_bounds", lambda *_: None)
    every = gasopt.optimize(case, **options)
    assert few.status == every.status == "ok"
    assert free_variables(few) < 0.85 * free_variables(every)
    assert few.objective == pytest.approx(every.objective, rel=1e-4)
    assert few.summary()["active_bounds"] == every.summary()["active_bounds"] != []


def test_an_early_end_of_the_barrier_costs_its_share_of_the_tolerance(monkeypatch):
    case, tol = trunk(1), 1e-2
    exact = gasopt.optimize(case, tol=tol, progress=False)
    monkeypatch.setattr(tuning, "BARRIER_FROM", 0)
    monkeypatch.setattr(tuning, "HIGHEST_BARRIER", 1.0)
    early = gasopt.optimize(case, tol=tol, progress=False)
    assert early.summary()["iterations"] < exact.summary()["iterations"]
    assert 0 < early.objective / exact.objective - 1 < 2 * tuning.BARRIER_BIAS * tol


@pytest.mark.parametrize("seed", [1, 2])
def test_the_error_of_merging_is_estimated(seed, errors):
    options = {"tol": 0.3, "solver_options": {"tol": 1e-8}, "coarse_start": True}
    unmerged(trunk(seed), **options)
    whole = errors[0]
    errors.clear()
    gasopt.optimize(trunk(seed), progress=False, **options)
    assert errors[0].merging == pytest.approx(whole.value - errors[0].value, rel=0.5)


def test_groups_shrink_until_the_tolerance_holds(monkeypatch, errors):
    monkeypatch.setattr(tuning, "MERGED_DELAY", 1e9)
    case, tol = trunk(1), 1e-3
    merged = gasopt.optimize(case, tol=tol, progress=False)
    assert abs(errors[0].merging) > 10 * abs(errors[-1].merging) > 0
    assert merged.status == "ok"
    assert merged.objective == pytest.approx(unmerged(case, tol=tol / 2).objective, rel=tol)
