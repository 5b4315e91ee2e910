"""A schedule as tables of a case file."""

from __future__ import annotations

from gasopt._io.toml import toml_text
from gasopt._results.schedule import ScheduleTables


def fragment_text(schedule: ScheduleTables) -> str:
    remark = "# What the run chose. Each setting takes the place of the one in the case file."
    return f"{remark}\n{toml_text(schedule)}"
