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
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from threading import RLock
from types import FunctionType, ModuleType

_UNUSED = "cyipopt.scipy_interface"
# Something imports these, but most runs never use them. They would be a tenth of a small run.
_SELDOM_USED = {
    *(f"numpy.{part}" for part in ("f2py", "fft", "polynomial", "random", "testing")),
    *("numpy._core._add_newdocs", "numpy._core._add_newdocs_scalars"),  # only docstrings
    "nbklu",  # of which we call the extension alone
    *("bz2", "csv", "difflib", "gzip", "html", "ipaddress", "lzma", "pickle", "platform"),
    *("tempfile", "traceback", "zipfile", "zoneinfo"),
    *(f"gasopt._io.{part}" for part in ("flows", "series.columns", "series.workbook")),
}
_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4
_KEPT_BYTES = 256 << 20
_SWEEP_SECONDS, _next_sweep = 5.0, 0.0  # shorter tasks would only fetch the same pages again


class _Unused(ModuleType):
    """In place of a module that gasopt never calls, and that would load all of scipy.optimize."""

    def __getattr__(self, name: str) -> None:
        if name.startswith("__"):
            raise AttributeError(name)


class _OnFirstUse:
    """A finder and loader that has some modules run only once a name is asked of them.

    Under `importlib.util.LazyLoader`, a second `import` of one would already run it.
    """

    def __init__(self, loader: SourceFileLoader) -> None:
        self._loader, self._lock = loader, RLock()

    @classmethod
    def find_spec(
        cls, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in _SELDOM_USED else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            vars(spec)["loader"] = cls(spec.loader)
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        def attribute(name: str) -> object:
            with self._lock:
                if waiting:
                    waiting.clear()
                    self._loader.exec_module(module)
                    if vars(module)["__getattr__"] is attribute:
                        del module.__getattr__
                elif vars(module).get("__getattr__") is attribute:  # asked by its own imports
                    raise AttributeError(name)
            return getattr(module, name)

        assert module.__spec__
        module.__loader__ = module.__spec__.loader = self._loader
        waiting, vars(module)["__getattr__"] = [True], attribute


class _CompiledOnFirstUse:
    """In place of a method of a dataclass. Each has up to six, of which few are ever called."""

    def __init__(
        self, create: Callable[..., FunctionType], name: str, *code: object, **scope: object
    ) -> None:
        self.__name__, self._compiled = name, cache(partial(create, name, *code, **scope))

    def __get__(self, instance: object, kind: type) -> Callable:
        method = self._compiled()
        for owner in kind.__mro__:
            if vars(owner).get(self.__name__) is self:
                method.__qualname__ = f"{owner.__qualname__}.{self.__name__}"
                setattr(owner, self.__name__, method)
        return method.__get__(instance, kind)

    def __call__(self, *arguments: object) -> object:
        return self._compiled()(*arguments)


def tune_process() -> None:
    """Call it before the libraries are loaded."""
    # Imports and models make many objects and little garbage.
    gc.set_threshold(600_000, 1, 1)
    sys.modules.setdefault(_UNUSED, _Unused(_UNUSED))
    sys.meta_path.insert(0, _OnFirstUse)
    if create := vars(dataclasses).get("_create_fn"):  # from 3.13 on, Python is quicker by itself
        vars(dataclasses)["_create_fn"] = partial(_CompiledOnFirstUse, create)
    # MUMPS frees its workspace after each iteration, and glibc would hand every page back.
    _call_glibc("mallopt", _M_MMAP_MAX, 0)
    _call_glibc("mallopt", _M_TRIM_THRESHOLD, _KEPT_BYTES)


def release_memory() -> None:
    """Between tasks, so that the process does not keep what the largest one took."""
    global _next_sweep
    if time.monotonic() < _next_sweep:
        gc.collect(0)  # a model is full of cycles, and those of a short task are all young
        return
    gc.collect()
    return_free_pages()
    _next_sweep = time.monotonic() + _SWEEP_SECONDS


def return_free_pages() -> None:
    """Hand the gaps of the heap back, which no large array would fit into."""
    _call_glibc("malloc_trim", 0)


def _call_glibc(function: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            getattr(ctypes.CDLL(None), function)(*arguments)
