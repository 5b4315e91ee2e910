"""What a command line asks for: some work, and where its result goes."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gasopt._errors import Fault, GasoptError, InputError
from gasopt._interrupt import stoppable
from gasopt._results.files import check_file


class OutputError(GasoptError):
    """The work is done, but its result could not be written."""


@dataclass(frozen=True)
class Job:
    """`work` returns a result with `summary()`, and with `save` and `report` if they are asked."""

    work: Callable[[], Any]
    quiet: bool = False
    out: str | None = None
    report: str | None = None

    def check_outputs(self) -> None:
        """Nobody should wait for a solve to learn that its result cannot be kept."""
        if self.out is not None:
            from gasopt._results.folder import check_result_folder
            from gasopt._results.store import FILE_NAMES

            check_result_folder(self.out, FILE_NAMES)
        if self.report is not None:
            check_file(self.report)
            # A slip such as `--report case.toml` must not cost the user a file.
            report = Path(self.report).expanduser()
            if report.suffix.lower() not in (".html", ".htm"):
                cause = "The report is a web page, and this name does not end in .html"
                raise InputError(Fault(self.report, "", cause, "Name a file such as report.html."))

    def write_outputs(self, result: Any) -> dict[str, str]:
        """Each output is tried, whatever became of the other. Returns where they went."""
        written, faults = {}, list[Fault]()
        with stoppable(None):  # a late Ctrl-C lets the writing finish
            for key, method, asked in (
                ("out", "save", self.out),
                ("report", "report", self.report),
            ):
                if asked is None:
                    continue
                try:
                    path = getattr(result, method)(asked)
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
