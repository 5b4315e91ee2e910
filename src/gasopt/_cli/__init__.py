"""The `gasopt` command."""

from __future__ import annotations

import gc
import os
import sys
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
    # Imports and models make many objects and little garbage, and at the end none needs collecting.
    gc.set_threshold(100_000)
    sys.modules.setdefault(_UNUSED, _Unused(_UNUSED))
    prepare_console()
    code = run(sys.argv[1:], reserve_stdout)
    gc.freeze()
    sys.exit(code)
