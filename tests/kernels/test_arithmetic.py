import math

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sqens_hpc.ensembles.eta import Eta
from sqens_hpc.kernels.simd import arithmetic
from sqens_hpc.kernels.simd.generator import (
    draw,
    load_generator,
    mix,
    seed_generator,
    store_generator,
    threshold,
)
from sqens_hpc.kernels.simd.vectors import store
from sqens_hpc.kernels.weight import derivatives

quick = settings(deadline=None, derandomize=True, max_examples=200)


@quick
@given(st.floats(1e-300, 1e300))
def test_log_is_right_to_the_last_digits(x):
    assert arithmetic.log(x) == pytest.approx(math.log(x), rel=1e-15, abs=1e-300)


@quick
@given(st.floats(-700, 700))
def test_exp_is_right_to_the_last_digits(x):
    assert arithmetic.exp(x) == pytest.approx(math.exp(x), rel=1e-15, abs=0)


def test_exp_saturates():
    assert (arithmetic.exp(-1e9), arithmetic.exp(1e9)) == (0.0, math.inf)


@pytest.mark.parametrize(
    "formula",
    ["-2*kappa*log(3 - u)", "((u - kappa)/0.3)**6", "exp(u*kappa) + (u + 2)**-1.5", "kappa * u"],
)
def test_compiled_eta_and_its_derivatives_equal_numpys(formula):
    eta, kappa, u = Eta("custom", formula), np.linspace(0.1, 2, 7), np.linspace(-1.5, 1, 7)
    for order in range(4):
        expected = eta.derivative(kappa, u, order)
        assert derivatives(eta, kappa, u, order) == pytest.approx(expected, rel=1e-13)


@numba.njit
def fill(state, words, thresholds):
    generator = load_generator(state)
    for i in range(0, len(words), 8):
        bits, generator = draw(generator)
        store(words, i, bits)
        store(thresholds, i, threshold(bits))
    store_generator(state, generator)


def sfc64(words):
    generator = np.random.SFC64()
    generator.state = generator.state | {"state": {"state": words.copy()}}
    return iter(generator.random_raw(100).tolist())


def test_each_lane_is_numpys_sfc64_and_thresholds_are_its_logarithms():
    state, words, thresholds = seed_generator(1, 2), np.empty(800, np.uint64), np.empty(800)
    lanes = [sfc64(state[lane::8]) for lane in range(8)]
    fill(state, words[:400], thresholds[:400])
    fill(state, words[400:], thresholds[400:])
    assert words.tolist() == [next(lane) for _ in range(100) for lane in lanes]
    uniform = (words & np.uint64(2**52 - 1)) / 2.0**52
    assert thresholds == pytest.approx(-np.log1p(-uniform), rel=1e-14)


def test_mix_is_splitmix64():
    assert [mix(np.uint64(0), n) for n in range(2)] == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]
