"""KLU, and SuperLU in its place, against dense algebra."""

import subprocess
import sys

import numpy as np
import pytest

from gasopt._simulation import lu


@pytest.fixture(params=["KLU", "SuperLU"])
def system(request, monkeypatch):
    if request.param == "SuperLU":
        monkeypatch.setattr(lu, "klu", None)
    generator = np.random.default_rng(0)
    matrix = np.eye(30)[::-1] + generator.normal(size=(30, 30)) * (generator.random((30, 30)) < 0.1)
    columns, rows = np.nonzero(matrix.T)
    return matrix, lu.Pattern(30, rows, columns), matrix[rows, columns]


@pytest.mark.parametrize("shape", [(30,), (30, 7)])
def test_solves_leave_the_side_as_it_is(system, shape):
    matrix, pattern, entries = system
    side, factors = np.random.default_rng(1).normal(size=shape), pattern.factorise(entries)
    assert matrix @ factors.solve(side) == pytest.approx(side)
    assert matrix.T @ factors.solve(side, "T") == pytest.approx(side)


def test_a_singular_matrix_is_an_arithmetic_error(system):
    _, pattern, entries = system
    with pytest.raises(ArithmeticError):
        pattern.factorise(entries * (pattern.rows != 3))


def test_an_unknown_in_no_equation_is_an_arithmetic_error(system):
    with pytest.raises(ArithmeticError):
        lu.Pattern(2, np.array([0, 1]), np.array([0, 0])).factorise(np.ones(2))


def test_factors_that_live_to_the_end_leave_no_word():
    code = """
import gc, numpy as np
from gasopt._simulation.lu import Pattern
pattern = Pattern(1, np.zeros(1), np.zeros(1))
cycle = [pattern.factorise(np.ones(1))]
try:
    pattern.factorise(np.zeros(1))
except ArithmeticError as error:
    cycle += [error, cycle]
gc.freeze()
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).stderr == b""
