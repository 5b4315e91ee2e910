"""The tape gathers signs and factors, and mixes forward and reverse slopes. Neither may show."""

import operator
import random

import numpy as np
import pytest

from gasopt._discretization.triplets import distinct
from gasopt._physics.tape import Tape, apply

STEPS = (
    operator.add,
    operator.sub,
    operator.mul,
    lambda a, b: a / (b**2 + 1.5),
    lambda a, b: -a * -2.0 * b,
    lambda a, b: 0.7 - a * 3 - -b,
    lambda a, b: -a / 3 + -b,
    lambda a, b: (a**2 + 0.5) ** -0.3,
    lambda a, b: apply("sin", -a),
    lambda a, b: 1.0 / (2 + apply("tanh", a)),
)


def formula(seed, *arguments):
    chance, values = random.Random(seed), list(arguments)
    for _ in range(12):
        values.append(chance.choice(STEPS)(chance.choice(values), chance.choice(values)))
    return values[-1] - values[-2] * values[-3]


@pytest.mark.parametrize("seed", range(40))
def test_a_random_formula_has_the_derivatives_of_a_complex_step(seed):
    tape, x, parameter = Tape(3, 1), np.random.default_rng(seed).uniform(-1, 1, (3, 4)), 0.8
    output = formula(seed, *tape.variables, *tape.parameters)
    gradient = tape.gradient(output)
    first, second = tape.compile([output, *gradient]), tape.compile(tape.gradient(gradient[0]))
    value, *slopes = first.for_arrays(np.full(4, parameter))(*x)
    curvatures = second.for_scalars(parameter)(*x[:, 0])
    assert value + 0 * x[0] == pytest.approx(formula(seed, *x, parameter))
    for n, step in enumerate(1e-30j * np.eye(3)):
        expected = np.imag(formula(seed, *(x + step[:, None]), parameter)) * 1e30
        assert slopes[n] + 0 * x[0] == pytest.approx(expected, abs=1e-12)
        expected = np.imag(first.for_scalars(parameter)(*(x[:, 0] + step))[1]) * 1e30
        assert curvatures[n] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("largest", [50, 2**62])
def test_distinct_keys_are_ranked_however_large_they_are(largest):
    keys = np.random.default_rng(0).integers(largest, size=30).repeat(2)[::-1]
    ranks, firsts = distinct(keys)
    assert keys[firsts].tolist() == sorted(set(keys.tolist()))
    assert keys[firsts][ranks].tolist() == keys.tolist()
