"""The `gasopt` command."""

from __future__ import annotations

import atexit
import os
import sys
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from gasopt._cli.console import prepare_console, reserve_stdout
from gasopt._process import tune_process

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def main() -> NoReturn:
    """Run the command in `sys.argv`, and end the process."""
    # Before numpy loads: our dense matrices are tiny, so starting a pool only costs time.
    if not any(name in os.environ for name in _THREADS):
        os.environ.update(dict.fromkeys(_THREADS, "1"))
    tune_process()
    run = import_module("gasopt._cli.session").run  # only now, as its imports are quicker so
    prepare_console()
    codes: list[int] = []
    atexit.register(_leave, codes)  # first, so that it runs after the libraries' own handlers
    codes.append(run(sys.argv[1:], reserve_stdout))
    sys.exit(codes[0])


def _leave(codes: list[int]) -> None:
    """End the process without taking its objects apart one by one, which only costs time."""
    with suppress(AttributeError, OSError, ValueError):  # closed, or without a reader
        sys.stderr.flush()
        sys.stdout.flush()
    if codes:
        os._exit(codes[0])
