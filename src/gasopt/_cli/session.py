"""One invocation: read the arguments, do the job, and give one answer and an exit code."""

from __future__ import annotations

import sys
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import redirect_stdout, suppress
from dataclasses import asdict, dataclass, replace
from typing import TextIO

from gasopt._cli.job import Job, OutputError
from gasopt._cli.parser import parse
from gasopt._errors import Fault, GasoptError, InputError
from gasopt._interrupt import Stopped
from gasopt._io.output.files import json_text
from gasopt._status import Status, Verdict

_WITH_VERDICT = ("optimize", "rolling", "steady")
_DONE, _SHORT, _BAD_INPUT = 0, 1, 2


@dataclass(frozen=True)
class _Answer:
    code: int
    summary: Mapping[str, object]
    text: str = ""
    complaint: str = ""  # for standard error


def run(arguments: Sequence[str], stdout: Callable[[], TextIO] = lambda: sys.stdout) -> int:
    """`stdout` is asked for the stream of the answer, before anything else can print."""
    started, stream = time.perf_counter(), None
    command = arguments[0] if arguments and not arguments[0].startswith("-") else None
    try:
        job = parse(arguments)
        stream = stdout()
        with redirect_stdout(sys.stderr):
            answer = _do(job)
    except SystemExit:
        if stream:
            raise
        return _DONE  # the parser has printed the help or the version
    except InputError as error:
        answer = _refusal([_as_typed(fault, arguments) for fault in error.faults])
    except KeyboardInterrupt:
        answer = _stopped(Status.UNFINISHED, "The run was interrupted, and has no result.")
    except Stopped as reason:
        answer = _stopped(Status.UNFINISHED, f"The run has no result, because {reason}.")
    except (GasoptError, MemoryError) as error:
        answer = _stopped(Status.FAILED, str(error) or "The memory ran out. Lower the size limit.")
    except Exception as error:
        traceback.print_exc()
        answer = _stopped(Status.FAILED, f"This is a fault in gasopt, not in your input: {error!r}")
    if answer.complaint:
        print(answer.complaint, file=sys.stderr)
    text = answer.text and answer.text + "\n"
    if "--json" in arguments:
        always = {"command": command, "status": None, "objective": None, "estimated_error": None}
        summary = {**always, "seconds": time.perf_counter() - started}
        if command in _WITH_VERDICT:
            summary["verdict"] = None if answer.code == _BAD_INPUT else Verdict.UNDECIDED
        text = json_text({**summary, **answer.summary})
    with suppress(BrokenPipeError):  # such as `gasopt … | head`
        print(text, end="", file=stream or sys.stdout, flush=True)
    return answer.code


def _do(job: Job) -> _Answer:
    job.check_outputs()
    result = job.work()
    summary, text = result.summary(), str(result)
    try:
        written = job.write_outputs(result)
    except OutputError as error:
        message = f"The result could not be written. {error}"
        return _Answer(
            _SHORT, summary | {"status": Status.FAILED, "message": message}, text, message
        )
    code = _DONE if result.status == Status.OK else _SHORT
    return _Answer(code, summary | written, text)


def _refusal(faults: list[Fault]) -> _Answer:
    message = "\n".join(map(str, faults))
    summary = {"status": "bad input", "message": message, "faults": list(map(asdict, faults))}
    return _Answer(_BAD_INPUT, summary, complaint="\n".join(f"error: {f}" for f in faults))


def _stopped(status: Status, message: str) -> _Answer:
    return _Answer(_SHORT, {"status": status, "message": message}, complaint=message)


def _as_typed(fault: Fault, arguments: Sequence[str]) -> Fault:
    """A fault of a Python keyword, under the name of the option that was typed."""
    option = "--" + fault.place.replace("_", "-")
    typed = any(argument.partition("=")[0] == option for argument in arguments)
    return replace(fault, place=option) if typed and not fault.file else fault
