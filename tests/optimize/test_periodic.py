"""Days that end in their first state."""

import numpy as np
import pyomo.environ as pyo
import pytest
from builders import case_of, held, line, pipe

import gasopt

PERIODIC = {"end": "periodic"}
PRICE = [["3 h", 1], ["4 h", 3], ["6 h", 3], ["7 h", 1]]
FOLLOWS = {"pressure": None, "injection": "70 m3/s"}


def wave(periods=1):
    flows = [70, 85, 70, 55] * periods + [70]
    return {"withdrawal": [[f"{2 * k} h", f"{q} m3/s"] for k, q in enumerate(flows)]}


def day(**nodes):
    return line(nodes={"T": wave(), **nodes}, objective={"power": PRICE}, optimize=PERIODIC)


@pytest.fixture(scope="module")
def best():
    return gasopt.optimize(day(), tol=3e-3)


def test_a_periodic_simulation_is_where_many_days_end():
    """The pipe needs several periods to forget its start."""

    def case(periods, **more):
        nodes = {"S": held(70), "T": wave(periods)}
        return case_of({"p": pipe("S", "T", 300, 0.7)}, nodes, horizon=f"{8 * periods} h", **more)

    many = gasopt.simulate(case(20), dt=600, dx=10_000, output_step="1 h").pressure_bar["T"]
    assert abs(many.iloc[8] - many.iloc[-1]) > 0.1
    run = gasopt.simulate(case(1, optimize=PERIODIC), pressure_tol=0.1, output_step="1 h")
    true = many.iloc[-9:].to_numpy() - run.pressure_bar["T"].to_numpy()
    assert run.status == "ok"
    assert np.abs(true).max() < 0.1
    assert np.abs(true - run.pressure_error_bar["T"]).max() < 0.3 * np.abs(true).max() + 0.005


def test_the_adjoint_of_a_periodic_run_estimates_its_error():
    case = day(S=FOLLOWS | {"initial_pressure": "55 bar"})
    case = gasopt.vary(case, objective={"pressure": {"T": {"target": "50 bar"}}})
    rough, fine = (gasopt.simulate(case, dt=dt, dx=dx) for dt, dx in ((1800, 20e3), (120, 2e3)))
    true = fine.objective / rough.objective - 1
    assert rough.summary()["signed_error"] == pytest.approx(true, rel=0.15)
    assert rough.pressure_bar["S"].iloc[0] == pytest.approx(55)


def test_a_constant_day_costs_what_its_best_stationary_state_does():
    """Its given head would break the bound in state A, but a periodic day has none."""
    case = line((80,), optimize=PERIODIC, arcs={"cs": {"head": "1 kJ/kg"}})
    result = gasopt.optimize(case)
    assert result.status == "ok"
    assert result.pressure_bar["T"].to_numpy() == pytest.approx(58, abs=0.05)
    head = f"{result.controls.iloc[:, 0].mean()} kJ/kg"
    at_rest = gasopt.simulate(line((80,), arcs={"cs": {"head": head}}))
    assert at_rest.pressure_bar["T"].iloc[-1] == pytest.approx(58, abs=0.05)
    assert result.objective == pytest.approx(at_rest.objective, rel=1e-3)


def test_the_estimate_of_the_optimum_holds(best):
    rough = gasopt.optimize(day(), tol=0.1, coarse_start=True)
    true = best.objective * (1 + best.summary()["signed_error"]) / rough.objective - 1
    assert rough.summary()["signed_error"] == pytest.approx(true, abs=0.5 * rough.estimated_error)
    assert abs(true) < rough.estimated_error


def test_the_schedule_brings_its_first_state_along(best):
    plain = gasopt.vary(day(), optimize={"end": "stationary"})
    again = gasopt.simulate(gasopt.vary(plain, **best.schedule), output_step="1 h")
    assert again.violations.empty
    assert again.objective == pytest.approx(best.objective, rel=4e-3)
    for row in (0, -1):
        assert (again.pressure_bar.iloc[row] - best.pressure_bar.iloc[0]).abs().max() < 0.05


def test_three_periods_from_the_first_state_keep_the_bounds(best, tmp_path):
    longer = gasopt.vary(day(), horizon="24 h")
    folder = best.save(tmp_path / "day")
    run = gasopt.simulate(longer, schedule=folder, start=best.state(0), pressure_tol=0.01)
    assert run.violations.empty
    assert run.pressure_bar["T"].iloc[-17:].min() == pytest.approx(58, abs=0.05)
    assert run.objective == pytest.approx(3 * best.objective, rel=4e-3)


def test_uncertain_days_start_from_the_periodic_state(best):
    study = gasopt.risk(day(), schedule=best, sigma=1e-6, samples=2, jobs=1)
    assert study.probability == 0


def test_the_linepack_of_a_part_that_follows_its_flows_is_chosen():
    result = gasopt.optimize(day(S=FOLLOWS | {"pressure_max": "56 bar"}), tol=1e-2)
    assert result.status == "ok"
    assert result.pressure_bar["S"].max() == pytest.approx(56, abs=0.05)
    assert (result.pressure_bar.iloc[-1] - result.pressure_bar.iloc[0]).abs().max() < 0.01


def test_flows_that_do_not_balance_cannot_repeat():
    with pytest.raises(gasopt.InputError, match="leave on average"):
        day(S=FOLLOWS | {"injection": "65 m3/s"})
    case = day(S=FOLLOWS | {"injection": "69.5 m3/s", "initial_pressure": "55 bar"})
    lacking = gasopt.simulate(case).violations.set_index("quantity").amount["linepack gain"]
    assert lacking == pytest.approx(0.5 * 8 * 3.6, rel=0.02)


def test_what_ends_otherwise_changes_back_with_a_note():
    case = line(arcs={"cs": {"state": [["0 h", "active"], ["6 h", "bypass"]]}}, optimize=PERIODIC)
    run = gasopt.simulate(case)
    assert any("does not end as it begins at T" in note for note in run.notes)
    assert list(run.switching.state) == ["active", "bypass", "active"]
    assert run.injection_m3_per_s["T"].iloc[-1] == -60


def test_the_model_is_periodic_too():
    model = gasopt.build_model(day())
    pyo.assert_optimal_termination(gasopt.ipopt().solve(model))
    for quantity in (model.pressure["T", :], model.head["cs", :], model.linepack[:]):
        first, *middle, last = map(pyo.value, quantity)
        assert last == pytest.approx(first, rel=1e-6)
        assert np.ptp(middle) > 0.01 * first


def test_a_first_state_or_a_window_is_refused(best):
    for option in ({"start": best.state(0)}, {"window": "4 h"}):
        with pytest.raises(gasopt.InputError, match="a periodic run"):
            gasopt.optimize(day(), **option)
    with pytest.raises(gasopt.InputError, match="a trip does not come every day"):
        gasopt.outages(day())
