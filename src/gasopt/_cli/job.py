"""What a command line asks for: some work, and where its result goes."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gasopt
from gasopt._errors import Fault, GasoptError, InputError
from gasopt._interrupt import stoppable
from gasopt._io.output.files import check_file

_WRITE_AS_THEY_GO = ("batch", "outages")
_SAVED = {"start": "load_state", "schedule": "load_result"}  # options that name what was saved


class OutputError(GasoptError):
    """The work is done, but its result could not be written."""


@dataclass(frozen=True)
class Job:
    """`work` returns a result with `summary()`, and with `save` and `report` if they are asked."""

    work: Callable[[], Any]
    quiet: bool = False
    out: str | None = None
    report: str | None = None
    save: Callable[[Any, str], Path] = lambda result, folder: result.save(folder)

    def check_outputs(self) -> None:
        """Nobody should wait for a solve to learn that its result cannot be kept."""
        if self.out is not None:
            from gasopt._io.output.folder import check_result_folder
            from gasopt._io.output.store import FILE_NAMES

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
            for key, asked in (("out", self.out), ("report", self.report)):
                if asked is None:
                    continue
                try:
                    path = self.save(result, asked) if key == "out" else result.report(asked)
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


def call(function: str, **options: Any) -> Job:
    """The job of calling a public function with the options that were given."""
    del options["json"]  # the session sees to it, also where no command could be read
    quiet = options.pop("quiet")
    outputs = {name: options.pop(name, None) for name in ("out", "report")}
    keywords = {name: value for name, value in options.items() if value is not None}
    if function in _WRITE_AS_THEY_GO:
        keywords["out"] = outputs.pop("out")

    def work() -> Any:
        for name, loader in _SAVED.items():
            if name in keywords:
                keywords[name] = getattr(gasopt, loader)(keywords[name])
        return getattr(gasopt, function)(progress=not quiet, **keywords)

    return Job(work, quiet, **outputs)
