"""Arithmetic with plain numbers carries the error along."""

import operator

import numpy as np
import pytest

from sqens_hpc.analysis import Estimate, Finding

X = Estimate(np.array([-2.0, 0.5]), np.array([0.002, 0.001]))
FUNCTIONS = {
    "x * 3": lambda x: x * 3,
    "-3 * x": lambda x: -3 * x,
    "x / -4": lambda x: x / -4,
    "-2 / x": lambda x: -2 / x,
    "x + 1": lambda x: x + 1,
    "1 - x": lambda x: 1 - x,
    "x - 1": lambda x: x - 1,
    "-x": lambda x: -x,
    "abs": abs,
    "x ** 2": lambda x: x**2,
    "x ** -3": lambda x: x**-3,
    "scalar * x": lambda x: np.float64(-2) * x,
    "whole / x": lambda x: np.int64(2) / x,
    "array * x": lambda x: np.array([2, -3]) * x,
    "array - x": lambda x: np.array([2.0, -3.0]) - x,
    "column + x": lambda x: np.array([[1.0], [2.0], [3.0]]) + x,
    "array + one": lambda x: np.arange(3) + x[0],
}


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_the_error_is_the_change_over_one_standard_error(function):
    found = function(X)
    change = (function(X.value + X.error) - function(X.value - X.error)) / 2
    assert np.array_equal(found.value, function(X.value))
    assert found.error.shape == found.value.shape
    assert found.error == pytest.approx(np.abs(change), rel=1e-4)


@pytest.mark.parametrize("combine", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_other_operands_are_refused(combine):
    with pytest.raises(TypeError, match="may be correlated"):
        combine(X, X)
    with pytest.raises(TypeError, match="real numbers"):
        combine(X, "2")


def test_what_a_reader_must_know_stays_with_the_value():
    entropy = 2 * X.anchored(False).where([True, False], Finding("cold", "too cold"))
    assert repr(entropy[0]) == "Estimate(-4 +- 0.004, relative: its constant is unknown)"
    assert repr(entropy[1]).endswith("withheld: too cold)")
    assert X.where([True, True], Finding("cold", "too cold")).withheld == ()
