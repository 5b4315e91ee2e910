"""Keep a pool busy with tasks that are made only as workers come free."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from queue import Empty, SimpleQueue
from typing import TypeVar

from gasopt._interrupt import Stopped, check_for_stop, should_stop
from gasopt._workers.pools import Pool

T = TypeVar("T")

_POLL = 0.1  # seconds between looks at the clocks and at Ctrl-C


@dataclass(frozen=True)
class Lost:
    """In place of the value of a task whose worker died or hung."""

    reason: str
    seconds: float
    hung: bool = False


@dataclass
class _Flight:
    number: int
    sent: float = field(default_factory=time.monotonic)
    began: float | None = None
    interrupted: bool = False


def completed(
    pool: Pool,
    function: Callable[..., T],
    tasks: Iterable[tuple[int, tuple[object, ...]]],
    patience: float = math.inf,
) -> Generator[tuple[int, T | Lost], None, None]:
    """The number and the value of each task as it ends. One may run for `patience` seconds.

    Raises Stopped on Ctrl-C, and BrokenExecutor if the pool can take no more tasks.
    """
    waiting = iter(tasks)
    flights: dict[Future[T], _Flight] = {}
    stuck: list[Future[T]] = []
    ended: SimpleQueue[Future[T]] = SimpleQueue()
    answers: list[tuple[int, T | Lost]] = []
    broken, task = None, next(waiting, None)
    try:
        while flights or answers or (task and not broken):
            try:
                stuck = [future for future in stuck if not future.done()]
                room = pool.width() - len(stuck)
                if room <= 0 and task and not flights:
                    raise BrokenExecutor("every worker hangs")
                while task and not broken and len(flights) < room and not should_stop():
                    future = pool.submit(partial(function, *task[1]))
                    flights[future] = _Flight(task[0])
                    future.add_done_callback(ended.put)
                    task = next(waiting, None)
            except RuntimeError as error:  # also from an executor that was shut down
                broken = BrokenExecutor(str(error))
            # Only now, so that no worker waits while an answer is written to the disk.
            while answers:
                yield answers.pop(0)
            if flights or task:
                check_for_stop()
            if any(flight.interrupted for flight in flights.values()):
                raise Stopped("it was interrupted")
            with suppress(Empty):
                ended.get(timeout=_POLL if flights else 0)
            for future, flight in list(flights.items()):
                value = _value(pool, future, flight, patience)
                # Ctrl-C can also kill a worker, which is no fault of its task.
                if isinstance(value, _Flight) or (isinstance(value, Lost) and should_stop()):
                    continue
                del flights[future]
                if not pool.drop(future):
                    stuck.append(future)
                answers.append((flight.number, value))
        if broken and task:
            raise broken
    finally:
        for future in flights:
            with suppress(Exception):
                pool.drop(future)


def _value(pool: Pool, future: Future[T], flight: _Flight, patience: float) -> T | Lost | _Flight:
    """The flight itself while it goes on."""
    now = time.monotonic()
    if future.done():
        try:
            return future.result()
        except KeyboardInterrupt:  # it reached the worker first, or alone
            flight.interrupted = True
            return flight
        except BaseException as error:  # some cancellations are no Exceptions
            cause = " ".join(str(error).split()[:60])
            return Lost(f"{type(error).__name__}: {cause}", now - flight.sent)
    if flight.began is None:
        with suppress(BrokenExecutor):
            flight.began = now if patience < math.inf and pool.has_started(future) else None
    elif now - flight.began > patience:
        return Lost(f"no answer after {patience:.3g} s", now - flight.began, hung=True)
    return flight
