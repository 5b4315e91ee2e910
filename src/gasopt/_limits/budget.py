"""A joint chance constraint, as a budget of risk that the limits share: Σ wⱼ Q(kⱼ) ≤ 1.

Row j is one limit at one time. Its margin is kⱼ standard deviations, so it is broken with the
probability Q(kⱼ), the tail of the normal distribution. Rows are mostly broken together, and the
weights take that overlap out again.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from gasopt._limits import tuning
from gasopt._network.value import Value

Multiple = TypeVar("Multiple", np.ndarray, Value)


@dataclass(frozen=True, eq=False)
class RiskBudget:
    """Each array has an entry for each row, and describes it on one run."""

    numbers: np.ndarray  # of the limits
    times: np.ndarray
    values: np.ndarray  # of the limited quantities, in the optimiser's model
    deviations: np.ndarray
    multiples: np.ndarray
    guess: np.ndarray  # of the multiples
    weights: np.ndarray
    penalty: float  # for passing the budget by its own size; so there is always a solution
    smoothing: float  # the weight of the controls' moves; waves would buy safety on the grid alone
    price: float  # its multiplier in the last solve, for a warm start


def log_tail(multiple: Multiple) -> Multiple:
    """Nearly log Q, up to a constant. Solvers do not know the error function."""
    return -tuning.TAIL_SLOPE * multiple - tuning.TAIL_CURVATURE * multiple**2
