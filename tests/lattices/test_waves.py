"""A wavevector's digits stand for a fraction that fits the box."""

import pytest

from sqens_hpc.lattices.lattice import Lattice, hypercubic
from sqens_hpc.lattices.waves import Wave, fitted_wavevector
from sqens_hpc.schema import Fault


@pytest.mark.parametrize(("digits", "size"), [(3, 48), (3, 64), (4, 48), (4, 97), (4, 256)])
def test_each_rounded_wave_of_a_box_is_that_wave(digits, size):
    for turns in range(-2, size + 2):
        k = turns / size
        assert fitted_wavevector((round(k, digits),), hypercubic(1, size)) == (k,)


@pytest.mark.parametrize(("k", "size", "meant"), [(0.6666, 6, 2 / 3), (0.333, 2001, 1 / 3)])
def test_a_simple_fraction_may_be_cut_off_or_lie_in_a_large_box(k, size, meant):
    assert fitted_wavevector((k,), hypercubic(1, size)) == (meant,)


@pytest.mark.parametrize(
    ("k", "size", "period"), [(0.0208, 47, 48), (0.02, 48, 50), (0.143, 384, 7), (0.333, 1024, 3)]
)
def test_a_wave_that_does_not_fit_is_refused_with_its_period(k, size, period):
    with pytest.raises(Fault, match=f"make model.L a multiple of {period},"):
        fitted_wavevector((k,), hypercubic(1, size))


def test_a_wave_on_a_rounded_basis_has_the_weights_of_the_exact_one():
    chain = Lattice(((12,),), tuple((round(n / 12, 4),) for n in range(12)), (2,))
    assert Wave((4,)).pattern(chain).tolist() == [[1, -0.5, -0.5] * 4]
    assert Wave((3,)).pattern(chain).tolist() == [[1, 0, -1, 0] * 3]
