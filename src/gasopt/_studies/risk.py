"""`risk`: how likely uncertain demand is to break each bound."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

from gasopt._results.result import Result
from gasopt._runs.prepare import CaseLike


def risk(
    case: CaseLike,
    *,
    schedule: Result | Mapping[str, Any] | None = None,
    samples: int = 1000,
    seed: int = 0,
    sigma: float | Mapping[str, float] = 0.05,
    correlation: float = 0.5,
    correlation_time: str | float = "6 h",
    step: str | float = "1 h",
    confidence: float = 0.95,
    pressure_tol: float = 0.05,
    jobs: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Any:
    """Simulate many days with random errors in the withdrawals, and count the broken bounds.

    The result has `status`, `summary()`, `save(folder)`, `probabilities` and `plot()`.
    """
