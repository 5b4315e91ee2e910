"""What `risk` returns."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from gasopt._io.output.files import PathLike, csv_text, plain
from gasopt._results.tables import Records
from gasopt._results.text import counted
from gasopt._studies.display import as_html, as_text
from gasopt._studies.options import check_share
from gasopt._studies.statistics import Tally, interval

if TYPE_CHECKING:
    from pathlib import Path

    import pandas
    from matplotlib.figure import Figure

LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_MOST_SUMMARISED = 20


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RiskResult:
    """The status "ok" means that every day was simulated, however high the risk is."""

    command: ClassVar[str] = "risk"
    name: str
    seconds: float
    notes: tuple[str, ...]
    _tally: Tally
    _confidence: float
    _tolerance: float
    _seed: int

    @property
    def status(self) -> str:
        if self._tally.days < self._tally.asked:
            return "unfinished"
        return "tolerance not met" if self._inexact_days else "ok"

    @property
    def probability(self) -> float:
        """The share of days that break any bound or run empty."""
        return float(self._records["probability"][0])

    @property
    def interval(self) -> tuple[float, float]:
        """The confidence interval of `probability`."""
        return float(self._records["low"][0]), float(self._records["high"][0])

    @property
    def probabilities(self) -> pandas.DataFrame:
        """The rows "any" and "collapse", then each bound, the most often broken first."""
        return self._records.frame()

    def pressure_quantiles(self, levels: Iterable[float] = LEVELS) -> pandas.DataFrame:
        """Pressures in bar, with a row for each quantile and time and a column for each node."""
        import pandas

        levels, tally = list(levels), self._tally
        for level in levels:
            check_share("levels", level)
        index = pandas.MultiIndex.from_product([levels, tally.times], names=["quantile", "time_s"])
        values = tally.quantiles(levels).reshape(len(index), len(tally.nodes))
        return pandas.DataFrame(values, index, list(tally.nodes))

    def plot(self, nodes: str | Iterable[str] | None = None) -> Figure:
        """Pressure bands against their bounds; by default at the nodes most at risk."""
        from gasopt._studies.bands import draw_bands

        return draw_bands(self._tally, nodes)

    @property
    def message(self) -> str:
        tally, (low, high) = self._tally, self.interval
        if not tally.days:
            return "No day was simulated."
        text = (
            f"{tally.failed:,} of {counted(tally.days, 'day')} break a bound or run empty: "
            f"{_percent(self.probability)}, or {_percent(low)} to {_percent(high)} with "
            f"{100 * self._confidence:g} % confidence."
        )
        if tally.days < tally.asked:
            text += f" The other {tally.asked - tally.days:,} were not simulated."
        if self._inexact_days:
            text += (
                f" On {counted(self._inexact_days, 'day')} the pressures could not be brought "
                f"within {self._tolerance:g} bar."
            )
        return text

    def summary(self) -> dict[str, Any]:
        """The figures as `--json` prints them, with the bounds that are broken most often."""
        tally, table = self._tally, self._records
        rows = [dict(zip(table.columns, row, strict=True)) for row in table.rows()[2:]]
        summary = {
            "command": self.command,
            "name": self.name,
            "status": self.status,
            "message": self.message,
            "objective": None,
            "estimated_error": None,
            "seconds": self.seconds,
            "samples": tally.days,
            "seed": self._seed,
            "probability": self.probability,
            "interval": self.interval,
            "confidence": self._confidence,
            "collapsed": tally.collapsed,
            "pressure_tol_bar": self._tolerance,
            "pressure_error_bar": max(tally.errors, default=None),
            "checked_days": len(tally.errors),
            "bounds": [row for row in rows[:_MOST_SUMMARISED] if row["days"]],
            "notes": self.notes,
        }
        return plain(summary)

    def save(self, folder: PathLike) -> Path:
        """Write risk.csv, pressure_quantiles.csv and summary.json. Returns the folder written."""
        from gasopt._io.output.folder import write_result_folder

        bands = self.pressure_quantiles().reset_index(allow_duplicates=True)
        files = {
            "risk.csv": self._records.csv(),
            "pressure_quantiles.csv": csv_text(list(bands.columns), bands.to_numpy()),
        }
        return write_result_folder(folder, self.summary(), files)

    @property
    def _inexact_days(self) -> int:
        return sum(error > self._tolerance for error in self._tally.errors)

    @cached_property
    def _records(self) -> Records:
        tally = self._tally
        order = np.argsort(-tally.broken, kind="stable")
        limits = [tally.limits[row] for row in order]
        hits = np.r_[tally.failed, tally.collapsed, tally.broken[order]]
        low, high = interval(hits, tally.days, self._confidence)
        columns = {
            "bound": np.array(["any", "collapse", *(limit.name for limit in limits)]),
            "origin": np.array(["", "", *(limit.origin for limit in limits)]),
            "probability": hits / (tally.days or np.nan),
        }
        return Records(columns | {"low": low, "high": high, "days": hits})

    def _shown(self) -> Records:
        rows = (self._records["days"] > 0) & (self._records["bound"] != "any")
        return Records(
            {
                name: column[rows].round(4) if column.dtype.kind == "f" else column[rows]
                for name, column in self._records.columns.items()
            }
        )

    def __repr__(self) -> str:
        return f"<Result of risk {self.name!r}: {self.status}>"

    def __str__(self) -> str:
        return as_text(self, self._shown())

    def _repr_html_(self) -> str:
        return as_html(self, self._shown())


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %"
