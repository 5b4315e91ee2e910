import os
from pathlib import Path

import pytest

import gasopt as package

INSTANCES = Path(__file__).parents[2] / "instances"


def test_every_bundled_case_is_listed_with_a_sentence(gasopt):
    cases = package.example().cases
    assert set(cases.index) == {path.stem for path in INSTANCES.glob("*.toml")}
    assert cases["description"].str.endswith(".").all()
    assert cases.loc["three-compressors", "command"] == "optimize"
    assert all(name in gasopt("example").out for name in cases.index)


@pytest.mark.parametrize("name", sorted(path.stem for path in INSTANCES.glob("*.toml")))
def test_a_copy_loads_or_says_what_it_needs(gasopt, name, monkeypatch):
    monkeypatch.delenv("GASOPT_DATA", raising=False)
    copied = gasopt("example", name, "new folder")
    checked = gasopt("check", f"new folder/{name}.toml")
    assert copied.code == 0
    assert checked.code == (2 if "needs GasLib-" in copied.out else 0)


def test_a_changed_copy_is_not_overwritten(gasopt):
    assert gasopt("example", "three-compressors", "here").code == 0
    assert gasopt("example", "three-compressors", "here").code == 0
    Path("here/three-compressors.toml").write_text("mine")
    Path("here/three-compressors.net").unlink()
    assert gasopt("example", "three-compressors", "here").code == 2
    assert Path("here/three-compressors.toml").read_text() == "mine"
    assert os.listdir("here") == ["three-compressors.toml"]


@pytest.mark.parametrize("name", ["three-compresors", "../pyproject"])
def test_an_unknown_name_gets_a_suggestion(gasopt, name):
    answer = gasopt("example", name, "here")
    assert answer.code == 2 and "three-compressors" in answer.err
    assert os.listdir() == []
