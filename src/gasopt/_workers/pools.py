"""Where tasks run: in local processes, on the user's executor, or on a Dask cluster."""

from __future__ import annotations

import ctypes
import gc
import multiprocessing
import os
import signal
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from multiprocessing.connection import Connection
from typing import TypeVar

from loky import ProcessPoolExecutor, cpu_count
from threadpoolctl import threadpool_limits

from gasopt._checks import check_count
from gasopt._errors import Fault, InputError
from gasopt._process import release_memory, tune_process

T = TypeVar("T")

_THREAD_COUNTS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR")
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in _THREAD_COUNTS} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}
_SET_PARENT_DEATH_SIGNAL = 1  # PR_SET_PDEATHSIG
_UNKNOWN_WIDTH = 64  # tasks in flight on an executor that does not tell its size
_CONNECT_SECONDS = 10
_STARTUP = 15.0


class Pool(ABC):
    startup = _STARTUP  # seconds that a started task may still spend on loading gasopt

    def warm_up(self, module: str, tasks: int) -> None:
        """Have workers for so many tasks load the module, while the tasks are being made."""
        return None

    @abstractmethod
    def width(self) -> int:
        """How many tasks can run at once."""

    @abstractmethod
    def submit(self, task: Callable[[], T]) -> Future[T]: ...

    @abstractmethod
    def has_started(self, future: Future[T]) -> bool: ...

    @abstractmethod
    def drop(self, future: Future[T]) -> bool:
        """Have done with a task. False if it goes on holding a worker."""


@dataclass(frozen=True)
class Workers:
    """The user's choice of where to run."""

    jobs: int | None = None
    executor: Executor | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        given = [name for name, value in vars(self).items() if value is not None]
        if len(given) > 1:
            cause = f"{' and '.join(given)} each say where to run"
            raise InputError(Fault("", given[0], cause, "Give one of them."))
        if self.jobs is not None:
            check_count("jobs", self.jobs, 1)
        if self.executor is not None and not hasattr(self.executor, "submit"):
            cure = "Give a concurrent.futures executor."
            raise InputError(Fault("", "executor", f"it is {self.executor!r}", cure))
        if self.scheduler is not None and not (isinstance(self.scheduler, str) and self.scheduler):
            cure = "Give its address, such as tcp://127.0.0.1:8786."
            raise InputError(Fault("", "scheduler", f"it is {self.scheduler!r}", cure))

    @contextmanager
    def pool(self) -> Iterator[Pool]:
        if self.scheduler is not None:
            with closing(_Cluster(self.scheduler)) as cluster:
                yield cluster
        elif self.executor is not None:
            # Tasks in threads of this process would restore one another's thread counts.
            with one_thread():
                yield _Borrowed(self.executor)
        else:
            with closing(_Processes(self.jobs)) as processes:
                yield processes


def one_thread() -> AbstractContextManager[object]:
    """A context in which BLAS has one thread, for workers that we did not start."""
    return threadpool_limits(1)


@dataclass(frozen=True)
class _Process:
    executor: ProcessPoolExecutor
    ready: Future[int]  # done once the process has started and loaded its module


class _Processes(Pool):
    """A crash breaks a whole executor, so each worker has its own, and takes no other with it."""

    startup = 0.0

    def __init__(self, jobs: int | None) -> None:
        self._width = int(jobs or cpu_count())
        self._module = __name__
        self._idle: list[_Process] = []
        self._busy: dict[object, _Process] = {}
        self._lifeline, self._held_end = multiprocessing.Pipe(duplex=False)

    def width(self) -> int:
        return self._width

    def warm_up(self, module: str, tasks: int) -> None:
        self._module = module
        self._idle += [self._new() for _ in range(min(tasks, self._width) - len(self._idle))]

    def _new(self) -> _Process:
        arguments = self._lifeline, self._module
        executor = ProcessPoolExecutor(
            1, initializer=_start_worker, initargs=arguments, env=_ONE_THREAD
        )
        return _Process(executor, executor.submit(int))

    def submit(self, task: Callable[[], T]) -> Future[T]:
        while self._idle:
            with suppress(BrokenExecutor):  # it died while idle
                return self._assign(self._idle.pop(), task)
        return self._assign(self._new(), task)

    def _assign(self, worker: _Process, task: Callable[[], T]) -> Future[T]:
        future = worker.executor.submit(task)
        worker.executor.submit(release_memory)
        self._busy[future] = worker
        return future

    def has_started(self, future: Future[T]) -> bool:
        return self._busy[future].ready.done()

    def drop(self, future: Future[T]) -> bool:
        worker = self._busy.pop(future)
        if future.done() and future.exception() is None:
            self._idle.append(worker)
        else:
            worker.executor.shutdown(kill_workers=True)
        return True

    def close(self) -> None:
        """Workers hold nothing that has to be kept, and would be slow to unload their libraries."""
        for worker in (*self._busy.values(), *self._idle):
            worker.executor.shutdown(kill_workers=True)
        self._held_end.close()
        self._lifeline.close()


def _start_worker(lifeline: Connection, module: str) -> None:
    """Leave Ctrl-C to the parent, and end with it, however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":  # a solver may install a handler of its own
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    # Under loky's start method, the lock that Pyomo makes is reported as leaked after a kill.
    multiprocessing.set_start_method(None, force=True)
    if sys.platform == "linux":  # this also ends a worker that hangs in C
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, int(signal.SIGKILL))

    def wait_for_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    threading.Thread(target=wait_for_parent, daemon=True).start()
    tune_process()
    import_module(module)
    gc.freeze()


class _Borrowed(Pool):
    """The user's executor, which is never shut down."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def width(self) -> int:
        return getattr(self._executor, "_max_workers", None) or _UNKNOWN_WIDTH

    def submit(self, task: Callable[[], T]) -> Future[T]:
        return self._executor.submit(task)

    def has_started(self, future: Future[T]) -> bool:
        return not hasattr(future, "running") or future.running()

    def drop(self, future: Future[T]) -> bool:
        return bool(future.done() or future.cancel())


class _Cluster(Pool):
    """One task at a time for each Dask worker: its threads would only share one interpreter."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            cure = "Install it with `pip install distributed`."
            raise InputError(Fault("", "scheduler", "Dask is not installed", cure)) from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            cause = f"no Dask scheduler answers at {address!r} ({error})"
            cure = "Give the address that `dask scheduler` printed."
            raise InputError(Fault("", "scheduler", cause, cure)) from None

    def width(self) -> int:
        """A cluster that scales on demand has no worker until it has a task."""
        return max(len(self._ask(self._client.nthreads)), 1)

    def submit(self, task: Callable[[], T]) -> Future[T]:
        # As one opaque callable, or Dask would take the case apart in search of futures.
        key = f"gasopt-{os.urandom(8).hex()}"
        return self._ask(lambda: self._client.submit(_Sealed(task), key=key))

    def has_started(self, future: Future[T]) -> bool:
        return any(
            getattr(future, "key", None) in keys
            for keys in self._ask(self._client.processing).values()
        )

    def drop(self, future: Future[T]) -> bool:
        return bool(future.done())

    def close(self) -> None:
        self._client.close()

    def _ask(self, request: Callable[[], T]) -> T:
        try:
            return request()
        except Exception as error:  # a closed client raises plain Exceptions too
            raise BrokenExecutor(f"the Dask scheduler does not answer: {error}") from error


@dataclass(frozen=True, repr=False)
class _Sealed:
    task: Callable[[], object]

    def __call__(self) -> object:
        return self.task()
