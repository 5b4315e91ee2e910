"""Conservation, adjoints, and each estimator alone against the error that it measures."""

from dataclasses import replace

import numpy as np
import pytest
import reliability
from builders import LOOP, arc, case_of, held, pipe, takes

import gasopt
from gasopt._adaptivity.estimate import ErrorEstimator
from gasopt._discretization.discretization import Discretization, System
from gasopt._discretization.grid import Grid
from gasopt._discretization.initial_grids import coarse_grid, kinks_of
from gasopt._network.inputs import Key
from gasopt._network.profile import Profile
from gasopt._physics.view import View
from gasopt._simulation.functional import functional_of
from gasopt._simulation.march import march
from gasopt._simulation.sweeps import backward_sweep

CASE = gasopt.load_case(LOOP)
SYSTEM, FUNCTIONAL = System(CASE), functional_of(CASE, CASE.objective)


def grid_with(models, cells, steps=6, order=2):
    """`models` and `cells` are numbers, or tables by block and pipe."""
    blocks = coarse_grid(SYSTEM, np.empty(0), kinks_of(SYSTEM), order, steps).blocks
    tables = (np.broadcast_to(each, (len(blocks), 5)) for each in (models, cells))
    return Grid(
        tuple(b.with_models(*rows) for b, *rows in zip(blocks, *tables, strict=True)), order
    )


def run(grid, inputs=None):
    return march(Discretization(SYSTEM, grid, inputs))


def compare(coarse, fine):
    """The indicators of the coarse grid, and what the fine one changes."""
    estimate = ErrorEstimator(run(coarse)).objective(FUNCTIONAL, 0)
    return estimate.indicators, FUNCTIONAL.value(run(fine)) - estimate.value


BLOCKS = len(grid_with(3, 1).blocks)
MIXED = np.random.default_rng(3).integers(3, 9, (BLOCKS, 5))


@pytest.mark.parametrize("order", [1, 2])
def test_mass_is_conserved_across_changing_meshes_and_models(order):
    trajectory = run(grid_with(2 + MIXED % 2, MIXED, order=order))
    net = trajectory.series(
        lambda view: sum(View.injection(view, node) for node in CASE.network.nodes)
    )
    linepack = trajectory.linepack()
    entered = 3600 * trajectory.discretization.weights @ net
    assert abs(entered) > 1e5
    assert linepack[-1] - linepack[0] == pytest.approx(entered, abs=1e-10 * linepack[0])


def test_adjoint_gives_the_gradient():
    grid, key = grid_with(3, MIXED), Key("injection", "nE")
    trajectory = run(grid)
    adjoints = backward_sweep(trajectory, FUNCTIONAL.gradient(trajectory))
    slope = sum(table[:, SYSTEM.topologies[0].junction["nE"]].sum() for table in adjoints)
    profile = SYSTEM.inputs[key]
    ahead, behind = (
        FUNCTIONAL.value(
            run(
                grid,
                {**SYSTEM.inputs, key: Profile(profile.times, tuple(np.add(profile.values, h)))},
            )
        )
        for h in (0.05, -0.05)
    )
    assert slope == pytest.approx((ahead - behind) / 0.1, rel=1e-3)


def test_model_error_of_m2():
    parts, true = compare(grid_with(2, 8), grid_with(3, 8))
    assert parts.model.sum() == pytest.approx(true, rel=0.03)


def test_model_error_of_m1_with_forgotten_linepack():
    models = np.full((BLOCKS, 5), 3)
    models[3:7, 3:] = 1
    parts, true = compare(grid_with(models, 16, 12), grid_with(3, 16, 12))
    assert (parts.model + parts.space * (models == 1)).sum() == pytest.approx(true, rel=0.2)


@pytest.mark.parametrize("cells", [1, 2, 4, MIXED], ids=["1", "2", "4", "projected"])
def test_space_error(cells):
    parts, true = compare(grid_with(3, cells), grid_with(3, 96))
    assert parts.space.sum() == pytest.approx(true, rel=0.15)


@pytest.mark.parametrize("order", [1, 2])
def test_time_error(order):
    parts, true = compare(grid_with(3, 8, 8, order), grid_with(3, 8, 96))
    assert parts.time.sum() == pytest.approx(true, rel=0.15)


def test_m1_cannot_hide_linepack_that_is_still_catching_up():
    # The pulse is over before the second reported time, where M1 alone would look exact.
    pulse = takes(60, 110, 60, hours=(0.5, 1, 1.5))
    case = case_of({"p": pipe("S", "T", 200, 0.9)}, {"S": held(60), "T": pulse})
    true = gasopt.simulate(case, dt=20, dx=2000, output_step=7200).pressure_bar
    found = gasopt.simulate(case, pressure_tol=0.05, output_step=7200).pressure_bar
    assert true["T"].iloc[0] - true["T"].iloc[1] > 0.3
    assert np.abs(found - true).max().max() <= 0.05


@pytest.mark.parametrize("seed", range(0, 6))
def test_random_cases(seed):
    trial = reliability.trial(seed)
    assert trial.met
    assert max(trial.error, trial.pressure_error, trial.flow_error) <= 1


@pytest.mark.parametrize(
    "term",
    [
        gasopt.Term(lambda t, p, q: max(0.0, 61 - p) ** 2 * (1 + t) - q / 100, nodes=["nC", "nE"]),
        gasopt.Term(lambda t, x, p, q: (p - 60) ** 2 + x * q / 500, pipes=["pBD", "pCD"]),
        gasopt.Term(lambda t, p_in, p_out, q: q * np.log(p_out / p_in), arcs="cs"),
    ],
    ids=["nodes", "pipes", "arcs"],
)
def test_terms_written_by_the_user(term):
    case = replace(CASE, objective=None)
    true = gasopt.simulate(case, terms=[term], dt=90, dx=1500).objective
    result = gasopt.simulate(case, terms=[term], tol=2e-3)
    assert result.status == "ok"
    assert result.objective == pytest.approx(true, rel=2e-3)


def test_terms_have_their_documented_units():
    case = case_of(
        {"p": pipe("S", "T", 10), "v": arc("valve", "T", "T2")}, {"S": held(50), "T2": takes(7)}
    )
    terms = [
        gasopt.Term(lambda t, x, p, q: x * q, pipes="p"),
        gasopt.Term(lambda t, p, q: t * p, nodes="S"),
        gasopt.Term(lambda t, p_in, p_out, q: q, arcs="v"),
    ]
    assert gasopt.simulate(case, terms=terms, tol=1e-4).objective == pytest.approx(
        4 * 350 + 400 + 28, rel=1e-4
    )
    with pytest.raises(gasopt.InputError, match="Did you mean 'T2'"):
        gasopt.simulate(case, terms=[gasopt.Term(max, nodes="T22")])


def test_an_objective_of_zero_gets_an_absolute_tolerance():
    objective = {"pressure": {"S": {"target": "50 bar"}}}
    result = gasopt.simulate(
        case_of({"p": pipe("S", "T")}, {"S": held(50), "T": takes(20, 40)}, objective=objective)
    )
    assert (result.status, result.objective) == ("ok", pytest.approx(0, abs=1e-12))
    assert any("near zero" in note for note in result.notes)


def test_a_tolerance_out_of_reach_is_reported():
    result = gasopt.simulate(LOOP, tol=1e-7, size_limit=20_000)
    assert result.status == "tolerance not met"
    assert result.estimated_error > 1e-7
    assert "size limit" in result.message


def test_the_work_is_shown():
    result = gasopt.simulate(LOOP, tol=1e-3)
    rounds, last = result.rounds, result.rounds.iloc[-1]
    assert rounds.M1_share.iloc[0] == 1
    assert last.signed_error == pytest.approx(last.model_error + last.space_error + last.time_error)
    by_pipe = result.errors_by_pipe.query(f"round == {len(rounds)}")
    assert by_pipe.space_error.sum() == pytest.approx(last.space_error)
    assert result.meshes.groupby("pipe").cells.nunique().max() > 1


def test_a_wave_that_long_steps_would_damp_away_is_found():
    # Once the flow has stopped, nothing damps the pipe's own oscillation.
    nodes = {"S": held(60), "T": takes(15, 0, hours=(0.1, 0.15))}
    case = case_of({"p": pipe("S", "T", 20, 0.9)}, nodes, horizon="1 h")
    true = gasopt.simulate(case, dt=1, dx=1000, output_step=1800).pressure_bar["T"]
    found = gasopt.simulate(case, pressure_tol=0.005, output_step=1800)
    assert found.status == "ok"
    assert (true.iloc[1:] - 60).abs().max() > 0.01
    assert (found.pressure_bar["T"] - true).abs().max() <= 0.005
