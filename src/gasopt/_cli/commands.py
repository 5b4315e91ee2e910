"""The commands. Each turns its options into a call of the Python function of the same name."""

from __future__ import annotations

import os
from typing import Annotated

import typer

from gasopt._cli import options as o
from gasopt._cli.job import Job, call
from gasopt._errors import Fault, InputError
from gasopt._version import VERSION

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,  # rich would double the start-up time
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"gasopt {VERSION}")
        raise typer.Exit


_VERSION = typer.Option(
    "--version", callback=_show_version, is_eager=True, help="Show the version."
)


@app.callback()
def _gasopt(version: Annotated[bool, _VERSION] = False) -> None:
    """Simulate gas networks and validate nominations, with error control.

    Exit codes: 0 done; 1 not reached, undecided, or tolerance not met; 2 bad input.
    """


@app.command()
def optimize(
    case: o.Case,
    tol: o.Tol = None,
    abs_tol: o.AbsTol = None,
    method: o.Method = None,
    solver: o.Solver = None,
    order: o.Order = None,
    window: o.Window = None,
    start: o.Start = None,
    time_limit: o.TimeLimit = None,
    size_limit: o.SizeLimit = None,
    output_step: o.OutputStep = None,
    out: o.Out = None,
    report: o.Report = None,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> Job:
    """Validate a nomination, and find the cheapest way to it."""
    return call("_api.optimize:optimize", locals())


@app.command()
def simulate(
    case: o.Case,
    tol: o.Tol = None,
    pressure_tol: o.PressureTol = None,
    abs_tol: o.AbsTol = None,
    dt: Annotated[o.Number, o.option("SECONDS", "Fix the grid: its time step.")] = None,
    dx: Annotated[o.Number, o.option("METRES", "Fix the grid: its longest cell.")] = None,
    model: Annotated[o.Text, o.option("M1|M2|M3", "Fix the grid: its model.")] = None,
    order: o.Order = None,
    start: o.Start = None,
    time_limit: o.TimeLimit = None,
    size_limit: o.SizeLimit = None,
    output_step: o.OutputStep = None,
    out: o.Out = None,
    report: o.Report = None,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> Job:
    """Simulate a case, to a tolerance or on a fixed grid."""
    return call("_api.simulate:simulate", locals())


@app.command()
def steady(
    case_or_net: Annotated[str, o.argument("CASE|NET", "A case file, or a network.")],
    scn: Annotated[o.Text, o.argument("[SCN]", "The network's nomination.")] = None,
    compressors: Annotated[o.Text, o.option("CS", "The machines of the stations.")] = None,
    decisions: Annotated[o.Text, o.option("CDF", "The combined decisions.")] = None,
    time_limit: Annotated[o.Number, o.option("SECONDS", 'Then say "undecided".')] = None,
    out: o.Out = None,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> Job:
    """Find a switching that carries a stationary nomination."""
    return call("_api.steady:steady", locals())


@app.command()
def check(
    files: Annotated[list[str], o.argument("FILE...", "Cases, GasLib files, zips, CSV tables.")],
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> Job:
    """Read and diagnose files, and solve nothing."""
    return call("_api.check:check", {"json": json, "quiet": quiet}, *files)


@app.command()
def batch(
    case: o.Case,
    targets: Annotated[list[str], o.option("SCN...", "Nominations: files, folders or patterns.")],
    command: o.Command = None,
    consecutive: o.Consecutive = False,
    tol: o.Tol = None,
    pressure_tol: o.PressureTol = None,
    abs_tol: o.AbsTol = None,
    method: o.Method = None,
    solver: o.Solver = None,
    order: o.Order = None,
    window: o.Window = None,
    time_limit: o.RowLimit = None,
    size_limit: o.SizeLimit = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    out: o.Journal = None,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> Job:
    """Run one case for many nominations, in parallel."""
    return call("_studies.batch:batch", locals())


@app.command()
def outages(
    case: o.Case,
    stations: Annotated[list[str] | None, o.option("ID...", "By default, all that run.")] = None,
    trip: Annotated[o.Number, o.option("SECONDS", "When each station trips.")] = None,
    command: o.Command = None,
    tol: o.Tol = None,
    time_limit: o.RowLimit = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    out: o.Journal = None,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> Job:
    """Run one case with each station out in turn."""
    return call("_studies.outages:outages", locals())


@app.command()
def risk(
    case: o.Case,
    schedule: Annotated[o.Text, o.option("DIR", "The --out folder of an optimisation.")] = None,
    samples: Annotated[o.Count, o.option("N", "The number of days (1000).")] = None,
    seed: Annotated[o.Count, o.option("N", "The same seed gives the same days (0).")] = None,
    sigma: Annotated[o.Number, o.option("SHARE", "The spread of each withdrawal (0.05).")] = None,
    correlation: Annotated[o.Number, o.option("SHARE", "Between any two exits (0.5).")] = None,
    correlation_time: Annotated[o.Number, o.option("SECONDS", "An error's memory (6 h).")] = None,
    step: Annotated[o.Number, o.option("SECONDS", "Between the errors' points (1 h).")] = None,
    confidence: Annotated[o.Number, o.option("SHARE", "Of the intervals (0.95).")] = None,
    pressure_tol: Annotated[o.Number, o.option("BAR", "The error allowed (0.02).")] = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> Job:
    """How likely is uncertain demand to break each bound?"""
    if out and schedule and os.path.realpath(out) == os.path.realpath(schedule):
        cause = "The study would replace the result that it takes its schedule from"
        raise InputError(Fault(out, "", cause, "Name another folder for --out."))
    return call("_studies.risk:risk", locals())


@app.command()
def example(
    name: Annotated[o.Text, o.argument("[NAME]", "The case to copy.")] = None,
    folder: Annotated[str, o.argument("[DIR]", "Where to; by default the working folder.")] = ".",
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> Job:
    """List the bundled cases, or copy one out."""
    return call("_api.examples:example", locals())
