"""The rolling horizon."""

import json
import signal

import numpy as np
import pytest
from builders import line

import gasopt
from gasopt._cli.session import run

PRICE = [["3 h", 1], ["4 h", 3], ["6 h", 3], ["7 h", 1]]
DEAR_MORNING = [["0 h", 1], ["0.5 h", 10], ["2 h", 10], ["3 h", 1]]
STEPS = {"every": "2 h", "lookahead": "4 h"}


def demand(*flows):
    return {"withdrawal": [[f"{2 * k} h", f"{q} m3/s"] for k, q in enumerate(flows)]}


def day(end="linepack", **changes):
    case = line(nodes={"T": demand(70, 80, 70, 60, 70)}, arcs={"cs": {"head": "18 kJ/kg"}})
    case = gasopt.vary(case, objective={"power": PRICE}, optimize={"end": end})
    return gasopt.vary(case, **changes)


class Watcher:
    """A hook that presses Ctrl-C once, at 4 h. To the journal it is always the same."""

    def __init__(self):
        self.starts, self.keys = [], [signal.SIGINT]

    def __call__(self, model):
        self.starts.append(model.t.first())
        if model.t.first() == 4 and self.keys:
            signal.raise_signal(self.keys.pop())

    def __reduce__(self):
        return str, ()


@pytest.fixture(scope="module")
def perfect():
    clock = {"start_time": "2026-10-25T00:00:00", "time_zone": "Europe/Berlin"}
    return gasopt.rolling(day(**clock), **STEPS)


def test_a_perfect_forecast_costs_what_one_optimisation_does(perfect):
    assert (perfect.status, perfect.verdict) == ("ok", "reached")
    assert perfect.objective == pytest.approx(gasopt.optimize(day()).objective, rel=1e-2)
    assert perfect.linepack_m3.iloc[-1, 0] > 0.999 * perfect.linepack_m3.iloc[0, 0]
    assert list(perfect.plans.until_s / 3600) == [4, 6, 8, 8]
    assert [clock[11:16] for clock in perfect.plans.clock] == ["00:00", "02:00", "03:00", "05:00"]


def test_what_is_run_is_the_first_part_of_each_plan(perfect):
    planned, column = perfect.planned, "cs head_kJ_per_kg"
    first = planned[planned.time_s <= planned.plan_s + 7200]
    assert first[column].to_numpy() == pytest.approx(perfect.controls[column][first.time_s])
    again = gasopt.simulate(day(), schedule=perfect)
    assert again.objective == pytest.approx(perfect.objective, rel=2e-3)


def test_a_plan_that_has_nothing_new_to_learn_starts_at_its_optimum(perfect):
    """The last look-ahead is the rest of the one before it."""
    assert perfect.plans.iterations.iloc[-1] < 0.7 * perfect.plans.iterations.iloc[0]


def test_it_is_saved_and_drawn_like_any_result(perfect, tmp_path):
    loaded = gasopt.load_result(perfect.save(tmp_path))
    assert loaded.plans.equals(perfect.plans)
    assert "every 2 h for 4 h" in str(loaded)
    assert len(loaded.plot.plans().axes) == 2
    assert (tmp_path / "planned.csv").exists()


def test_it_regains_a_bound_that_the_actual_demand_has_broken():
    actual = day(nodes={"T": demand(70, 88, 70, 60, 70)})
    result = gasopt.rolling(day(), actual=actual, every="1 h", lookahead="4 h")
    assert result.status == "not reached"
    assert list(result.violations.element) == ["T"]
    assert set(result.plans.outcome) == {"planned", "recovering"}
    assert result.injection_m3_per_s["T"].min() == pytest.approx(-88)
    assert result.pressure_bar["T"].loc[4 * 3600 :].min() > 57.95


def test_a_step_that_fails_keeps_the_earlier_plan():
    spike = [["4.5 h", "58 bar"], ["5 h", "120 bar"], ["5.5 h", "58 bar"]]
    forecast = day(nodes={"T": {"pressure_min": spike}})
    result = gasopt.rolling(forecast, actual=day(), **STEPS)
    assert list(result.plans.outcome[:2]) == ["planned", "failed"]
    assert "1 of 4 steps failed and kept the earlier plan, at 2 h" in result.message
    assert "the pressure at T" in result.plans.message[1]
    first, column = result.planned.query("plan_s == 0"), "cs head_kJ_per_kg"
    assert first[column].to_numpy() == pytest.approx(result.controls[column][first.time_s])


def test_without_a_first_plan_nothing_is_run():
    case = day(nodes={"T": {"pressure_min": [["2.5 h", "58 bar"], ["3 h", "120 bar"]]}})
    result = gasopt.rolling(case, **STEPS)
    assert result.status == "not reached"
    assert "There is no first plan" in result.message
    assert result.pressure_bar.empty


def test_a_periodic_case_starts_in_its_periodic_state_and_looks_beyond_its_end():
    result, best = gasopt.rolling(day("periodic"), **STEPS), gasopt.optimize(day("periodic"))
    assert result.status == "ok"
    assert list(result.plans.until_s[1:] / 3600) == [6, 8, 10]
    assert result.objective == pytest.approx(best.objective, rel=1e-2)
    assert np.abs(result.pressure_bar.iloc[0] - best.pressure_bar.iloc[0]).max() < 0.1


def test_a_station_shuts_while_nothing_is_taken():
    """The later look-aheads show no flow that stops, and cost next to nothing."""
    result = gasopt.rolling(line(flows=(60, 0)), **STEPS)
    assert (result.status, result.summary()["failed_steps"]) == ("ok", 0), result.message
    assert "shut" in set(result.modes["mode"]) and result.plans.rounds.max() <= 3


def test_an_open_state_a_is_charged_for_the_run_and_not_for_one_plan():
    case = day(arcs={"cs": {"head": None, "state": "active"}}, objective={"power": DEAR_MORNING})
    result = gasopt.rolling(case, every="2 h", lookahead="2 h")
    whole = gasopt.optimize(case, tol=1e-2)
    assert result.controls.iloc[0, 0] == pytest.approx(whole.controls.iloc[0, 0], rel=1e-2)


def test_ctrl_c_gives_the_run_so_far_and_the_journal_resumes_it(perfect, tmp_path, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    hook = Watcher()
    first = gasopt.rolling(day(), hook=hook, out=tmp_path, **STEPS)
    assert first.status == "unfinished"
    assert first.pressure_bar.index[-1] == 4 * 3600
    with (tmp_path / "rolling.journal").open("a") as journal:
        journal.write('{"key": "torn by a kill')
    hook.starts.clear()
    resumed = gasopt.rolling(day(), hook=hook, out=tmp_path, **STEPS)
    assert (resumed.status, min(hook.starts)) == ("ok", 4)
    assert resumed.plans[:2].equals(first.plans)
    assert resumed.objective == pytest.approx(perfect.objective, rel=3e-3)
    assert gasopt.load_result(tmp_path).status == "ok"


def test_the_command_resumes_only_the_same_run(tmp_path, capsys):
    file, out = gasopt.save(day(horizon="2 h"), tmp_path / "day.toml"), tmp_path / "out"

    def command(*more):
        code = run(["rolling", str(file), "--lookahead", "2 h", "--out", str(out), "--json", *more])
        return code, json.loads(capsys.readouterr().out)

    assert command()[1]["plans"] == 2
    assert "those of the journal" in command()[1]["notes"][-1]
    assert "began anew" in command("--every", "2 h")[1]["notes"][-1]
    journal = out / "rolling.journal"
    journal.write_text(journal.read_text().replace('"format": 1', '"format": 2', 1))
    code, answer = command()
    assert (code, "newer" in answer["message"]) == (2, True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"every": "5 h", "lookahead": "4 h"}, "cannot be run for 5 h"),
        ({"every": 0}, "every"),
        ({"actual": day(horizon="6 h")}, "ends before"),
        ({"actual": day(nodes={"T": {"withdrawal": None, "pressure": "58 bar"}})}, "things at T"),
    ],
)
def test_what_does_not_fit_is_refused(options, cause):
    with pytest.raises(gasopt.InputError, match=cause):
        gasopt.rolling(day(), **options)
