"""A state as JSON, with units in its keys and every digit kept."""

from __future__ import annotations

import json
import math
from pathlib import Path

import numpy as np

from gasopt._errors import Fault, InputError
from gasopt._io.output.files import PathLike, json_text, write_atomically
from gasopt._io.output.folder import SUMMARY
from gasopt._io.output.formats import check_stamp, reading, require, stamp
from gasopt._io.source import find
from gasopt._network import state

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


class State(state.State):
    """The pressures (bar) and flows (m³/s) of a network at one time, from which a run can start."""

    def save(self, file: PathLike) -> Path:
        """Write the state as JSON, for `load_state` and `--start`."""
        return write_atomically(file, state_text(self))


def state_text(state: State) -> str:
    parts = {key: getattr(state, field) for field, key in (_NUMBERS | _PROFILES).items()}
    return json_text({**stamp("state"), "time_s": state.time, **parts}, indent=None)


def load_state(path: PathLike) -> State:
    """Read a state that `State.save` wrote, or the last state in the folder of a result."""
    file = Path(path).expanduser()
    with reading("state", path):
        if (file / SUMMARY).exists() and not (file / STATE).exists():
            cause = "The result in this folder has no state to go on from"
            raise InputError(Fault(str(path), "", cause, "Name the folder of another run."))
        source = find(file / STATE if file.is_dir() else file)
        data = json.loads(source.read_bytes(_MOST_BYTES))
        check_stamp(data, "state", source.name)
        numbers = [{k: _number(v) for k, v in data[key].items()} for key in _NUMBERS.values()]
        profiles = [{k: _profile(v) for k, v in data[key].items()} for key in _PROFILES.values()]
        node_pressure, injection, arc_flow, setpoint, share = numbers
        time = _number(data["time_s"])
        state = State(time, node_pressure, injection, arc_flow, setpoint, share, *profiles)
        require(state.time >= 0, "its time is negative")
        pressures = np.concatenate([[*state.node_pressure.values()], *state.pipe_pressure.values()])
        require(not (pressures <= 0).any(), "a pressure is not positive")
        lengths = [{pipe: len(values) for pipe, values in part.items()} for part in profiles]
        require(lengths[0] == lengths[1], "the pipes' pressures and flows do not match")
    return state


def _number(value: float) -> float:
    require(type(value) in (int, float) and math.isfinite(value), f"{value!r} is not a number")
    return float(value)


def _profile(values: list[float | None]) -> np.ndarray:
    # The pipes of a dead part have no pressure.
    numbers = np.array([math.nan if value is None else _number(value) for value in values])
    require(len(numbers) >= 2, "a pipe has fewer than two points")
    return numbers
