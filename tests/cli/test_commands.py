import inspect
import json
import os
import re
import shutil
import tomllib
from pathlib import Path

import pandas
import pytest

import gasopt as package
from gasopt._cli.commands import COMMANDS
from gasopt._uncertainty.monte_carlo import RiskOptions


def test_simulate_meets_the_reference_and_writes_its_files(gasopt, loop):
    answer = gasopt(
        "simulate", loop, "--pressure-tol", 0.02, "--output-step", "1 h", "--out", "a b/c", "--json"
    )
    assert (answer.code, answer.json["status"]) == (0, "ok")
    assert "round 1" in answer.err
    saved = json.loads(Path("a b/c/summary.json").read_text())
    assert saved["objective"] == answer.json["objective"]
    known = pandas.read_csv(loop.with_suffix(".csv"), index_col=0)
    pressure = pandas.read_csv("a b/c/pressure.csv", index_col="time_s")
    assert pressure.index.tolist() == list(range(0, 43201, 3600))
    assert (pressure - known).abs().max().max() <= 0.02


def test_optimize_says_reached_and_writes_a_report(gasopt, small):
    answer = gasopt("optimize", small(), "--tol", 0.1, "--report", "r.html", "--quiet")
    assert (answer.code, answer.err) == (0, "")
    assert answer.out.startswith("Reached: small\n")
    assert "<title>Reached: small</title>" in Path("r.html").read_text(encoding="utf-8")


def test_not_reached_is_exit_code_1(gasopt, small):
    answer = gasopt("optimize", small("70 bar"), "--tol", 0.1, "--json")
    assert (answer.code, answer.json["verdict"]) == (1, "not reached")
    assert "nE" in answer.json["message"]


def test_a_missed_tolerance_is_exit_code_1(gasopt, loop):
    answer = gasopt("simulate", loop, "--tol", 1e-9, "--size-limit", 2000, "--json")
    assert (answer.code, answer.json["status"]) == (1, "tolerance not met")


def test_a_run_goes_on_from_the_folder_of_another(gasopt, small):
    case = small()
    gasopt("simulate", case, "--out", "first")
    case.write_text(case.read_text().replace('"6 h"', '"8 h"'))
    assert gasopt("simulate", case, "--start", "first", "--out", "second").code == 0
    first, second = (pandas.read_csv(f"{name}/pressure.csv") for name in ("first", "second"))
    assert second.iloc[0].tolist() == pytest.approx(first.iloc[-1].tolist(), abs=0.1)


def test_a_time_limit_keeps_the_earlier_result(gasopt, loop):
    gasopt("simulate", loop, "--dt", 3600, "--out", "out")
    before = Path("out/pressure.csv").read_bytes()
    answer = gasopt("simulate", loop, "--time-limit", 1e-6, "--out", "out", "--json", "-q")
    assert (answer.code, answer.json["status"]) == (1, "unfinished")
    assert Path("out/pressure.csv").read_bytes() == before
    assert package.load_result(answer.json["out"]).status == "unfinished"
    assert "Kept the earlier result" in answer.err


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["--tol", "-1"], "--tol"),
        (["--tol", "nan"], "--tol"),
        (["--tol", "small"], "--tol"),
        (["--toll", "1"], "--tol"),
        (["--order", "3"], "--order"),
        (["--output-step", "5 bar"], "--output-step"),
        (["--start", "nowhere.json"], "nowhere.json"),
        (["--out", "mine.txt"], "is a file"),
        (["--out", "mine.txt/deeper"], "is a file"),
        (["--out", ""], "empty"),
        (["--report", "."], "folder"),
        (["--report", "mine.txt"], ".html"),
        (["extra.toml"], "extra.toml"),
    ],
)
def test_a_bad_option_is_refused_before_the_solve(gasopt, loop, arguments, named):
    Path("mine.txt").write_text("mine")
    answer = gasopt("simulate", loop, *arguments, "--json")
    assert (answer.code, answer.json["status"]) == (2, "bad input")
    assert named in answer.json["message"] and named in answer.err
    assert "round" not in answer.err and "Traceback" not in answer.err
    assert os.listdir() == ["mine.txt"]


@pytest.mark.parametrize("command", ["optimize", "simulate", "steady", "check", "outages", "risk"])
def test_all_faults_of_a_case_are_listed(gasopt, small, command):
    case = small("55 furlongs")
    case.write_text(case.read_text().replace("nodes.nC", "nodes.nCC"))
    plain, answer = gasopt(command, case), gasopt(command, case, "--json")
    assert (plain.code, plain.out, plain.err.count("error: ")) == (2, "", 2)
    assert [set(fault) for fault in answer.json["faults"]] == [
        {"file", "place", "cause", "cure"}
    ] * 2
    assert answer.json["objective"] is None


def test_a_crash_is_a_failure_with_one_json_object(gasopt, loop, monkeypatch):
    monkeypatch.setattr("gasopt._api.optimize.optimize", lambda *_, **__: 1 / 0)
    answer = gasopt("optimize", loop, "--json")
    assert (answer.code, answer.json["status"], answer.json["verdict"]) == (
        1,
        "failed",
        "undecided",
    )


def test_a_result_that_cannot_be_written_is_shown_but_no_success(gasopt, loop, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    answer = gasopt("simulate", loop, "--dt", 3600, "--out", "out", "--json")
    assert (answer.code, answer.json["status"]) == (1, "failed")
    assert answer.json["objective"] > 0 and "No space left" in answer.err
    assert os.listdir("out") == []


def test_steady_writes_one_row_and_settings_that_a_case_takes(gasopt, small):
    pytest.importorskip("pyscipopt")
    answer = gasopt("steady", small(), "--out", "out", "--json")
    assert (answer.code, answer.json["verdict"]) == (0, "reached")
    pressure, flow = (pandas.read_csv(f"out/{name}.csv") for name in ("pressure", "flow"))
    assert pressure["nS"].tolist() == pytest.approx([60])
    assert flow.iloc[0].to_dict() == pytest.approx({"time_s": 0, "nS": 100, "nC": -30, "nE": -70})
    settings = tomllib.loads(Path("out/schedule.toml").read_text(encoding="utf-8"))
    assert package.vary(package.load_case(small()), **settings).arcs["cs"].state(0) == "active"


def test_batch_takes_several_targets(gasopt):
    samples = Path(__file__).parents[1] / "files/samples"
    targets = samples / "summer.scn", samples / "winter.scn"
    options = "--command", "simulate", "--jobs", 1, "--out", "out", "--json"
    answer = gasopt("batch", samples / "town.toml", "--targets", *targets, *options)
    assert len(answer.json["rows"]) == len(pandas.read_csv("out/batch.csv")) == 2


def test_risk_takes_its_schedule_from_a_folder_and_spares_it(gasopt, small):
    gasopt("simulate", small(), "--out", "run")
    study = "risk", small(), "--schedule", "run", "--samples", 4, "--jobs", 1
    assert gasopt(*study, "--out", "./run").code == 2
    assert gasopt(*study, "--out", "risk").code == 0
    assert Path("risk/risk.csv").exists() and Path("run/pressure.csv").exists()


def test_version_and_help(gasopt):
    assert vars(gasopt("--version")) == {
        "code": 0,
        "out": f"gasopt {package.__version__}\n",
        "err": "",
    }
    assert all(name in gasopt().out for name in COMMANDS)
    assert gasopt("optimise").code == 2


@pytest.mark.parametrize("name", ["optimize", "simulate", "rolling", "steady", "risk"])
def test_every_option_is_a_keyword_of_the_function(name):
    options, function = set(COMMANDS[name].options.split()), getattr(package, name)
    keywords = set(inspect.signature(function).parameters)
    if function.__annotations__.get("uncertainty") == "Unpack[RiskOptions]":
        keywords |= RiskOptions.__annotations__.keys() & re.findall(r"\w+", function.__doc__)
    assert options - keywords <= {"out", "report"}


def test_the_manual_names_every_option_and_no_other(gasopt):
    manual = (Path(__file__).parents[2] / "docs/commands.md").read_text(encoding="utf-8")
    helps = " ".join(gasopt(*name, "--help").out for name in [[], *zip(COMMANDS)])
    assert set(re.findall(r"--[a-z][a-z-]*", manual)) == set(re.findall(r"--[a-z][a-z-]*", helps))


def test_options_and_arguments_come_in_any_order(gasopt, loop):
    answer = gasopt("check", "-q", loop, "--json", loop.with_suffix(".net"))
    assert len(answer.json["files"]) == 3
    assert gasopt("example", "--json", "three-compressors", "-q", "copy").json["path"]


@pytest.mark.parametrize("command", ["optimize", "simulate", "steady", "check", "outages", "risk"])
def test_every_command_prints_the_notes(gasopt, small, command):
    case = small()
    case.write_text(case.read_text() + 'nodes.nA.withdrawal = "1 m3/s"')
    options = {
        "optimize": ["--tol", 0.5],
        "outages": ["--command", "simulate", "--jobs", 1, "--tol", 0.5],
        "risk": ["--samples", 1, "--jobs", 1, "--pressure-tol", 0.5],
    }
    assert "Note: nA is an inner node" in gasopt(command, case, *options.get(command, [])).out


def test_simulate_runs_a_saved_schedule_also_once_it_is_edited(gasopt, small):
    optimum = gasopt("optimize", small(), "--tol", 0.01, "--out", "best", "--json").json
    again = gasopt("simulate", small(), "--schedule", "best", "--json").json
    assert again["objective"] == pytest.approx(optimum["objective"], rel=0.01)
    assert again["violations"] == []

    Path("best/schedule.toml").write_text('arcs.cs.head = "25 kJ/kg"')
    edited = gasopt("simulate", small(), "--schedule", "best", "--json").json
    assert edited["objective"] > 1.1 * optimum["objective"]

    Path("best/schedule.toml").write_text('arcs.sc.head = "25 kJ/kg"')
    refused = gasopt("simulate", small(), "--schedule", "best", "--json")
    assert refused.code == 2 and refused.json["faults"][0]["file"].endswith("schedule.toml")
    assert gasopt("simulate", small(), "--schedule", "nowhere").code == 2


def test_the_folder_holds_a_case_that_runs_again_without_the_originals(gasopt):
    gasopt("example", "gas-day", "source")
    first = gasopt("simulate", "source/gas-day.toml", "--dt", 3600, "--out", "out", "--json").json
    shutil.rmtree("source")
    package.load_result("out").save("moved")
    again = gasopt("simulate", "moved/case.toml", "--dt", 3600, "--out", "moved", "--json").json
    assert (again["objective"], again["start_time"]) == (first["objective"], first["start_time"])
    saved = json.loads(Path("moved/summary.json").read_text())
    assert saved["gasopt_version"] == package.__version__ and "case.toml" in saved["files"]


def test_the_users_own_case_toml_is_left_as_it_is(gasopt, small):
    text = small().rename("case.toml").read_text()
    for _ in range(2):
        assert gasopt("simulate", "case.toml", "--dt", 3600, "--out", ".").code == 0
    assert Path("case.toml").read_text() == text
    assert package.load_case("case-as-run.toml") == package.load_case("case.toml")


def test_a_case_that_left_its_settings_open_is_saved_so_and_runs_its_schedule(gasopt, small):
    case = small()
    case.write_text(case.read_text().replace('arcs.cs.head = "20 kJ/kg"', ""))
    optimum = gasopt("optimize", case, "--tol", 0.02, "--out", "out", "--json").json
    assert package.load_case("out/case.toml") == package.load_case(case)
    again = gasopt("simulate", "out/case.toml", "--schedule", "out", "--json").json
    assert optimum["objective"] > 0 and again["violations"] == []
    assert again["objective"] == pytest.approx(optimum["objective"], rel=0.02)
