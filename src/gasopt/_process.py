"""Settings for a process that is gasopt's alone: the command, or one of its workers."""

from __future__ import annotations

import ctypes
import gc
import sys
from contextlib import suppress
from types import ModuleType

_UNUSED = "cyipopt.scipy_interface"
_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4
_KEPT_BYTES = 256 << 20


class _Unused(ModuleType):
    """In place of a module that gasopt never calls, and that would load all of scipy.optimize."""

    def __getattr__(self, name: str) -> None:
        if name.startswith("__"):
            raise AttributeError(name)


def tune_process() -> None:
    """Call it before the libraries are loaded."""
    # Imports and models make many objects and little garbage.
    gc.set_threshold(100_000)
    sys.modules.setdefault(_UNUSED, _Unused(_UNUSED))
    # MUMPS frees its workspace after each iteration, and glibc would hand every page back.
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_MAX, 0)
            mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)
