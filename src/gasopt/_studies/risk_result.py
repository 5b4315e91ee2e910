"""What `risk` returns."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gasopt._api.base_result import BaseResult, Files
from gasopt._checks import check_share
from gasopt._io.output.files import plain
from gasopt._io.output.tables import frame_rows
from gasopt._results.tables import Records
from gasopt._results.text import counted, percent
from gasopt._status import Status
from gasopt._uncertainty.statistics import LEVELS, Sample, interval

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from gasopt._plotting.style import AxesLike

_MOST_SUMMARISED = 20


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RiskResult(BaseResult):
    """The status "ok" means that every day was simulated, however high the risk is."""

    _sample: Sample
    _records: Records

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

        levels, sample = list(levels), self._sample
        for level in levels:
            check_share("levels", level)
        index = pandas.MultiIndex.from_product([levels, sample.times], names=["quantile", "time_s"])
        values = sample.quantiles(levels).reshape(len(index), len(sample.nodes))
        return pandas.DataFrame(values, index, list(sample.nodes))

    def plot(self, nodes: str | Iterable[str] | None = None, *, ax: AxesLike = None) -> Figure:
        """Pressure bands against their bounds; by default at the nodes most at risk."""
        from gasopt._studies.bands import draw_bands

        return draw_bands(self._sample, nodes, ax)

    def _rows(self) -> Records:
        rows = (self._records["days"] > 0) & (self._records["bound"] != "any")
        columns = {name: column[rows] for name, column in self._records.columns.items()}
        return Records({n: c.round(4) if c.dtype.kind == "f" else c for n, c in columns.items()})

    def _files(self) -> Files:
        bands = frame_rows(self.pressure_quantiles())
        return {"risk.csv": self._records, "pressure_quantiles.csv": bands}


def risk_result(
    sample: Sample, confidence: float, tolerance: float, seed: int, notes: list[str], seconds: float
) -> RiskResult:
    """`tolerance` is the error in bar that the pressures of a day may have."""
    order = np.argsort(-sample.broken, kind="stable")
    limits = [sample.limits[row] for row in order]
    hits = np.r_[sample.failed, sample.collapsed, sample.broken[order]]
    low, high = interval(hits, sample.days, confidence)
    shares = hits / (sample.days or np.nan)
    columns = {
        "bound": np.array(["any", "collapse", *(limit.name for limit in limits)]),
        "origin": np.array(["", "", *(limit.origin for limit in limits)]),
    }
    table = Records(columns | {"probability": shares, "low": low, "high": high, "days": hits})

    status, message = (
        Status.OK,
        (
            f"{sample.failed:,} of {counted(sample.days, 'day')} break a bound or run empty: "
            f"{percent(shares[0])}, or {percent(low[0])} to {percent(high[0])} with "
            f"{100 * confidence:g} % confidence."
        ),
    )
    if inexact := sample.inexact:
        status = Status.TOLERANCE_NOT_MET
        message += (
            f" On {counted(inexact, 'day')} the pressures could not be brought within "
            f"{tolerance:g} bar, or the flows within their tolerance."
        )
    if sample.days < sample.asked:
        status = Status.UNFINISHED
        message += f" The other {sample.asked - sample.days:,} were not simulated."
    rows = [dict(zip(table.columns, row, strict=True)) for row in table.rows()[2:]]
    figures = {
        "samples": sample.days,
        "seed": seed,
        "probability": shares[0],
        "interval": (low[0], high[0]),
        "confidence": confidence,
        "collapsed": sample.collapsed,
        "pressure_tol_bar": tolerance,
        "pressure_error_bar": max(sample.errors, default=None),
        "checked_days": len(sample.errors),
        "bounds": [row for row in rows[:_MOST_SUMMARISED] if row["days"]],
    }
    return RiskResult(
        command="risk",
        name=sample.name,
        status=status,
        message=message if sample.days else "No day was simulated.",
        seconds=seconds,
        notes=(*notes, *sample.notes()),
        _figures={key: plain(value) for key, value in figures.items()},
        _sample=sample,
        _records=table,
    )
