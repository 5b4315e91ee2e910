"""Settings for a process that is gasopt's alone: the command, or one of its workers."""

from __future__ import annotations

import ctypes
import dataclasses
import gc
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import LazyLoader
from types import ModuleType

_UNUSED = "cyipopt.scipy_interface"
# SciPy and Pyomo import these parts of numpy, but do not use them here.
_SELDOM_USED = {f"numpy.{part}" for part in ("f2py", "fft", "polynomial", "random", "testing")}
_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4
_KEPT_BYTES = 256 << 20
_TRIM_SECONDS, _next_trim = 5.0, 0.0


class _Unused(ModuleType):
    """In place of a module that gasopt never calls, and that would load all of scipy.optimize."""

    def __getattr__(self, name: str) -> None:
        if name.startswith("__"):
            raise AttributeError(name)


class _OnFirstUse:
    """A finder that has some modules load only once something is asked of them."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in _SELDOM_USED else None
        if spec and spec.loader:
            spec.loader = LazyLoader(spec.loader)
        return spec


def _compiled_on_first_call(
    create: Callable[..., Callable], name: str, *code: object, **scope: object
) -> Callable:
    """A dataclass has up to six methods compiled, of which few but `__init__` are ever called."""
    compiled = cache(partial(create, name, *code, **scope))
    if name == "__init__":
        return compiled()

    def method(*arguments: object) -> object:
        return compiled()(*arguments)

    method.__name__ = name
    return method


def tune_process() -> None:
    """Call it before the libraries are loaded."""
    # Imports and models make many objects and little garbage.
    gc.set_threshold(600_000, 1, 1)
    sys.modules.setdefault(_UNUSED, _Unused(_UNUSED))
    sys.meta_path.insert(0, _OnFirstUse)
    if create := vars(dataclasses).get("_create_fn"):  # from 3.13 on, Python is quicker by itself
        vars(dataclasses)["_create_fn"] = partial(_compiled_on_first_call, create)
    # MUMPS frees its workspace after each iteration, and glibc would hand every page back.
    _call_glibc("mallopt", _M_MMAP_MAX, 0)
    _call_glibc("mallopt", _M_TRIM_THRESHOLD, _KEPT_BYTES)


def release_memory() -> None:
    """Between large tasks, so that the process does not keep what the largest one took."""
    gc.collect()  # a model is full of cycles
    return_free_pages()


def return_free_pages() -> None:
    """Hand the gaps of the heap back, which no large array would fit into.

    Short tasks would only fetch the same pages again, so it is done every few seconds at most.
    """
    global _next_trim
    if time.monotonic() >= _next_trim:
        _next_trim = time.monotonic() + _TRIM_SECONDS
        _call_glibc("malloc_trim", 0)


def _call_glibc(function: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            getattr(ctypes.CDLL(None), function)(*arguments)
