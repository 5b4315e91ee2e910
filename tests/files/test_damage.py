"""Whatever happens to a valid file, it gives a value without NaN, or an InputError."""

import dataclasses
import math
import os
import random
import re
import shutil
from collections.abc import Mapping
from pathlib import Path

import pytest

from gasopt._errors import InputError
from gasopt._io.case import load_case
from gasopt._io.gaslib.network import read_network
from gasopt._io.gaslib.stations import read_stations

ROUNDS = int(os.environ.get("GASOPT_DAMAGE_ROUNDS", "150"))
WORDS = [
    *(
        "",
        " ",
        "0",
        "-1",
        "-0",
        "1e308",
        "1e-320",
        "1e29",
        "nan",
        "inf",
        "9" * 5000,
        "1,5",
        "1.2.3",
    ),
    *("x", "é", "²", "٣", "\0", '"', "<", "&x;", "\\", "#", ";", "\n", "..", "/", "1:99", "25:00"),
    *("true", "[]", "[[]]", "{}", "[1, 2]", '[["1 h"]]', "{ csv = 1 }", '{ csv = "day.csv" }'),
    *("1979-05-27", "07:32:00", "0 h", "1e29 h", "5 kg/s", "nomination", "closed", "barg", "MW"),
    *("town.net", "winter.scn", "day.csv", "north", "hill", "main", "both", "exit", "csv"),
]
PIECES = [
    r'(?<=")[^"\n=]*(?=")',
    r'"[^"\n]*"',
    r"[\w.-]+",
    r"(?<== ).*",
    r"<[^<>]*/>",
    r"\[[^\[\]]*\]",
]


def damaged(data, rng):
    text = data.decode(errors="replace")
    lines, at = data.split(b"\n"), rng.randrange(len(data) + 1)
    one, other = rng.randrange(len(lines)), rng.randrange(len(lines))
    match rng.randrange(12):
        case 0:
            return data[:at]
        case 1:
            return data[:at] + rng.randbytes(rng.randint(1, 3)) + data[at + rng.randrange(3) :]
        case 2:
            del lines[one]
        case 3:
            lines.insert(other, lines[one])
        case 4:
            lines[one], lines[other] = lines[other], lines[one]
        case _:
            if pieces := list(re.finditer(rng.choice(PIECES), text)):
                piece = rng.choice(pieces)
                word = rng.choice(WORDS) if rng.random() < 0.7 else rng.choice(pieces)[0]
                return (text[: piece.start()] + word + text[piece.end() :]).encode()
    return b"\n".join(lines)


def has_nan(value):
    if dataclasses.is_dataclass(value):
        return any(has_nan(getattr(value, f.name)) for f in dataclasses.fields(value) if f.compare)
    if isinstance(value, Mapping | tuple):
        return any(map(has_nan, value.values() if isinstance(value, Mapping) else value))
    return isinstance(value, float) and math.isnan(value)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name",
    [
        "town.net",
        "winter.scn",
        "works.cs",
        "town.cdf",
        "town.toml",
        "day.csv",
        "dated.csv",
        "town.zip",
    ],
)
def test_damaged_files_give_results_or_our_own_errors(town, name):
    read, path = load_case, town / "town.toml"
    if name == "works.cs":
        read, path = (
            read_stations,
            shutil.copy(Path(__file__).parents[1] / "stations" / name, town.path),
        )
    elif name == "town.zip":
        read, path = read_network, shutil.make_archive(town / "town", "zip", town.path, "town.net")
    elif name == "dated.csv":
        rows = "28.02.2024;22:00;40;31,5\n29.02.2024;01:30;1.230,5;4\n29.02.2024;10:00;30;2"
        town.write(name, "Plan\nDate;Time;mill [m3/s];price\n" + rows)
        town.edit("town.toml", "day.csv", name, "day.csv", name)
    read(path)
    valid, rng, outcomes = (town / name).read_bytes(), random.Random(name), set()
    for _ in range(ROUNDS):
        data = valid
        for _ in range(rng.choice([1, 1, 2, 4])):
            data = damaged(data, rng)
        town.write(name, data)
        try:
            assert not has_nan(read(path)), data
            outcomes.add("read")
        except InputError as error:
            assert error.faults, data
            assert all(fault.file and fault.cause and fault.cure for fault in error.faults), data
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
