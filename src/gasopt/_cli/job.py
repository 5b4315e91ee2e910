"""What a command line asks for: some work, and where its result goes."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from inspect import signature
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from gasopt._errors import Fault, GasoptError, InputError
from gasopt._interrupt import stoppable
from gasopt._io.output.files import check_file
from gasopt._io.output.folder import check_result_folder
from gasopt._io.output.single_file import is_workbook, place_for

if TYPE_CHECKING:
    from gasopt._api.base_result import BaseResult


PER_ROW = ("batch", "outages")  # their time limit is that of a row
RESUMING = (*PER_ROW, "rolling")  # they write as they go


class OutputError(GasoptError):
    """The work is done, but its result could not be written."""


@dataclass(frozen=True)
class Job:
    """A call of "module:function" that is yet to be made, and where its result is to be written."""

    function: str
    arguments: Sequence[str]
    options: Mapping[str, object]
    quiet: bool
    out: str | None
    report: str | None

    def work(self) -> BaseResult:
        """The module is loaded only now, so that `--help` and a typing slip cost no time."""
        started, options = time.perf_counter(), dict(self.options)
        function = resolve_name(f"gasopt.{self.function}")
        if "start" in options:
            from gasopt._io.output.state_file import load_state

            options["start"] = load_state(str(options["start"]))
        limit = options.get("time_limit")
        if isinstance(limit, float) and limit > 0 and not self.function.endswith(PER_ROW):
            # The limit is the command's, so loading the libraries counts.
            options["time_limit"] = max(limit - (time.perf_counter() - started), limit / 2)
        if "progress" in signature(function).parameters:
            options["progress"] = not self.quiet
        return function(*self.arguments, **options)

    def check_outputs(self) -> None:
        """Nobody should wait for a solve to learn that its result cannot be kept."""
        if self.out is not None and is_workbook(self.out):
            place_for(self.out)
        elif self.out is not None:
            from gasopt._api.result import FILE_NAMES

            check_result_folder(self.out, FILE_NAMES)
            schedule = self.options.get("schedule")
            if schedule and os.path.realpath(self.out) == os.path.realpath(str(schedule)):
                cause = "The run would replace the result that it takes its schedule from"
                raise InputError(Fault(self.out, "", cause, "Name another folder for --out."))
        if self.report is not None:
            check_file(self.report)
            # A slip such as `--report case.toml` must not cost the user a file.
            report = Path(self.report).expanduser()
            if report.suffix.lower() not in (".html", ".htm"):
                cause = "The report is a web page, and this name does not end in .html"
                raise InputError(Fault(self.report, "", cause, "Name a file such as report.html."))

    def write_outputs(self, result: BaseResult) -> dict[str, str]:
        """Each output is tried, whatever became of the other. Returns where they went."""
        written, faults = {}, list[Fault]()
        with stoppable(None):  # a late Ctrl-C lets the writing finish
            for key, asked in (("out", self.out), ("report", self.report)):
                if asked is None:
                    continue
                try:
                    path = getattr(result, "save" if key == "out" else key)(asked)
                except InputError as error:
                    faults += error.faults
                    continue
                written[key] = str(path)
                if path != Path(asked).expanduser():
                    print(f"Kept the earlier result in {asked}, and wrote {path}", file=sys.stderr)
                elif not self.quiet:
                    print(f"Wrote {path}", file=sys.stderr)
        if faults:
            raise OutputError(str(InputError(faults)))
        return written
