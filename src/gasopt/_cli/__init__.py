"""The `gasopt` command."""

from __future__ import annotations

import atexit
import gc
import os
import sys
from contextlib import suppress
from types import ModuleType
from typing import NoReturn

from gasopt._cli.console import prepare_console, reserve_stdout
from gasopt._cli.session import run

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_UNUSED = "cyipopt.scipy_interface"


class _Unused(ModuleType):
    """In place of a module that no command calls, and that would load all of scipy.optimize."""

    def __getattr__(self, name: str) -> None:
        if name.startswith("__"):
            raise AttributeError(name)


def main() -> NoReturn:
    """Run the command in `sys.argv`, and end the process."""
    # Before numpy loads: our dense matrices are tiny, so starting a pool only costs time.
    if not any(name in os.environ for name in _THREADS):
        os.environ.update(dict.fromkeys(_THREADS, "1"))
    # Imports and models make many objects and little garbage.
    gc.set_threshold(100_000)
    sys.modules.setdefault(_UNUSED, _Unused(_UNUSED))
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
