from types import SimpleNamespace

import numpy as np
import pytest

from gasopt._adaptivity import tuning
from gasopt._adaptivity.tightening import _affordable


@pytest.mark.parametrize("count", [1, 10])
def test_dear_limits_share_one_budget_and_leave_free_ones_whole(count):
    dear, free = range(count), count
    prices = {(number, 1): 5.0 for number in dear}
    error = SimpleNamespace(relative=0.004, scale=20.0)
    answer = SimpleNamespace(optimum=SimpleNamespace(prices=prices), error=error)
    wanted = {number: np.array([0.0, 1.0]) for number in (*dear, free)}

    granted = _affordable(answer, wanted, tol=0.01)

    costs = [5.0 * granted[number][1] for number in dear]
    assert costs == pytest.approx([tuning.OVERSHOOT_COST * 0.006 * 20.0 / count] * count)
    assert granted[free].tolist() == [0.0, 1.0]
