"""What only a process of its own can show: streams, signals and imports."""

import json
import os
import signal
import subprocess
import sys

import pytest

import gasopt

posix = pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")


def finish(process):
    try:
        return process.communicate(timeout=120)
    finally:
        process.kill()


def start(arguments, before="", **environment):
    # A test runner in the background passes on that Ctrl-C is ignored.
    script = (
        "import os, signal, sys\n"
        f"signal.signal(signal.SIGINT, signal.default_int_handler)\n{before}\n"
        "from gasopt._cli import main\nmain()"
    )
    return subprocess.Popen(
        [sys.executable, "-c", script, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | environment,
    )


def test_a_simulation_loads_nothing_heavy(loop, tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "gasopt", "simulate", loop]
    done = subprocess.run([*command, "--out", tmp_path], capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"pandas", "matplotlib", "pyomo", "rich", "networkx"}


def test_what_a_library_prints_stays_off_standard_output(loop):
    noisy = (
        "import gasopt._api.check as c, functools\n"
        "quiet = c.check\n"
        "c.check = lambda *files: (os.write(1, b'noise'), print('more'), quiet(*files))[2]"
    )
    out, err = finish(start(["check", loop, "--json"], noisy))
    assert json.loads(out)["status"] == "ok"
    assert b"noise" in err and b"more" in err


def test_an_ascii_console_shows_everything(tmp_path):
    out, _ = finish(start(["example"], PYTHONIOENCODING="ascii"))
    assert b"20 m3/s" in out
    process = start(["check", tmp_path / "Süd.toml"], PYTHONIOENCODING="ascii")
    _, err = finish(process)
    assert process.returncode == 2 and rb"S\xfcd.toml" in err


def test_a_reader_that_leaves_early_causes_no_traceback():
    with start(["example"]) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 0


@posix
def test_ctrl_c_keeps_the_best_simulation_so_far(loop, tmp_path):
    process = start(["simulate", loop, "--tol", 1e-10, "--out", tmp_path, "--json"])
    assert process.stderr.readline().startswith(b"round 1")
    process.send_signal(signal.SIGINT)
    out, err = finish(process)
    assert (process.returncode, json.loads(out)["status"]) == (1, "unfinished")
    assert b"Traceback" not in err
    saved = gasopt.load_result(tmp_path)
    assert saved.status == "unfinished" and saved.pressure_bar.index[-1] == 12 * 3600


# Sends the signal from one of IPOPT's callbacks, in the first solve after round 1.
# Without refinement there is always such a solve, and it is small.
_INSIDE_IPOPT = """
import cyipopt
from gasopt._adaptivity.marking import Marker
from gasopt._api.progress import Progress
Marker.refined = lambda self, grid, *_, **__: grid
rounds, report, Problem = [], Progress.__call__, cyipopt.Problem
Progress.__call__ = lambda self, done: (rounds.append(done), report(self, done))

class Signalling:
    def __init__(self, callbacks):
        self.callbacks = callbacks
    def __getattr__(self, name):
        return getattr(self.callbacks, name)
    def hessian(self, *arguments):
        if len(rounds) == 1:
            rounds.append(None)
            os.kill(os.getpid(), signal.SIGINT)
        return self.callbacks.hessian(*arguments)

cyipopt.Problem = lambda n, m, problem_obj, *a, **k: Problem(n, m, Signalling(problem_obj), *a, **k)
"""


@posix
def test_ctrl_c_inside_ipopt_keeps_the_best_schedule_so_far(small, tmp_path):
    arguments = ["optimize", small(), "--tol", 1e-6, "--out", tmp_path / "out", "--json"]
    process = start(arguments, _INSIDE_IPOPT)
    out, err = finish(process)
    summary = json.loads(out)
    assert (process.returncode, summary["status"], summary["rounds"]) == (1, "unfinished", 1)
    assert b"Traceback" not in err
    assert gasopt.load_result(tmp_path / "out").schedule["arcs"]["cs"]["head"]


def test_the_command_optimises_without_most_of_scipy(small):
    process = start(["optimize", small(), "--tol", 0.1, "--json"], PYTHONPROFILEIMPORTTIME="1")
    out, err = finish(process)
    assert json.loads(out)["verdict"] == "reached"
    assert b"leaked" not in err
    assert b" scipy.sparse" in err and b" scipy.stats" not in err and b" scipy.optimize" not in err
