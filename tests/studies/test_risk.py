import json
import math
from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pytest
from builders import line
from scipy.stats import binomtest, norm

import gasopt
from gasopt._adaptivity.simulation import Accuracy
from gasopt._discretization.discretization import System
from gasopt._network.inputs import Key
from gasopt._uncertainty.days import Ensemble
from gasopt._uncertainty.demand import Demand
from gasopt._uncertainty.statistics import interval

SUPPLY, FLOW = 50.0, 20.0
# p_in² − p_out² = λ L z R_s T (ρ₀ q / A)² / d, in bar².
RESISTANCE = 0.01 * 1e4 * 0.9 * 8314.462618 / 18 * 288 * (0.8 / (math.pi * 0.15**2)) ** 2 / 0.3e10
ONE_ERROR = {"correlation_time": math.inf, "step": "4 h"}  # so each day ends at rest


def outlet(flow):
    return np.sqrt(SUPPLY**2 - RESISTANCE * flow**2)


def demand_of(sigma, times, correlation=0.5, memory=math.inf, flows=None):
    return Demand(flows or {}, np.array(sigma), np.array(times, float), correlation, memory, 0)


@pytest.fixture
def pipe(gas):
    size = {"length": "10 km", "diameter": "0.3 m", "roughness": "0.02 mm"}
    network = gasopt.build_network(
        {"S": {"kind": "entry"}, "T": {"kind": "exit"}},
        {"P": {"kind": "pipe", "from": "S", "to": "T", **size}},
    )

    def build(flow=FLOW, **bounds):
        nodes = {"S": {"pressure": f"{SUPPLY} bar"}, "T": {"withdrawal": f"{flow} m3/s", **bounds}}
        return gasopt.build_case(network, horizon="8 h", gas=gas, nodes=nodes)

    return build


def test_a_single_pipe_agrees_with_the_closed_form(pipe, threads):
    # Less its slack, the bound is passed one standard deviation above the nominated flow.
    case, days = pipe(pressure_min=f"{outlet(1.1 * FLOW) + 0.05} bar"), 200
    result = gasopt.risk(case, samples=days, sigma=0.1, executor=threads, **ONE_ERROR)
    assert result.status == "ok"
    assert result.interval[0] < norm.sf(1) < result.interval[1] < result.interval[0] + 0.12
    # The same holds day by day, which no luck in the draw could fake.
    demand = demand_of([0.1], [0, 1, 2])
    errors = np.array([demand.errors(demand.noise(day))[-1, 0] for day in range(days)])
    table = result.probabilities.set_index("bound")
    assert np.sum(errors > 1.02) <= table.days["T pressure min"] <= np.sum(errors > 0.98)
    bands = result.pressure_quantiles([0.05, 0.5])["T"]
    for level in (0.05, 0.5):
        exact = np.quantile(outlet(FLOW * (1 + 0.1 * errors)), level)
        assert bands[level, 8 * 3600.0] == pytest.approx(exact, abs=0.02)
        assert bands[level, 0.0] == pytest.approx(outlet(FLOW), abs=0.02)


def test_days_that_run_empty_count_as_failures(pipe, threads):
    capacity = SUPPLY / RESISTANCE**0.5
    case = pipe(0.7 * capacity, pressure_min="2 bar", pressure_max="60 bar")
    result = gasopt.risk(
        case, samples=12, sigma=0.6, pressure_tol=0.5, executor=threads, **ONE_ERROR
    )
    demand = demand_of([0.6], [0, 1, 2])
    loads = [0.7 * demand.factors(demand.noise(day))[-1, 0] for day in range(12)]
    days = result.probabilities.set_index("bound").days
    assert (
        days["any"] == days["collapse"] == days["T pressure min"] == sum(q > 1 for q in loads) > 0
    )
    assert days["T pressure max"] == 0 and result.summary()["samples"] == 12
    assert result.pressure_quantiles([0])["T"].iloc[-1] == 0


def test_errors_have_the_size_and_the_correlations_asked_for():
    demand = demand_of([0.1, 0.1], [0, 100, 200, 500], correlation=0.3, memory=400.0)
    errors = np.array([demand.errors(demand.noise(day)) for day in range(4000)])
    assert not errors[:, 0].any()
    times = demand.times[1:]
    expected = np.kron(np.exp(-abs(times - times[:, None]) / 400), [[1, 0.3], [0.3, 1]])
    assert np.cov(errors[:, 1:].reshape(-1, 6).T) == pytest.approx(expected, abs=0.07)


@pytest.mark.parametrize("hits", [0, 1, 17, 50])
def test_the_interval_is_the_exact_binomial_one(hits):
    expected = binomtest(hits, 50).proportion_ci(0.9)
    assert np.ravel(interval(np.array([hits]), 50, 0.9)) == pytest.approx(np.array(expected))


class Forgetful:
    """An executor that loses its first task."""

    tasks = 0

    def submit(self, function, *arguments):
        self.tasks += 1
        future = Future()
        if self.tasks == 1:
            future.set_exception(OSError("gone"))
        else:
            future.set_result(function(*arguments))
        return future


def test_the_result_depends_on_the_seed_and_not_on_the_workers(pipe, threads):
    case = pipe(pressure_min=f"{outlet(FLOW)} bar")
    first, second, other = (
        gasopt.risk(case, samples=21, step="8 h", **options)
        for options in ({"jobs": 2}, {"executor": Forgetful()}, {"executor": threads, "seed": 1})
    )
    assert first.probabilities.equals(second.probabilities)
    assert first.pressure_quantiles().equals(second.pressure_quantiles())
    assert not first.pressure_quantiles().equals(other.pressure_quantiles())


def test_the_shared_grid_keeps_its_accuracy_on_other_days(case):
    system, key = System(case), Key("injection", "T")
    times = np.arange(9) * 3600
    demand = demand_of([0.15], times, memory=7200.0, flows={key: system.inputs[key]})
    days = Ensemble.adapted(system, demand, Accuracy(None, 0.02), print).run(range(1, 4))
    for number, day in enumerate(days, 1):
        exit = replace(case.nodes["T"], injection=demand.inputs(system, number)[key])
        alone = replace(case, nodes={**case.nodes, "T": exit})
        fine = gasopt.simulate(alone, pressure_tol=1e-3, output_step=3600).pressure_bar
        assert day.pressures == pytest.approx(fine.to_numpy(), abs=0.02)


def test_a_grid_that_proves_too_coarse_has_every_day_checked(case, threads, monkeypatch):
    monkeypatch.setattr("gasopt._uncertainty.tuning.PILOT_ACCURACY", 1000)
    summary = gasopt.risk(
        case, samples=4, step="2 h", sigma=0.1, pressure_tol=0.005, executor=threads
    ).summary()
    assert summary["checked_days"] == 4 and summary["pressure_error_bar"] <= 0.005


def test_an_optimal_schedule_is_followed_and_shown(case, threads, tmp_path):
    optimum = gasopt.optimize(case, tol=1e-2, output_step=3600)
    result = gasopt.risk(case, schedule=optimum, samples=2, sigma=0, executor=threads)
    median = result.pressure_quantiles([0.5]).to_numpy()
    assert median == pytest.approx(optimum.pressure_bar.to_numpy(), abs=0.03)
    assert result.probability == 0 and "0 of 2 days" in str(result) + result._repr_html_()
    assert result.plot().axes[0].get_title("left") == "T"
    saved = json.loads((result.save(tmp_path / "out") / "summary.json").read_text())
    assert {"pressure_quantiles.csv", "risk.csv", "case.toml"} < set(saved["files"])


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"sigma": 5}, "between 0 and 1"),
        ({"sigma": {"TT": 0.1}}, "Did you mean 'T'"),
        ({"sigma": {"S": 0.1}}, "no prescribed flow"),
        ({"samples": 0}, "at least 1"),
        ({"confidence": 1}, "between 0 and 1"),
        ({"correlation_time": -1}, "Give a time"),
        ({"schedule": 3}, "result of `optimize`"),
    ],
)
def test_wrong_options_are_refused(pipe, options, complaint):
    with pytest.raises(gasopt.InputError, match=complaint):
        gasopt.risk(pipe(), **options)


def test_a_time_limit_ends_the_study(case, threads):
    result = gasopt.risk(case, samples=10**5, time_limit=0.2, executor=threads)
    assert result.status == "unfinished" and "time limit" in str(result)


@pytest.mark.parametrize(("beyond", "broken"), [(-0.002, 0), (0.002, 1)])
def test_the_error_that_all_days_share_turns_no_verdict(beyond, broken, threads):
    least = gasopt.simulate(line(), pressure_tol=5e-4).pressure_bar["T"].min()
    case = line(minimum=least + 0.05 + beyond)
    rough = {"pressure_tol": 1.0, "flow_tol": 0.5, "step": "8 h"}
    assert gasopt.risk(case, sigma=0, samples=2, executor=threads, **rough).probability == broken
