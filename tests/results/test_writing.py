import csv
import io
import json
import os
import subprocess
import sys

import numpy as np
import pytest

import gasopt
from gasopt._io.output.files import csv_text, json_text, write_atomically
from gasopt._io.output.folder import write_result_folder


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_no_cell_starts_a_formula(delimiter):
    ids = ["=1+1", "+a", "-1+a", "@a", " =a", "\t=a", "\r=a", "a;=b", "a\n=b", 'a;"=b', "＝a"]
    text = csv_text(ids, [ids, [np.str_(name) for name in ids]])
    cells = [
        c for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter) for c in row
    ]
    assert not [cell for cell in cells if cell.strip().startswith(tuple("=+-@＝"))]


def test_numbers_and_ordinary_ids_are_left_as_they_are():
    text = csv_text(["a-b", "x=1", "Süd"], [[-1.5, np.float64(-2e-30), -3], [None, np.nan, "a,b"]])
    assert text == 'a-b,x=1,Süd\n-1.5,-2e-30,-3\n,,"a,b"\n'


def test_defused_ids_stay_distinct():
    assert len(set(csv_text(["=a", "'=a", "''=a"]).split(","))) == 3


def test_json_is_strict():
    text = json_text({"a": [np.nan, -np.inf, np.int64(2), np.True_], "ü": np.arange(2.0)})
    assert text.isascii()
    assert json.loads(text) == {"a": [None, None, 2, True], "ü": [0.0, 1.0]}


def test_a_full_disk_leaves_the_earlier_file(tmp_path, monkeypatch):
    path = write_atomically(tmp_path / "a.txt", "old")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(gasopt.InputError, match="No space left"):
        write_atomically(path, "new")
    assert contents(tmp_path) == {"a.txt": b"old"}


@pytest.mark.parametrize("failure", [OSError(5, "Input/output error"), KeyboardInterrupt()])
def test_a_failure_at_any_move_restores_the_folder(tmp_path, monkeypatch, failure):
    write_result_folder(tmp_path, {"status": "ok"}, {"result.npz": "1", "a.csv": "1", "b.csv": "1"})
    before, replace = contents(tmp_path), os.replace
    for fatal in range(7):
        calls = iter(range(99))

        def failing(source, target, calls=calls, fatal=fatal):
            if next(calls) == fatal:
                raise failure
            replace(source, target)

        monkeypatch.setattr(os, "replace", failing)
        with pytest.raises((gasopt.InputError, KeyboardInterrupt)):
            files = {"result.npz": "2", "a.csv": "2", "c.csv": "2"}
            write_result_folder(tmp_path, {"status": "not reached"}, files)
        assert contents(tmp_path) == before
        assert len(os.listdir(tmp_path)) == len(before)


_KILLED = """
import os, sys
from gasopt._io.output.folder import write_result_folder
replace, calls = os.replace, iter(range(99))
os.replace = lambda *paths: os._exit(9) if next(calls) == int(sys.argv[2]) else replace(*paths)
write_result_folder(sys.argv[1], {"status": "ok"}, {"result.npz": "2", "a.csv": "2", "c.csv": "2"})
"""


@pytest.mark.parametrize("fatal", range(7))
def test_a_kill_at_any_move_neither_mixes_nor_loses_a_result(tmp_path, fatal):
    (tmp_path / "mine.txt").write_text("mine")
    write_result_folder(tmp_path, {"status": "ok"}, {"result.npz": "1", "a.csv": "1", "b.csv": "1"})
    assert subprocess.run([sys.executable, "-c", _KILLED, tmp_path, str(fatal)]).returncode == 9
    left = contents(tmp_path)
    assert left.pop("mine.txt") == b"mine"
    if "summary.json" in left:
        assert json.loads(left["summary.json"])["files"] == sorted(left)
        del left["summary.json"]
    assert set(left.values()) == {left["result.npz"]}

    write_result_folder(tmp_path, {"status": "ok"}, {"result.npz": "3", "a.csv": "3"})
    assert sorted(os.listdir(tmp_path)) == ["a.csv", "mine.txt", "result.npz", "summary.json"]


def test_a_new_result_leaves_nothing_of_the_old_one(tmp_path, optimized, simulated):
    (tmp_path / "plots").mkdir()
    (tmp_path / "demand.csv").write_text("mine")
    optimized.save(tmp_path)
    assert (tmp_path / "schedule.toml").exists()
    simulated.save(tmp_path)
    listed = json.loads((tmp_path / "summary.json").read_text())["files"]
    assert "schedule.toml" not in listed
    assert sorted(os.listdir(tmp_path)) == sorted([*listed, "plots", "demand.csv"])


def test_the_users_file_of_the_same_name_is_not_replaced(tmp_path, simulated):
    (tmp_path / "flow.csv").write_text("measured")
    with pytest.raises(gasopt.InputError, match=r"flow.csv"):
        simulated.save(tmp_path)
    assert contents(tmp_path) == {"flow.csv": b"measured"}


def test_a_summary_cannot_name_files_outside_its_folder(tmp_path, simulated):
    (tmp_path / "mine.txt").write_text("mine")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/summary.json").write_text('{"files": ["summary.json", "../mine.txt"]}')
    simulated.save(tmp_path / "out")
    assert (tmp_path / "mine.txt").exists()


def test_an_incomplete_run_does_not_displace_a_better_result(tmp_path, simulated, emptied, stopped):
    assert (emptied.status, stopped.status) == ("failed", "unfinished")
    assert emptied.save(tmp_path) == tmp_path
    assert stopped.save(tmp_path) == tmp_path / "unfinished"
    assert simulated.save(tmp_path) == tmp_path
    before = contents(tmp_path)
    assert emptied.save(tmp_path) == tmp_path / "failed"
    assert contents(tmp_path) == before
    assert gasopt.load_result(tmp_path / "failed").message == emptied.message
