"""What one step decided, and its line in the journal."""

from __future__ import annotations

from dataclasses import astuple, dataclass, field
from typing import Any

from gasopt._network.decisions import Switch
from gasopt._network.inputs import Key
from gasopt._network.profile import Profile, Schedule, Steps
from gasopt._studies.receding.course import Course

PLANNED, RECOVERING, FAILED = "planned", "recovering", "failed"


@dataclass(frozen=True)
class Step:
    """The plan from `time` to `until`. A step that failed has none, and says why."""

    time: float
    until: float
    outcome: str
    message: str = ""
    course: Course | None = None
    objective: float | None = None
    estimated_error: float | None = None
    within_tolerance: bool = True
    rounds: int = 0
    iterations: int = 0
    seconds: float = 0.0
    # The controls and the linepack that it expects, under the names of their columns.
    expected: dict[str, list[float]] = field(default_factory=dict)

    def record(self) -> dict[str, object]:
        course = self.course and {
            **{name: _fields(getattr(self.course, name)) for name in ("states", "configurations")},
            "modes": self.course.modes,
            "decisions": {
                name: [astuple(switch) for switch in each]
                for name, each in self.course.decisions.items()
            },
            **{
                name: [[*key, p.times, p.values] for key, p in getattr(self.course, name).items()]
                for name in ("inputs", "offsets")
            },
        }
        return {**vars(self), "course": course}

    @classmethod
    def of(cls, record: dict[str, Any]) -> Step:
        """Raises KeyError, TypeError or ValueError for a damaged record."""
        if not (course := record["course"]):
            return cls(**record)
        states = {arc: Schedule(*map(tuple, each)) for arc, each in course["states"].items()}
        configurations = {
            arc: Steps(*map(tuple, each)) for arc, each in course["configurations"].items()
        }
        decisions = {
            group: tuple(
                Switch(arc, tuple(s), way, named, spans and tuple(map(tuple, spans)))
                for arc, s, way, named, spans in switches
            )
            for group, switches in course["decisions"].items()
        }
        inputs, offsets = (
            {Key(kind, at): Profile(tuple(t), tuple(v)) for kind, at, t, v in course[name]}
            for name in ("inputs", "offsets")
        )
        whole = Course(states, configurations, course["modes"], decisions, inputs, offsets)
        return cls(**{**record, "course": whole})


def _fields(lists: dict[str, Steps[str]]) -> dict[str, object]:
    return {arc: (steps.times, steps.states) for arc, steps in lists.items()}
