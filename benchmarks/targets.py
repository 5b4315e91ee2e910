"""The speed targets, as whole processes beside the first release in the same run.

`speed.py` runs them. The release is exported from git, and needs the extra `benchmark`.
"""

import compileall
import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import optima
from reference import converged
from workloads import case_named

import gasopt

RELEASE = "de11030"
ROOT = Path(__file__).resolve().parents[1]

# A child's peak memory counts that of its parent, so a small process stands between.
_STOPWATCH = """
import json, os, resource, signal, subprocess, sys, time
started = time.perf_counter()
child = subprocess.Popen(sys.argv[2:], stdout=subprocess.PIPE, text=True, start_new_session=True)
try:
    answer = json.loads(child.communicate(timeout=float(sys.argv[1]))[0] or "{}")
except (subprocess.TimeoutExpired, KeyboardInterrupt):
    os.killpg(child.pid, signal.SIGKILL)
    child.wait()
    answer = {"status": "stopped"}
seconds, used = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
peak = used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(json.dumps([seconds, used.ru_utime + used.ru_stime, peak, answer]))
"""


class Timing(NamedTuple):
    seconds: float
    cpu: float
    megabytes: float  # of the largest process
    answer: dict

    @property
    def status(self):
        return self.answer.get("status", "crashed")

    @property
    def decided(self):
        return self.status in ("ok", "not reached")

    def __str__(self):
        return f"{self.seconds:.2f} s ({self.cpu:.2f} CPU), {self.megabytes:.0f} MB, {self.status}"


@contextmanager
def exported_release():
    """The folder of its source."""
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE, "src"])
    with TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        compileall.compile_dir(folder, quiet=1)
        yield Path(folder, "src")


def timed(arguments, limit=3600, source=ROOT / "src"):
    """One fresh Python process, which is stopped after `limit` seconds."""
    command = [sys.executable, "-S", "-c", _STOPWATCH, limit, sys.executable, *arguments]
    environment = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"}
    return Timing(*json.loads(subprocess.check_output(list(map(str, command)), env=environment)))


def command(*words):
    return ["-m", "gasopt", *words, "--json", "--quiet"]


def workload(name, /, **arguments):
    return [Path(__file__).with_name("workloads.py"), name, json.dumps(arguments)]


def side_by_side(arguments, release, repeats):
    """Today's medians and the release's. They take turns, so a busy machine slows both alike."""
    runs = [(timed(arguments), timed(arguments, source=release)) for _ in range(repeats)]
    return [
        Timing(*(statistics.median(run[i] for run in own) for i in range(3)), own[0].answer)
        for own in zip(*runs, strict=True)
    ]


def row(work, now, before, result, target, met, error=""):
    cells = work, now, before, result, error, target, "met" if met else "MISSED"
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def gain(now, before):
    memory = now.megabytes / before.megabytes
    return f"{before.seconds / now.seconds:.2f} × as fast, {memory:.2f} × the memory"


def optimisations(release, repeats, truth):
    for work, name, faster, memory in (
        ("Greek optimisation", "greek", 3, 0.5),
        ("Three compressors", "three-compressors", 1.5, None),
    ):
        case, tol, grids = optima.problem(name)
        words = command("optimize", ROOT / "instances" / f"{name}.toml", "--tol", tol)
        now, before = side_by_side(words, release, repeats)
        met = now.status == "ok" and before.seconds >= faster * now.seconds
        met &= memory is None or now.megabytes <= memory * before.megabytes
        error = ""
        if truth and now.status == "ok":
            off = abs(now.answer["objective"] / optima.extrapolated(case, *grids)[0] - 1)
            met, error = met and off <= tol, f"{off:.1e}"
        target = f"{faster} ×" + (", half the memory" if memory else "")
        row(f"{work}, tol {tol:.0e}", now, before, gain(now, before), target, met, error)


def simulations(release, repeats, truth):
    file = ROOT / "instances" / "greek-simulation.toml"
    true = converged(case_named(file.stem), dt=30.0, dx=2500.0).pressure if truth else None
    for bar in (0.01, 0.0005):
        words = command("simulate", file, "--pressure-tol", bar, "--output-step", 3600)
        now, before = side_by_side(words, release, repeats)
        met, error = now.status == "ok" and before.seconds >= 2 * now.seconds, ""
        if truth:
            run = gasopt.simulate(file, pressure_tol=bar, output_step=3600, progress=False)
            off = np.abs(run.pressure_bar.to_numpy() - true).max()
            met, error = met and off <= bar, f"{off:.1e} bar"
        row(
            f"GasLib-134 simulation at {bar} bar", now, before, gain(now, before), "2 ×", met, error
        )


def bundled(release, repeats, truth):
    """With default options."""
    for verb, names in (
        ("simulate", ("greek-simulation", "german")),
        ("optimize", ("three-compressors", "gaslib-40", "german-optimize")),
    ):
        for name in names:
            words = command(verb, ROOT / "instances" / f"{name}.toml")
            now, before = side_by_side(words, release, repeats)
            met = now.status == "ok" and now.seconds <= before.seconds
            row(f"`{verb} {name}.toml`", now, before, gain(now, before), "1 ×", met)


def batches(release, repeats, truth, count=100):
    days = partial(workload, "greek_batch", count=count)
    now, before = side_by_side(days(jobs=2), release, 1)
    met = now.decided and before.seconds >= 3 * now.seconds
    row(f"{count} Greek days on two workers", now, before, gain(now, before), "3 ×", met)
    alone = timed(days(jobs=1))
    met = now.decided and alone.seconds >= 1.8 * now.seconds
    row("the same on one worker", alone, "", f"two: {gain(now, alone)}", "1.8 ×", met)
    early, late = alone.answer.get("held", (np.nan, np.nan))
    held = f"{early:.0f} MB in the second quarter, {late:.0f} MB in the last"
    row("that worker's memory", "", "", held, "flat, within 15 %", late <= 1.15 * early)


def all_days(release, repeats, truth, count=None):
    _within("All Greek days on two workers", workload("greek_batch", count=count, jobs=2), 1800)


def stationary(release, repeats, truth):
    for name, seconds in (("582", 10), ("2607", 300), ("4197", 300)):
        folder = Path(os.environ["GASOPT_DATA"], f"GasLib-{name}")
        flags = {".cs": "--compressors", ".cdf": "--decisions"}
        files = [w for f in folder.iterdir() if f.suffix in flags for w in (flags[f.suffix], f)]
        for scn in sorted(folder.glob("*.scn")):
            words = command("steady", next(folder.glob("*.net")), scn, *files)
            _within(f"`steady`, {folder.name}, {scn.stem}", words, seconds)


def national(release, repeats, truth):
    day = partial(workload, "one_run", name="national_day:4197")
    _within("GasLib-4197, a day to 0.05 bar", day(command="simulate", pressure_tol=0.05), 60)
    _within("GasLib-4197, optimised at tol 1e-02", day(command="optimize", tol=1e-2), 900, 8000)


def growth(release, repeats, truth):
    one, ten = (
        timed(workload("one_run", command="optimize", name=f"hourly_copies:{count}", tol=1e-2))
        for count in (1, 10)
    )
    ratio = ten.seconds / one.seconds
    met = one.status == ten.status == "ok" and ratio <= 15
    row("Optimisation of 10 × GasLib-134", ten, "", f"{ratio:.1f} × one ({one})", "15 ×", met)


def _within(work, arguments, seconds, megabytes=None):
    run = timed(arguments, limit=2 * seconds)
    met = run.decided and run.seconds <= seconds and run.megabytes <= (megabytes or np.inf)
    target = f"{seconds} s" + (f", {megabytes} MB" if megabytes else "")
    row(work, run, "", run.answer.get("counts", run.answer.get("verdict") or ""), target, met)


GROUPS = {
    group.__name__.replace("_", "-"): group
    for group in (
        optimisations,
        simulations,
        bundled,
        batches,
        all_days,
        stationary,
        national,
        growth,
    )
}


def run_targets(names, repeats, truth):
    print(f"| Work | Today | Release {RELEASE} | Result | True error | Target | |")
    print("| --- " * 7 + "|")
    with exported_release() as release:
        for name in names:
            GROUPS[name](release, repeats, truth)
