"""Studies that the first release began are resumed, and none of their rows is run again.

The folders in journals/ are what this file writes when it is run with that release. Never write
them anew.
"""

import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import field, make_dataclass, replace
from pathlib import Path

import pytest

import gasopt

HERE = Path(__file__).parent
DAYS = [HERE / "mild.scn", HERE / "cold.scn"]


def with_machines(case):
    return gasopt.vary(case, compressors=str(HERE.parent / "stations" / "works.cs"))


STUDIES = {
    "optimize": lambda case, **more: gasopt.batch(case, DAYS, tol=0.05, **more),
    "simulate": lambda case, **more: gasopt.batch(case, DAYS, command="simulate", **more),
    "machines": lambda case, **more: gasopt.batch(with_machines(case), DAYS, tol=0.05, **more),
    "outages": lambda case, **more: gasopt.outages(case, tol=0.05, **more),
}


@pytest.fixture
def resume(tmp_path):
    """Goes on with a study. Any row that is run is stopped at once."""

    def run(name, case, **options):
        if not any(tmp_path.iterdir()):
            shutil.copytree(HERE / "journals" / name, tmp_path, dirs_exist_ok=True)
        with ThreadPoolExecutor(1) as executor:
            return STUDIES[name](case, out=tmp_path, executor=executor, time_limit=1e-9, **options)

    return run


@pytest.fixture
def case():
    return gasopt.load_case(HERE / "case.toml")


def extended(value, default=None, **added):
    """The value as a later version might hold it: under another name, and with more fields."""
    fields = [(name, object, field(default=default)) for name in added]
    kind = make_dataclass("Later", fields, bases=(type(value),), frozen=True, kw_only=True)
    return kind(**vars(value), **added)


@pytest.mark.parametrize("name", STUDIES)
def test_every_row_is_kept(name, case, resume):
    for _ in range(2):
        result = resume(name, case)
        assert result.summary()["resumed"] == len(result.table) == 2
        assert "has changed" not in " ".join(result.notes)


def test_a_new_field_counts_only_once_it_is_set(case, resume):
    def kept(reserve):
        later = replace(case, optimize=extended(case.optimize, reserve=reserve))
        return resume("outages", later).summary()["resumed"]

    assert (kept(None), kept(5.0)) == (2, 0)


def test_what_the_release_did_not_read_from_a_network_is_no_change(case, resume):
    nodes = {**case.network.nodes, "S": extended(case.network.nodes["S"], owner="north")}
    later = replace(case, network=replace(case.network, nodes=nodes))
    assert resume("outages", later).summary()["resumed"] == 2


def test_in_todays_rows_all_of_a_network_counts(case, tmp_path):
    def kept(owner):
        nodes = {**case.network.nodes, "S": extended(case.network.nodes["S"], owner=owner)}
        later = replace(case, network=replace(case.network, nodes=nodes))
        with ThreadPoolExecutor(1) as executor:
            options = {"command": "simulate", "dt": 3600, "executor": executor, "out": tmp_path}
            return gasopt.outages(later, **options).summary()["resumed"]

    assert [kept(owner) for owner in (None, "north", "north")] == [0, 0, 2]


if __name__ == "__main__":
    for name, study in STUDIES.items():
        print(study(gasopt.load_case(HERE / "case.toml"), out=HERE / "journals" / name, jobs=1))
        for file in (HERE / "journals" / name).iterdir():
            if file.suffix != ".journal":
                file.unlink()
