"""A state as JSON, with units in its keys and every digit kept."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from gasopt._errors import Fault, InputError
from gasopt._io.output.files import PathLike, json_text
from gasopt._io.output.folder import SUMMARY
from gasopt._io.output.formats import check_stamp, reading, require, stamp
from gasopt._network.state import State

STATE = "state.json"
_MOST_BYTES = 2**29
_NUMBERS = {
    "node_pressure": "node_pressure_bar",
    "injection": "injection_m3_per_s",
    "arc_flow": "arc_flow_m3_per_s",
    "setpoint": "setpoint",
    "share": "share",
}
_PROFILES = {"pipe_pressure": "pipe_pressure_bar", "pipe_flow": "pipe_flow_m3_per_s"}


def state_text(state: State) -> str:
    parts = {key: getattr(state, field) for field, key in (_NUMBERS | _PROFILES).items()}
    return json_text({**stamp("state"), "time_s": state.time, **parts}, indent=None)


def load_state(path: PathLike) -> State:
    """Read a state that `State.save` wrote, or the last state in the folder of a result."""
    from gasopt._io.source import find

    file = Path(path).expanduser()
    with reading("state", path):
        if (file / SUMMARY).exists() and not (file / STATE).exists():
            cause = "The result in this folder has no state to go on from"
            raise InputError(Fault(str(path), "", cause, "Name the folder of another run."))
        source = find(file / STATE if file.is_dir() else file)
        data = json.loads(source.read_bytes(_MOST_BYTES))
        check_stamp(data, "state", source.name)
        parts: dict[str, Any] = {
            field: {name: read(value) for name, value in data[key].items()}
            for keys, read in ((_NUMBERS, _number), (_PROFILES, _profile))
            for field, key in keys.items()
        }
        state = State(_number(data["time_s"]), **parts)
        require(state.time >= 0, "its time is negative")
        pressures = np.concatenate([[*state.node_pressure.values()], *state.pipe_pressure.values()])
        require(not (pressures <= 0).any(), "a pressure is not positive")
        lengths = [{pipe: len(values) for pipe, values in parts[f].items()} for f in _PROFILES]
        require(lengths[0] == lengths[1], "the pipes' pressures and flows do not match")
    return state


def _number(value: Any) -> float:
    require(type(value) in (int, float) and math.isfinite(value), f"{value!r} is not a number")
    return float(value)


def _profile(values: Any) -> np.ndarray:
    # The pipes of a dead part have no pressure.
    numbers = np.array([math.nan if value is None else _number(value) for value in values])
    require(len(numbers) >= 2, "a pipe has fewer than two points")
    return numbers
