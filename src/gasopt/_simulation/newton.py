"""One time level by a damped Newton method, inside an active-set iteration over the arcs' modes."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gasopt._physics.regulators import Mode
from gasopt._simulation import tuning
from gasopt._simulation.assembly import Assembly, Factors


class NoSolution(ArithmeticError):
    """Newton's method failed; `state` is where it stopped."""

    def __init__(self, state: np.ndarray) -> None:
        self.state = state


class Level(NamedTuple):
    """A solved level, with the factors of a Jacobian next to it."""

    state: np.ndarray
    factors: Factors
    modes: np.ndarray


def solve_level(
    assembly: Assembly,
    guess: np.ndarray,
    modes: np.ndarray | None = None,
    rate: float = 0.0,
    history: np.ndarray | float = 0.0,
    iterations: int = tuning.ITERATIONS,
) -> Level:
    """Solve in fixed modes, and change them until the solution asks for no other."""
    modes = assembly.modes_at(guess) if modes is None else modes
    if not len(modes):
        return Level(*_newton(assembly, guess, modes, rate, history, iterations), modes)
    for changes in range(tuning.MODE_CHANGES):
        try:
            state, factors = _newton(assembly, guess, modes, rate, history, iterations)
        except NoSolution as failure:
            state, factors = failure.state, None
        wanted = _modes_after_excess(assembly, state, modes, failed=factors is None)
        wanted = assembly.modes_at(state, modes, rate) if wanted is None else wanted
        wrong = (wanted != modes).nonzero()[0]
        if len(wrong) == 0:
            if factors is None:
                break
            rows = assembly.acting.rows  # without the leak and the rounding that stand for no flow
            state[rows] = np.maximum(state[rows], 0.0) * (modes != Mode.SHUT)
            return Level(state, factors, modes)
        changed = wrong if changes < tuning.BOLD_MODE_CHANGES else wrong[:1]
        guess, modes = guess if factors is None else state, modes.copy()
        modes[changed] = wanted[changed]
    raise NoSolution(state)


def _modes_after_excess(
    assembly: Assembly, state: np.ndarray, modes: np.ndarray, failed: bool
) -> np.ndarray | None:
    """Of an absurd state, only what makes it so can be trusted. None for any other state."""
    circles = assembly.circles(state)
    if not (circles or (failed and assembly.is_absurd(state, modes))):
        return None
    flows = np.where(modes == Mode.SHUT, 0.0, state[assembly.acting.rows])
    if circles or flows.min() < -assembly.unit:
        return np.where(np.arange(len(modes)) == flows.argmin(), Mode.SHUT, modes)
    starved = state[assembly.acting.outlets] < -tuning.ABSURD_PRESSURE
    flooded = state[assembly.acting.inlets] > tuning.ABSURD_PRESSURE
    return np.where((modes == Mode.SHUT) & (starved | flooded), Mode.HOLDING, modes)


def _newton(
    assembly: Assembly,
    guess: np.ndarray,
    modes: np.ndarray,
    rate: float,
    history: np.ndarray | float,
    iterations: int,
) -> tuple[np.ndarray, Factors]:
    """The state with residual `-history`, and the factors of a Jacobian next to it."""
    size, state = assembly.size, guess.copy()
    for _ in range(iterations):
        residual, jacobian = assembly.evaluate(state, rate, modes)
        try:
            factors = assembly.factorise(jacobian)
        except ArithmeticError:
            break
        step = factors.solve(residual + history)
        sizes = np.abs(state[:size]) + assembly.unit
        length = float(np.abs(step / sizes).max())
        if length < tuning.QUADRATIC_STEP:
            state[:size] -= step
            return state, factors
        if not math.isfinite(length):
            break
        if (
            len(modes)
            and length > 1
            and assembly.is_absurd(beyond := state - np.r_[step, 0 * state[size:]], modes)
        ):
            raise NoSolution(beyond)
        share, trial = assembly.longest_step(state, step), state.copy()
        for _ in range(tuning.LINE_SEARCH_HALVINGS):
            trial[:size] = state[:size] - share * step
            residual = assembly.residual(trial, rate, modes)
            # The old factors measure progress in a way that the rows' units cannot distort.
            correction = factors.solve(residual + history)
            left = np.abs(correction / sizes).max()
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
