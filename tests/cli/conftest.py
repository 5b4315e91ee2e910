import json
from dataclasses import dataclass
from pathlib import Path

import pytest

from gasopt._cli.session import run

ROOT = Path(__file__).parents[2]


@dataclass
class Answer:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def gasopt(capsys, tmp_path, monkeypatch):
    """Runs a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        return Answer(run([str(argument) for argument in arguments]), *capsys.readouterr())

    return command


@pytest.fixture
def loop():
    return ROOT / "tests/reference/loop.toml"


@pytest.fixture
def three_compressors():
    return ROOT / "instances/three-compressors.toml"


@pytest.fixture
def small(tmp_path, loop):
    """Writes a case that is quick to optimise, with a lower bound of the test's choice."""

    def write(bound="55 bar"):
        (tmp_path / "small.toml").write_text(
            f"""
            network = '{loop.with_suffix(".net")}'
            horizon = "6 h"
            nodes.nS.pressure = "60 bar"
            nodes.nC.withdrawal = "30 m3/s"
            nodes.nE.withdrawal = "70 m3/s"
            nodes.nE.pressure_min = [["1 h", "40 bar"], ["2 h", "{bound}"]]
            arcs.cs.head = "20 kJ/kg"
            arcs.cs.head_max = "25 kJ/kg"
            objective.power = 1.0
            """,
            encoding="utf-8",
        )
        return tmp_path / "small.toml"

    return write
