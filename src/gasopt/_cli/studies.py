"""The commands that run one case many times."""

from __future__ import annotations

import os
from typing import Annotated

import typer

from gasopt._cli import options as o
from gasopt._cli.job import Job, call
from gasopt._errors import Fault, InputError

Command = Annotated[o.Text, o.option("NAME", "optimize (the default) or simulate.")]
Jobs = Annotated[o.Count, o.option("N", "Local processes; by default one for each core.")]
Scheduler = Annotated[o.Text, o.option("ADDRESS", "Run on the Dask cluster of this scheduler.")]
RowLimit = Annotated[o.Number, o.option("SECONDS", "The time limit of each row.")]
Journal = Annotated[o.Text, o.option("DIR", "Keep the table here, and resume from it.")]


def batch(
    case: o.Case,
    targets: Annotated[list[str], o.option("SCN...", "Nominations: files, folders or patterns.")],
    command: Command = None,
    consecutive: Annotated[
        bool, typer.Option("--consecutive", help="Start each target from the one before it.")
    ] = False,
    tol: o.Tol = None,
    pressure_tol: o.PressureTol = None,
    abs_tol: o.AbsTol = None,
    method: o.Method = None,
    solver: o.Solver = None,
    order: o.Order = None,
    window: o.Window = None,
    time_limit: RowLimit = None,
    size_limit: o.SizeLimit = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Journal = None,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> Job:
    """Run one case for many nominations, in parallel."""
    return call("_studies.batch:batch", locals())


def outages(
    case: o.Case,
    stations: Annotated[
        list[str] | None, o.option("ID...", "The stations to take out; by default all.")
    ] = None,
    trip: Annotated[o.Number, o.option("SECONDS", "When each station trips.")] = None,
    command: Command = None,
    tol: o.Tol = None,
    time_limit: RowLimit = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Journal = None,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> Job:
    """Run one case with each station out in turn."""
    return call("_studies.outages:outages", locals())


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
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: o.Out = None,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> Job:
    """How likely is uncertain demand to break each bound?"""
    if out and schedule and os.path.realpath(out) == os.path.realpath(schedule):
        cause = "The study would replace the result that it takes its schedule from"
        raise InputError(Fault(out, "", cause, "Name another folder for --out."))
    return call("_studies.risk:risk", locals())
