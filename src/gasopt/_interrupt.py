"""Stop a run at a safe place, on Ctrl-C or at its time limit."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from gasopt._errors import GasoptError


class Stopped(GasoptError):
    """The run was stopped before it had any result."""


@dataclass(frozen=True)
class _Watch:
    deadline: float
    interrupted: threading.Event  # shared with the runs that this one is a part of


_WATCH: ContextVar[_Watch | None] = ContextVar("watch", default=None)


@contextmanager
def stoppable(time_limit: float | None) -> Iterator[None]:
    """Inside, the first Ctrl-C asks the run to stop, and the second one interrupts it.

    A run inside another one also stops when that one has to.
    """
    outer = _WATCH.get() or _Watch(math.inf, threading.Event())
    deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
    watch = _Watch(min(deadline, outer.deadline), outer.interrupted)

    def interrupt(*_: object) -> None:
        if watch.interrupted.is_set():
            raise KeyboardInterrupt
        watch.interrupted.set()

    # A program that has its own handler, or ignores the signal, keeps it that way.
    listens = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    token = _WATCH.set(watch)
    if listens:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        if listens:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        _WATCH.reset(token)


def seconds_left() -> float:
    """Until the run has to stop: 0 after Ctrl-C, and infinite without a time limit."""
    watch = _WATCH.get()
    if watch is None:
        return math.inf
    return 0.0 if watch.interrupted.is_set() else max(watch.deadline - time.monotonic(), 0.0)


def should_stop() -> bool:
    return seconds_left() == 0


def check_for_stop() -> None:
    """Raise `Stopped` if the run has to stop."""
    watch = _WATCH.get()
    if watch is not None and should_stop():
        interrupted = watch.interrupted.is_set()
        raise Stopped("it was interrupted" if interrupted else "its time limit was reached")
