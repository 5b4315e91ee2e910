"""Run the entries of a plan, and keep each row as soon as it is finished."""

from __future__ import annotations

import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, closing

from gasopt._api.progress import Progress
from gasopt._errors import InputError
from gasopt._interrupt import Stopped, should_stop, stoppable
from gasopt._io.output.files import PathLike
from gasopt._io.output.single_file import is_workbook, place_for
from gasopt._network.case import Case
from gasopt._status import Verdict
from gasopt._studies.batch_result import BatchResult, batch_result
from gasopt._studies.fingerprint import Fingerprint, fingerprint
from gasopt._studies.journal import Journal
from gasopt._studies.rows import Answer, Plan, Recipe, Row
from gasopt._version import VERSION
from gasopt._workers.dispatch import Lost, completed
from gasopt._workers.pools import Pool

_WRITING_SHARE = 0.05  # of the time, at most, goes into writing the whole table anew


def sweep(
    plan: Plan,
    recipe: Recipe,
    pool: Pool,
    out: PathLike | None,
    progress: bool | None,
    started: float,
) -> BatchResult:
    run = _Sweep(plan, recipe, Progress(progress), started)
    with ExitStack() as stack:
        if out is not None and is_workbook(out):
            place_for(out)
        elif out is not None:
            run.resume(stack.enter_context(closing(Journal(out, plan.study))))
        with stoppable(None):
            try:
                run.finish(pool)
            except Stopped as reason:
                run.notes.append(f"The batch stopped, because {reason}.")
            except BrokenExecutor as reason:
                run.notes.append(f"The batch stopped, because no worker is left: {reason}.")
            result = run.publish()
            if out is not None and not run.journal:
                result.save(out)
            return result


class _Sweep:
    def __init__(self, plan: Plan, recipe: Recipe, progress: Progress, started: float) -> None:
        self.plan, self.recipe, self.progress, self.started = plan, recipe, progress, started
        self.rows: dict[int, Row] = {}
        self.notes = list(plan.notes)
        self.journal: Journal | None = None
        self.keys: list[Fingerprint] = []
        self.resumed, self.next_writing = 0, 0.0

    def resume(self, journal: Journal) -> None:
        recipe = self.recipe
        common = fingerprint(VERSION, self.plan.case, recipe.command, recipe.as_filed)
        self.keys = [fingerprint(common, entry.key) for entry in self.plan.entries]
        journal.begin(common, self.keys)
        self.rows = {n: row for n, key in enumerate(self.keys) if (row := journal.row(key))}
        self.journal, self.resumed = journal, len(self.rows)
        self.notes += journal.notes
        for note in journal.notes:
            self.progress.say(note)
        if self.resumed:
            self.progress.say(f"{self.resumed} of {len(self.keys)} rows are kept from earlier runs")
        self.publish()
        self.next_writing = 0.0

    def finish(self, pool: Pool) -> None:
        answers = completed(
            pool, self.recipe.row, self._tasks(), self.recipe.patience + pool.startup
        )
        with closing(answers):
            for number, value in answers:
                self._keep(number, self.recipe.lost(value) if isinstance(value, Lost) else value)

    def _tasks(self) -> Iterator[tuple[int, tuple[Case, Answer | None]]]:
        for number, entry in enumerate(self.plan.entries):
            if number not in self.rows:
                try:
                    yield number, (entry.case(), entry.answer)
                except InputError as error:
                    self._keep(number, self.recipe.failed(error))

    def _keep(self, number: int, row: Row) -> None:
        self.rows[number] = row
        # What a solver makes of Ctrl-C is no answer to keep.
        if self.journal and not (should_stop() and row.verdict == Verdict.UNDECIDED):
            self.journal.add(self.keys[number], row)
            if time.perf_counter() >= self.next_writing:
                self.publish()
        place = f"{len(self.rows)}/{len(self.plan.entries)} {self.plan.entries[number].labels[0]}"
        self.progress.say(f"{place}: {row.outcome} ({row.seconds:.1f} s)")

    def publish(self) -> BatchResult:
        now, clock = time.perf_counter(), time.process_time()
        result = batch_result(self.plan, self.rows, self.resumed, self.notes, now - self.started)
        if self.journal:
            self.journal.publish(result)
            self.next_writing = now + (time.process_time() - clock) / _WRITING_SHARE
        return result
