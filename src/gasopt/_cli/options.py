"""The options that several commands share. None leaves a default to the Python function."""

from __future__ import annotations

from typing import Annotated

import typer

from gasopt._errors import BadValue
from gasopt._units import quantity


def _duration(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        try:
            return quantity(text, "time")
        except BadValue:
            raise typer.BadParameter(f"{text!r} is neither seconds nor such as '15 min'") from None


def option(metavar: str, about: str) -> object:
    parser = _duration if metavar == "SECONDS" else None
    return typer.Option(metavar=metavar, help=about, parser=parser, show_default=False)


def argument(metavar: str, about: str) -> object:
    return typer.Argument(metavar=metavar, help=about, show_default=False)


Number = float | None
Count = int | None
Text = str | None

Case = Annotated[str, argument("CASE", "A case file.")]
Tol = Annotated[Number, option("NUMBER", "The relative error allowed in the objective (1e-3).")]
AbsTol = Annotated[Number, option("NUMBER", "The error allowed in an objective near zero.")]
PressureTol = Annotated[
    Number, option("BAR", "The error allowed in every pressure (0.01 without an objective).")
]
Method = Annotated[Text, option("NAME", "full-space (the default) or reduced-space.")]
Solver = Annotated[Text, option("NAME", "A Pyomo solver in place of the bundled IPOPT.")]
Order = Annotated[Count, option("1|2", "The order of the time scheme (2).")]
Window = Annotated[Number, option("SECONDS", "Optimise in windows of this length.")]
OutputStep = Annotated[Number, option("SECONDS", "Report at exactly these intervals.")]
Start = Annotated[Text, option("STATE", "Go on from a saved state, or from an --out folder.")]
TimeLimit = Annotated[Number, option("SECONDS", "Then stop, and keep the best result so far.")]
SizeLimit = Annotated[Number, option("VALUES", "The largest grid that refinement may ask for.")]
Out = Annotated[Text, option("DIR", "Write summary.json and the tables into this folder.")]
Report = Annotated[Text, option("FILE.html", "Write one page with the verdict and pictures.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the words.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]
Command = Annotated[Text, option("NAME", "optimize (the default) or simulate.")]
Jobs = Annotated[Count, option("N", "Local processes; by default one for each core.")]
Scheduler = Annotated[Text, option("ADDRESS", "Run on the Dask cluster of this scheduler.")]
RowLimit = Annotated[Number, option("SECONDS", "The time limit of each row.")]
Journal = Annotated[Text, option("DIR", "Keep the table here, and resume from it.")]


Consecutive = Annotated[bool, typer.Option("--consecutive", help="Start each from the one before.")]
