"""The commands and their options. Each calls the Python function of the same name.

An option `--some-name` is that function's keyword `some_name`, and its default is the function's.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

# What each option takes, and its help. The parser knows the type by the first.
OPTIONS = {
    "tol": ("NUMBER", "The relative error allowed in the objective (1e-3)."),
    "pressure_tol": ("BAR", "The error allowed in every pressure (0.01; 0.1 beside an objective)."),
    "flow_tol": ("SHARE", "The error allowed in every flow, of the throughput (0.01)."),
    "abs_tol": ("NUMBER", "The error allowed in an objective near zero."),
    "method": ("NAME", "full-space (the default) or reduced-space."),
    "solver": ("NAME", "A Pyomo solver in place of the bundled IPOPT."),
    "order": ("1|2", "The order of the time scheme (2)."),
    "window": ("SECONDS", "Optimise in windows of this length."),
    "dt": ("SECONDS", "Fix the grid: its time step."),
    "dx": ("METRES", "Fix the grid: its longest cell."),
    "model": ("M1|M2|M3", "Fix the grid: its model."),
    "start": ("STATE", "Go on from a saved state, or from an --out folder."),
    "schedule": ("DIR", "Run the schedule in the --out folder of an optimisation."),
    "time_limit": ("SECONDS", "Then stop, and keep the best result so far."),
    "size_limit": ("VALUES", "The largest grid that refinement may ask for."),
    "output_step": ("SECONDS", "Report at exactly these intervals."),
    "actual": ("CASE", "What really happens; by default the forecast comes true."),
    "every": ("SECONDS", "The time between two plans (1 h)."),
    "lookahead": ("SECONDS", "How far each plan reaches (24 h)."),
    "compressors": ("CS", "The machines of the stations."),
    "decisions": ("CDF", "The combined decisions."),
    "targets": ("SCN...", "Nominations: files, folders or patterns."),
    "command": ("NAME", "optimize (the default) or simulate."),
    "consecutive": ("", "Start each target from the one before it."),
    "stations": ("ID...", "The stations to take out; by default all that run."),
    "trip": ("SECONDS", "When each station trips."),
    "reliability": ("SHARE", "Keep all bounds with this probability, under uncertain demand."),
    "samples": ("N", "The number of days (1000)."),
    "seed": ("N", "The same seed gives the same days (0)."),
    "sigma": ("SHARE", "The spread of each withdrawal (0.05)."),
    "correlation": ("SHARE", "Between any two exits (0.5)."),
    "correlation_time": ("SECONDS", "An error's memory (6 h)."),
    "step": ("SECONDS", "Between the errors' points (1 h)."),
    "confidence": ("SHARE", "Of the intervals (0.95)."),
    "jobs": ("N", "Local processes; by default one for each core."),
    "scheduler": ("ADDRESS", "Run on the Dask cluster of this scheduler."),
    "out": ("DIR", "Write the result into this folder, or as one workbook FILE.xlsx."),
    "report": ("FILE.html", "Write one page with the verdict and pictures."),
    "json": ("", "Print one JSON object in place of the words."),
    "quiet": ("", "Show no progress."),
}


@dataclass(frozen=True)
class Command:
    """`arguments` holds the help of each, by its name in the usage: NAME, [NAME] or NAME..."""

    module: str
    about: str
    options: str
    arguments: Mapping[str, str] = field(default_factory=lambda: {"CASE": "A case file."})
    own_help: Mapping[str, str] = field(default_factory=dict)


_RUN = "order start time_limit size_limit output_step out report"
_DAYS = "samples seed sigma correlation correlation_time step confidence pressure_tol flow_tol"
_ROWS = {"time_limit": "The time limit of each row.", "out": "Keep the table here, and resume."}
COMMANDS = {
    "optimize": Command(
        "_api.optimize",
        "Validate a nomination, and find the cheapest way to it.",
        f"tol abs_tol method solver window {_RUN} reliability {_DAYS} jobs scheduler",
        own_help={
            "samples": "The fresh days that confirm a reliability (1000).",
            "pressure_tol": "The error allowed in their pressures (0.02).",
            "flow_tol": "The error allowed in their flows, of the throughput (0.01).",
        },
    ),
    "simulate": Command(
        "_api.simulate",
        "Simulate a case, to a tolerance or on a fixed grid.",
        f"tol pressure_tol flow_tol abs_tol dt dx model schedule {_RUN}",
    ),
    "rolling": Command(
        "_studies.receding.rolling",
        "Plan ahead, run the first part, and plan again.",
        "actual every lookahead tol abs_tol solver start time_limit size_limit output_step "
        "out report",
        {"CASE": "The case file with the forecast."},
        {
            "tol": "The relative error allowed in the cost of each plan (1e-2).",
            "out": "Write the result into this folder, and resume from it.",
        },
    ),
    "steady": Command(
        "_api.steady",
        "Find a switching that carries a stationary nomination.",
        "compressors decisions time_limit out",
        {"CASE|NET": "A case file, or a network.", "[SCN]": "The network's nomination."},
        {"time_limit": 'Then say "undecided".'},
    ),
    "check": Command(
        "_api.check",
        "Read and diagnose files, and solve nothing.",
        "",
        {"FILE...": "Cases, GasLib files, zips, tables."},
    ),
    "batch": Command(
        "_studies.batch",
        "Run one case for many nominations, in parallel.",
        "targets command consecutive tol pressure_tol flow_tol abs_tol method solver order "
        "window time_limit size_limit jobs scheduler out",
        own_help=_ROWS,
    ),
    "outages": Command(
        "_studies.outages",
        "Run one case with each station out in turn.",
        "stations trip command tol flow_tol time_limit jobs scheduler out",
        own_help=_ROWS,
    ),
    "risk": Command(
        "_studies.risk",
        "How likely is uncertain demand to break each bound?",
        f"schedule {_DAYS} time_limit jobs scheduler out",
        own_help={"pressure_tol": "The error allowed in each day's pressures (0.02)."},
    ),
    "example": Command(
        "_api.examples",
        "List the bundled cases, or copy one out.",
        "",
        {"[NAME]": "The case to copy.", "[DIR]": "Where to; by default the working folder."},
    ),
}
