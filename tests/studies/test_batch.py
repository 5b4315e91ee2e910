import csv
import json
import shutil
import zipfile
from pathlib import Path

import pytest

import gasopt
from gasopt._studies.fingerprint import fingerprint


@pytest.fixture
def run(threads):
    def simulate(case, targets, **options):
        options = {"command": "simulate", "tol": 1e-2, "executor": threads, **options}
        return gasopt.batch(case, targets, **options)

    return simulate


def alone(case, **nomination):
    return gasopt.simulate(gasopt.vary(case, nomination=nomination), tol=1e-2).objective


def test_verdicts_are_those_of_single_runs_in_the_order_given(case, day, threads, tmp_path):
    targets = [day(110), day(60)]
    result = gasopt.batch(case, targets, tol=1e-2, executor=threads, out=tmp_path / "out")
    with (tmp_path / "out/batch.csv").open() as file:
        far, near = csv.DictReader(file)
    assert list(far)[:5] == ["target", "verdict", "objective", "estimated_error", "seconds"]
    assert [far["target"], near["target"]] == targets
    assert (far["verdict"], near["verdict"]) == ("not reached", "reached")
    assert " at T " in far["blocking_bound"] and near["blocking_bound"] == ""
    single = gasopt.optimize(gasopt.vary(case, nomination={"target": targets[1]}), tol=1e-2)
    assert float(near["objective"]) == pytest.approx(single.objective, rel=1e-6)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary == result.summary() | {"gasopt_version": gasopt.__version__}
    assert summary["status"] == "not reached"
    assert summary["counts"] == {"not reached": 1, "reached": 1}


def test_a_bad_file_costs_only_its_own_row_even_in_a_chain(case, day, run):
    first, torn, last = day(50), day(55), day(60)
    Path(torn).write_text("<boundaryValue><scen")
    result = run(case, [first, torn, "absent.scn", last], consecutive=True)
    table = result.table
    assert list(table.status) == ["ok", "bad input", "bad input", "ok"]
    assert "55.scn" in table.message[1] and "no such file" in table.message[2]
    assert table.start[3] == first
    assert table.objective[3] == alone(case, start=first, target=last) != alone(case, target=last)
    assert result.status == "failed"


def test_folders_patterns_archives_and_pairs(case, day, run, tmp_path):
    low, high = day(50), day(60)
    with zipfile.ZipFile(tmp_path / "days.zip", "w") as archive:
        archive.write(high, "year/b.scn")
        archive.write(low, "year/a.scn")
    table = run(case, [tmp_path / "days/?0.scn", tmp_path / "days.zip", (high, low)]).table
    expected = [alone(case, target=low), alone(case, target=high)]
    assert list(table.objective) == [*expected, *expected, alone(case, start=high, target=low)]
    names = [Path(target).stem for target in run(case, tmp_path / "days").table.target]
    assert names == ["50", "60", "start"]


def test_a_simulation_names_its_worst_bound_or_where_it_runs_empty(case, day, run):
    table = run(case, [day(45), day(90), day(200)]).table
    assert list(table.status) == ["ok", "ok", "failed"]
    assert table.blocking_bound[0] == ""
    assert table.blocking_bound[1].startswith("the pressure at T is")
    assert "runs empty" in table.blocking_bound[2]


def test_only_rows_whose_content_changed_run_again(case, day, run, tmp_path):
    out, targets = tmp_path / "out", [day(50), day(60)]
    first = run(case, targets, out=out).table
    moved = shutil.copy(targets[0], tmp_path / "moved.scn")
    again = run(case, [targets[1], moved, day(45)], out=out)
    assert list(again.table.seconds[:2]) == list(first.seconds[::-1])
    assert again.summary()["resumed"] == 2 and not (out / "batch-1.csv").exists()

    before = (out / "batch.csv").read_text()
    edited = run(case, [targets[0], day(70, name="60")], out=out)
    assert edited.summary()["resumed"] == 1
    assert edited.table.objective[1] == alone(case, target=targets[1])
    assert (out / "batch-1.csv").read_text() == before and "batch-1.csv" in str(edited)


@pytest.mark.parametrize(
    ("tables", "options"), [({"arcs": {"C": {"head": "16 kJ/kg"}}}, {}), ({}, {"tol": 1e-3})]
)
def test_a_changed_case_or_option_is_noticed(case, day, run, tmp_path, tables, options):
    out, target = tmp_path / "out", day(50)
    run(case, target, out=out)
    before = (out / "batch.csv").read_text()
    changed = run(gasopt.vary(case, **tables), target, out=out, **options)
    assert changed.summary()["resumed"] == 0 and "has changed" in changed.notes[0]
    assert (out / "batch-1.csv").read_text() == before
    assert run(case, target, out=out).summary()["resumed"] == 1


def test_the_fingerprint_of_a_hook_follows_its_code_and_its_values():
    def hook(source):
        exec(source, space := {"__name__": "script"})
        return fingerprint(space["hook"])

    source = "cap = 1\ndef rule(m): return m.x <= cap\ndef hook(m): m.add(lambda: rule(m))"
    assert hook(source) == hook("\n" + source)
    assert len({hook(source), hook(source.replace("1", "2")), hook(source.replace("<", ">"))}) == 3


def test_a_row_that_timed_out_is_tried_again(case, day, run, tmp_path):
    assert run(case, day(50), out=tmp_path, time_limit=1e-6).table.status[0] == "unfinished"
    assert run(case, day(50), out=tmp_path).status == "ok"


def test_a_torn_journal_keeps_its_whole_lines(case, day, run, tmp_path):
    targets, journal = [day(50), day(60)], tmp_path / "batch.journal"
    run(case, targets, out=tmp_path)
    journal.write_bytes(journal.read_bytes()[:-30])
    assert run(case, targets, out=tmp_path).summary()["resumed"] == 1
    assert run(case, targets, out=tmp_path).summary()["resumed"] == 2


@pytest.mark.parametrize(
    ("name", "content", "complaint"),
    [
        ("batch.csv", "mine", "would replace"),
        ("summary.json", '{"command": "optimize"}', "would replace"),
        ("batch.journal", "mine", "not a saved journal"),
        ("batch.journal", '{"kind": "gasopt journal", "format": 2}\n', "Upgrade"),
    ],
)
def test_other_files_are_left_alone(case, day, run, tmp_path, name, content, complaint):
    (tmp_path / name).write_text(content)
    with pytest.raises(gasopt.InputError, match=complaint):
        run(case, day(50), out=tmp_path)
    assert (tmp_path / name).read_text() == content


def test_names_stay_text(case, run, tmp_path):
    result = run(case, "=<b>.scn", out=tmp_path)
    assert "\n'=<b>.scn," in (tmp_path / "batch.csv").read_text()
    assert "&lt;b&gt;.scn" in result._repr_html_() and "<b>.scn" not in result._repr_html_()


def test_flows_that_the_case_sets_itself_are_not_passed_off_as_validated(case, day, run):
    with pytest.raises(gasopt.InputError, match="whatever is nominated"):
        run(gasopt.vary(case, nodes={"T": {"withdrawal": "40 m3/s"}}), day(50))


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"tol": -1}, "positive"),
        ({"toll": 1}, "Did you mean 'tol'"),
        ({"dt": 60}, "not both"),
        ({"command": "solve"}, "optimize, simulate"),
        ({"jobs": 2}, "Give one of them"),
        ({"executor": None, "jobs": 0}, "at least 1"),
        ({"targets": []}, "no nomination"),
        ({"targets": [3]}, "not a path"),
    ],
)
def test_wrong_options_are_refused_at_once(case, run, options, complaint):
    with pytest.raises(gasopt.InputError, match=complaint):
        run(case, **{"targets": "a.scn", **options})


def test_the_notes_of_the_rows_are_printed_and_kept(case, day, run, tmp_path):
    leaky = gasopt.vary(case, nodes={"a": {"withdrawal": "1 m3/s"}})
    targets = [day(40), day(75)]
    first, again = (run(leaky, targets, out=tmp_path / "out") for _ in range(2))
    assert first.notes == again.notes and again.summary()["resumed"] == 2
    assert first.notes[1].startswith("a is an inner node") and "Note: a is an" in str(again)
    assert f"{targets[1]}: The run breaks bounds" in " ".join(first.notes)
