import json
import pickle
import random
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pandas
import pytest

import gasopt
from gasopt._io.output.tables import table_csv
from gasopt._results.run import TABLES

FORMAT_1 = Path(__file__).with_name("format-1")


def assert_same_state(one, other):
    np.testing.assert_equal(vars(one), vars(other))


@pytest.mark.parametrize("kind", ["simulated", "optimized", "emptied", "stopped"])
def test_a_loaded_result_is_the_whole_result(kind, request, tmp_path):
    result = request.getfixturevalue(kind)
    loaded = gasopt.load_result(result.save(tmp_path / "new" / "folder"))
    assert loaded.summary() == result.summary()
    assert loaded.schedule == result.schedule
    assert str(loaded) == str(result)
    assert loaded._tables.keys() == result._tables.keys()
    for name, table in result._tables.items():
        pandas.testing.assert_frame_equal(
            loaded._tables[name].frame(), table.frame(), check_exact=True
        )
    for time in result._history.times:
        assert_same_state(loaded.state(time), result.state(time))


def test_pressure_and_flow_files_have_their_fixed_form(three_compressors, tmp_path):
    three_compressors.save(tmp_path)
    pressure, flow = (pandas.read_csv(tmp_path / f"{name}.csv") for name in ("pressure", "flow"))
    assert list(pressure) == ["time_s", *three_compressors.nodes["node"]]
    assert set(flow) == {"time_s", "S1", "S2", "T1", "T2", "T3", "F"}
    assert (pressure["S1"] == 55).all()
    assert flow["T2"].iloc[[0, -1]].tolist() == pytest.approx([-40, -60])
    np.testing.assert_allclose(pressure.iloc[:, 1:], three_compressors.pressure_bar, rtol=1e-11)


def test_ids_stay_text_in_every_table(optimized, odd, tmp_path):
    optimized.save(tmp_path)
    for name in TABLES:
        if (path := tmp_path / f"{name}.csv").exists():
            cells = pandas.read_csv(path, header=None, dtype=str).fillna("").to_numpy().ravel()
            assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))]
    header = list(pandas.read_csv(tmp_path / "pressure.csv"))
    assert header == ["time_s", "'" + odd["entry"], odd["inner"].replace(";", ";'"), odd["exit"]]


def test_the_saved_schedule_gives_the_optimum_again(optimized, odd_case, tmp_path):
    optimized.save(tmp_path)
    schedule = tomllib.loads((tmp_path / "schedule.toml").read_text(encoding="utf-8"))
    assert schedule == optimized.schedule
    again = gasopt.simulate(gasopt.vary(odd_case, **schedule), progress=False)
    assert again.objective == pytest.approx(optimized.objective, rel=1e-2)


def test_a_run_split_at_a_saved_state_equals_the_whole(odd_case, tmp_path):
    options = {"pressure_tol": 0.005, "output_step": 1800, "progress": False}
    whole = gasopt.simulate(odd_case, **options)
    state = gasopt.load_state(whole.state("1.5 h").save(tmp_path / "state.json"))
    assert_same_state(state, whole.state(5400))
    rest = gasopt.simulate(odd_case, start=state, **options).pressure_bar
    assert rest.index[0] == 5400
    assert (rest - whole.pressure_bar.loc[rest.index]).abs().max().max() < 0.01


def test_format_1_opens_for_good():
    """Never write these files anew: they stand for what users have on their disks."""
    result = gasopt.load_result(FORMAT_1)
    assert (result.verdict, result.name) == ("reached", "Süd")
    assert result.pressure_bar["S"].tolist() == [50.0] * 3
    assert result.injection_m3_per_s["=T"].tolist() == pytest.approx([-40, -60, -60])
    assert list(result.schedule["arcs"]) == ["cs"]
    assert_same_state(gasopt.load_state(FORMAT_1 / "state.json"), result.state())
    assert result.plot().axes


def test_a_newer_format_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "result.npz", "w") as archive:
        archive.writestr("index.json", '{"kind": "gasopt result", "format": 2}')
    (tmp_path / "state.json").write_text('{"kind": "gasopt state", "format": 2}')
    for load in (gasopt.load_result, gasopt.load_state):
        with pytest.raises(gasopt.InputError, match=r"Format 2 is newer.*Upgrade"):
            load(tmp_path)


def test_a_pickled_array_is_not_loaded(tmp_path):
    with (
        zipfile.ZipFile(FORMAT_1 / "result.npz") as old,
        zipfile.ZipFile(tmp_path / "result.npz", "w") as new,
    ):
        for name in old.namelist():
            with new.open(name, "w") as file:
                np.save(file, np.array([{}])) if name == "0.npy" else file.write(old.read(name))
    with pytest.raises(gasopt.InputError, match="pickle"):
        gasopt.load_result(tmp_path)


def test_a_damaged_result_is_refused_or_unchanged(tmp_path):
    content, chance = (FORMAT_1 / "result.npz").read_bytes(), random.Random(1)
    intact, refused = gasopt.load_result(FORMAT_1), 0
    for _ in range(60):
        at = chance.randrange(len(content))
        rest = chance.choice([b"", bytes([content[at] ^ 16]) + content[at + 1 :]])
        (tmp_path / "result.npz").write_bytes(content[:at] + rest)
        try:
            loaded = gasopt.load_result(tmp_path)
        except gasopt.InputError:
            refused += 1
        else:
            assert all(
                table_csv(loaded._tables[n]) == table_csv(t) for n, t in intact._tables.items()
            )
    assert refused > 30


@pytest.mark.parametrize(
    "change",
    [
        {"time_s": "late"},
        {"time_s": -1},
        {"format": "1"},
        {"kind": "other"},
        {"node_pressure_bar": {"S": None}},
        {"node_pressure_bar": {"S": -5.0}},
        {"pipe_flow_m3_per_s": {}},
        {"pipe_pressure_bar": {"line": [50.0]}},
        {"share": []},
    ],
)
def test_a_damaged_state_is_refused(tmp_path, change):
    state = json.loads((FORMAT_1 / "state.json").read_text())
    (tmp_path / "state.json").write_text(json.dumps(state | change))
    with pytest.raises(gasopt.InputError, match=r"state.json"):
        gasopt.load_state(tmp_path / "state.json")


def test_what_is_not_there_is_named(tmp_path, stopped):
    for load in (gasopt.load_result, gasopt.load_state):
        for path in (tmp_path, tmp_path / "missing", __file__):
            with pytest.raises(gasopt.InputError):
                load(path)
    with pytest.raises(gasopt.InputError, match="no state"):
        gasopt.load_state(stopped.save(tmp_path))


@pytest.mark.parametrize("objective", [None, {"power": 2.0, "flow": {"T": {"weight": 0.03}}}])
def test_a_schedule_of_tracked_flows_keeps_their_targets(objective, tmp_path):
    case = gasopt.vary(
        gasopt.load_case(FORMAT_1.parents[1] / "release" / "case.toml"),
        objective=objective,
        optimize={"flows": "tracked", "flow_weight": 0.02},
    )
    optimum = gasopt.optimize(case, tol=2e-3, progress=False)
    assert (optimum.injection_m3_per_s - optimum.target_m3_per_s)["T"].abs().max() > 0.5
    for schedule in (optimum, optimum.save(tmp_path)):
        again = gasopt.simulate(case, schedule=schedule, progress=False)
        assert again.objective == pytest.approx(optimum.objective, rel=3e-3)


def test_a_result_travels_between_processes_and_keeps_its_enums(optimized, tmp_path):
    for copy in (
        pickle.loads(pickle.dumps(optimized)),
        gasopt.load_result(optimized.save(tmp_path)),
    ):
        assert copy.status is gasopt.Status.OK and copy.verdict is gasopt.Verdict.REACHED
        assert copy.model is None and copy.summary() == optimized.summary()
        assert (copy.save(tmp_path / "again") / "case.toml").exists()
