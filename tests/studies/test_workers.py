"""Real processes: they crash, hang and are killed."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import suppress

import pytest

import gasopt
from gasopt._studies.rows import Recipe, Row
from gasopt._workers.dispatch import Lost, completed
from gasopt._workers.pools import Workers

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals")

# It has no `__main__` guard, on purpose.
SCRIPT = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
import pickle, sys
import gasopt
with open(sys.argv[1], "rb") as file:
    case, targets = pickle.load(file)
result = gasopt.batch(case, targets, command="simulate", dt=120, jobs=2, out=sys.argv[2])
print(result.status)
"""


def wait_until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.01)
    pytest.fail("It never happened.")


@posix
def test_a_crash_a_kill_or_a_hang_costs_only_its_own_task():
    def task(how):
        if how == "segfault":
            import ctypes
            import faulthandler
            import resource

            faulthandler.disable()
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            ctypes.string_at(0)
        if how == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(600 if how == "hang" else 0.3)
        return os.environ["OPENBLAS_NUM_THREADS"]

    with Workers(jobs=2).pool() as pool:
        ways = ["fine", "segfault", "kill", "fine"]
        values = dict(completed(pool, task, enumerate(zip(ways, strict=True))))
        assert values[0] == values[3] == "1"
        assert "SIGSEGV" in values[1].reason and "SIGKILL" in values[2].reason
        ((_, pid),) = completed(pool, os.getpid, [(0, ())])
        ((_, lost),) = completed(pool, task, [(0, ("hang",))], patience=0.2)
        assert lost.hung
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


def test_tasks_are_made_only_as_workers_come_free(threads):
    made = []
    tasks = (made.append(n) or (n, (n,)) for n in range(30))
    with Workers(executor=threads).pool() as pool:
        ahead = [len(made) - done for done, _ in enumerate(completed(pool, abs, tasks))]
    assert len(ahead) == 30 and max(ahead) <= 5  # two that ended, two that run, and the next


def test_a_borrowed_worker_that_hangs_is_not_waited_for():
    release, values = threading.Event(), []
    with ThreadPoolExecutor(1) as executor, Workers(executor=executor).pool() as pool:
        with pytest.raises(BrokenExecutor, match="hangs"):
            values.extend(completed(pool, release.wait, [(0, (60,)), (1, (0,))], patience=0.1))
        release.set()
    assert [(n, isinstance(value, Lost)) for n, value in values] == [(0, True)]


def test_a_hung_row_is_unfinished_and_the_others_go_on(case, day, threads, monkeypatch):
    release = threading.Event()

    def run(recipe, case):
        release.wait(60 if case.nodes["T"].injection.values[-1] == -50 else 0)
        return Row(status="ok", message="")

    monkeypatch.setattr(Recipe, "run", run)
    monkeypatch.setattr("gasopt._workers.pools.Pool.startup", 0.0)
    result = gasopt.batch(case, [day(50), day(55), day(60)], time_limit=0.01, executor=threads)
    release.set()
    assert list(result.table.status) == ["unfinished", "ok", "ok"]
    assert result.table.verdict[0] == "undecided" and "hung" in result.table.message[0]


@posix
def test_ctrl_c_does_not_reach_a_solver_in_a_worker():
    def solver():
        caught = []
        signal.signal(signal.SIGINT, lambda *_: caught.append(True))
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(0.05)
        return caught

    with Workers(jobs=1).pool() as pool:
        assert list(completed(pool, solver, [(0, ())])) == [(0, [])]


def test_ctrl_c_inside_a_row_keeps_the_other_rows(case, day, tmp_path, monkeypatch):
    def run(recipe, case):
        if case.nodes["T"].injection.values[-1] == -55:
            raise KeyboardInterrupt
        return Row(status="ok", message="")

    monkeypatch.setattr(Recipe, "run", run)
    with ThreadPoolExecutor(1) as executor:
        result = gasopt.batch(case, [day(50), day(55), day(60)], executor=executor, out=tmp_path)
    assert (result.status, len(result.table)) == ("unfinished", 1)
    assert "interrupted" in str(result) and "50.scn" in (tmp_path / "batch.csv").read_text()


def test_a_broken_executor_leaves_the_batch_unfinished(case, day, threads):
    threads.shutdown()
    result = gasopt.batch(case, day(50), executor=threads)
    assert result.status == "unfinished" and result.summary()["not_run"] == 1


def test_a_row_that_raises_is_undecided_and_is_not_kept(case, day, threads, tmp_path):
    def hook(model):
        raise ZeroDivisionError

    for _ in range(2):
        result = gasopt.batch(case, day(50), hook=hook, executor=threads, out=tmp_path)
        assert result.summary()["counts"] == {"undecided (crashed)": 1}
        assert result.summary()["resumed"] == 0


@posix
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_a_stopped_batch_keeps_its_rows_leaves_no_worker_and_resumes(
    case, day, threads, tmp_path, how
):
    psutil = pytest.importorskip("psutil")
    targets, out = [day(flow) for flow in range(41, 49)], tmp_path / "out"
    (tmp_path / "input").write_bytes(pickle.dumps((case, targets)))
    (tmp_path / "script.py").write_text(SCRIPT)
    options = {"command": "simulate", "dt": 120, "executor": threads, "out": out}

    def finished():
        with suppress(FileNotFoundError):
            return (out / "batch.csv").read_text().splitlines()[1:]

    def has_ended(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() == psutil.STATUS_ZOMBIE
        return True

    command = [sys.executable, "script.py", "input", out]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as script:
        wait_until(finished)
        script.send_signal(signal.SIGSTOP)
        try:
            children, before = psutil.Process(script.pid).children(recursive=True), finished()
            with pytest.raises(gasopt.InputError, match="Another batch"):
                gasopt.batch(case, targets, **options)
        finally:
            script.send_signal(getattr(signal, how))
            script.send_signal(signal.SIGCONT)
        assert script.stdout.read() == ("unfinished\n" if how == "SIGINT" else "")
    assert len(children) >= 2
    wait_until(lambda: all(map(has_ended, children)))
    result = gasopt.batch(case, targets, **options)
    assert result.status == "ok" and len(before) <= result.summary()["resumed"] < len(targets)
    assert set(before) < set(finished())


def test_dask_gives_the_same_table_without_the_files(case, day, threads, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    day(50), day(90)
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        monkeypatch.chdir(tmp_path)  # the worker stays where it was, and could not find these
        targets = ["days/50.scn", "days/absent.scn", "days/90.scn"]
        tables = [
            gasopt.batch(case, targets, command="simulate", time_limit=60, **where).table
            for where in ({"scheduler": cluster.scheduler_address}, {"executor": threads})
        ]
    assert list(tables[0].status) == ["ok", "bad input", "ok"]
    assert tables[0].drop(columns="seconds").equals(tables[1].drop(columns="seconds"))
