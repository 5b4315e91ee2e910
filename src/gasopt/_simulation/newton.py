"""Damped Newton iteration for one time level."""

from __future__ import annotations

import numpy as np

from gasopt._simulation import tuning
from gasopt._simulation.assembly import Assembly, Factors


class NoSolution(ArithmeticError):
    """Newton's method failed; `state` is where it stopped."""

    def __init__(self, state: np.ndarray) -> None:
        self.state = state


def newton(
    assembly: Assembly,
    guess: np.ndarray,
    rate: float = 0.0,
    history: np.ndarray | float = 0.0,
    iterations: int = tuning.ITERATIONS,
) -> tuple[np.ndarray, Factors]:
    """The state with residual `-history`, and the factors of a Jacobian next to it."""
    size, state = assembly.size, guess.copy()
    residual, jacobian = assembly.evaluate(state, rate)
    for _ in range(iterations):
        try:
            factors = assembly.factorise(jacobian)
        except ArithmeticError:
            break
        step = assembly.solve(factors, residual + history)
        scale = 1 / (np.abs(state[:size]) + assembly.unit)
        length = np.abs(step * scale).max()
        if length < tuning.QUADRATIC_STEP:
            state[:size] -= step
            return state, factors
        if not np.isfinite(length):
            break
        share, trial = assembly.longest_step(state, step), state.copy()
        for _ in range(tuning.LINE_SEARCH_HALVINGS):
            trial[:size] = state[:size] - share * step
            residual, jacobian = assembly.evaluate(trial, rate)
            # The old factors measure progress in a way that the rows' units cannot distort.
            correction = assembly.solve(factors, residual + history)
            left = np.abs(correction * scale).max()
            if left < length:
                break
            share /= 2
        else:
            break
        state = trial
        if share == 1 and left * left < tuning.NEWTON_ACCURACY * length:
            state[:size] -= correction
            return state, factors
    raise NoSolution(state)
