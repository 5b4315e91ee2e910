"""Running a case under the schedule of an earlier run."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from gasopt._api.result import SCHEDULE, Result, load_result
from gasopt._errors import Fault, InputError
from gasopt._io.build import vary
from gasopt._io.faults import Faults
from gasopt._io.output.files import PathLike
from gasopt._io.output.folder import ARCHIVE
from gasopt._io.source import find
from gasopt._io.toml import read_toml
from gasopt._network.case import Case
from gasopt._network.inputs import format_time
from gasopt._network.periodic import repeated
from gasopt._status import Status, Verdict

ScheduleLike = Result | Mapping[str, object] | PathLike


def scheduled(case: Case, schedule: ScheduleLike | None) -> Case:
    """The case with the schedule's settings in place of its own.

    Of a folder it is schedule.toml that counts, so that a schedule can be edited and tried.
    """
    result, tables, file = None, schedule, ""
    if isinstance(schedule, str | os.PathLike):
        path = Path(schedule).expanduser()
        written = path if path.suffix.lower() == ".toml" else path / SCHEDULE
        if (path / ARCHIVE).exists() or not (written == path or written.exists()):
            result = load_result(schedule)
        tables, file = result and result.schedule, str(written)
        if written == path or written.exists():
            tables = read_toml(find(written), Faults(file))
    elif isinstance(schedule, Result):
        result, tables = schedule, schedule.schedule
    if tables is not None and not isinstance(tables, Mapping):
        cure = "Give the result of `optimize`, its `schedule`, or the folder that it was saved in."
        raise InputError(Fault("", "schedule", f"it is {schedule!r}", cure))
    if result and result.verdict and not tables and result.status != Status.OK:
        cause = f"the optimisation ended as {result.status!r}, without a schedule"
        raise InputError(Fault("", "schedule", cause, "Leave it out, or optimise again."))
    try:
        case = vary(case, **tables) if tables else case
    except InputError as error:  # the case was sound, so the fault is the schedule's
        raise InputError(replace(f, file=file or f.file) for f in error.faults) from None
    period = result._figures.get("period_s") if result else None
    if period and case.horizon > period:
        note = f"What is given only for the first {format_time(period)} repeats, like the schedule."
        case = replace(repeated(case, period), notes=(*case.notes, note))
    if result and result.verdict not in (None, Verdict.REACHED):
        note = f"The schedule is that of a nomination that is {result.verdict}."
        return replace(case, notes=(*case.notes, note))
    return case
