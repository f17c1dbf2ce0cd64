"""Fed exact moments, each formula's error falls with N at its stated order."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

from sqens_hpc.analysis.statistics.ensembles import EnsembleList
from sqens_hpc.analysis.thermodynamics import formulas
from sqens_hpc.analysis.thermodynamics.formulas import EnsembleMoments, central_moments
from sqens_hpc.analysis.thermodynamics.legendre import entropy_from_psi, psi_from_entropy
from sqens_hpc.ensembles.eta import canonical, gaussian, power

U = np.linspace(-2.5, -0.05, 20001)
SQUEEZED = [(gaussian(2.0), -1.5), (power(1.0), 1.0)]


def sigma(u):
    return np.log(u + 3) + np.log(-u) / 4 + u


def slope(u):
    return 1 / (u + 3) + 1 / (4 * u) + 1


def concavity(u):
    return 1 / (u + 3) ** 2 + 1 / (4 * u**2)


def exact(eta, kappa, sites):
    """The ensemble and its psi, by quadrature."""
    kappa = np.atleast_1d(kappa)
    log_p = sites * (sigma(U) - eta(kappa[:, None], U))
    log_sum = logsumexp(log_p, axis=1)
    p = np.exp(log_p - log_sum[:, None])
    centre = p @ U
    sums = np.stack([np.sum(p * (U - centre[:, None]) ** n, axis=1) for n in range(5)], axis=-1)
    psi = -(log_sum + np.log(U[1] - U[0])) / sites
    return EnsembleMoments(EnsembleList.of(eta, kappa), sites, central_moments(centre, sums)), psi


def misses(eta, kappa, sites):
    e, psi = exact(eta, kappa, sites)
    u, v, beta = e.moments.mean, formulas.peak_energy(e.moments), formulas.peak_beta(e)
    bath, psi_can = exact(canonical(), beta, sites)
    return {
        "beta": formulas.beta(e) - slope(u),
        "c": formulas.concavity(e) - concavity(u),
        "beta_peak": beta - slope(v),
        "sigma": formulas.entropy(e, psi) - sigma(v),
        "u_can": formulas.canonical_energy(e) - bath.moments.mean,
        "psi_can": formulas.canonical_psi(e, psi) - psi_can,
    }


@pytest.mark.parametrize(("eta", "kappa"), SQUEEZED)
def test_each_error_falls_at_its_order(eta, kappa):
    small, large = misses(eta, kappa, 1000), misses(eta, kappa, 4000)
    orders = {name: float(np.log(small[name] / large[name])[0] / np.log(4)) for name in small}
    expected = {"beta": 1, "c": 1, "beta_peak": 2, "sigma": 2, "u_can": 2, "psi_can": 2}
    assert orders == pytest.approx(expected, abs=0.05)


def test_the_canonical_ensemble_keeps_its_own_formulas():
    e, psi = exact(canonical(), [0.9, 1.2], 500)
    assert formulas.beta(e) == pytest.approx(e.kappa)
    assert 1 / formulas.concavity(e) == pytest.approx(500 * e.moments.second)
    assert formulas.canonical_energy(e) == pytest.approx(e.moments.mean)
    assert formulas.canonical_psi(e, psi) == pytest.approx(psi)


def test_there_is_no_canonical_state_where_sigma_is_convex():
    wide = central_moments(np.zeros(1), np.array([[1, 0, 1.1 / 500, 0, 1e-5]]))
    e = EnsembleMoments(EnsembleList.of(gaussian(5.0), np.array([-0.2])), 100, wide)
    assert formulas.concavity(e) < 0
    assert np.isnan(formulas.canonical_energy(e))
    assert np.isnan(formulas.canonical_psi(e, np.zeros(1)))


@pytest.mark.parametrize(
    ("eta", "ends"),
    [(gaussian(2.0), (-2.2, -0.9)), (power(1.0), (0.4, 1.8)), (canonical(), (0.7, 1.4))],
)
def test_the_integral_for_psi_is_of_fourth_order_and_bounds_its_own_error(eta, ends):
    errors = []
    for count in (7, 13):
        e, psi = exact(eta, np.linspace(*ends, count), 1600)
        integral, bias = formulas.psi_integral(e)
        errors.append(np.abs(integral - (psi - psi[0])).max())
        assert errors[-1] < bias[-1] < 1e-3
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.25)


def test_the_legendre_transform_keeps_an_entropy_that_is_not_concave():
    eta, u, kappa = gaussian(5.0), np.linspace(-2, 2, 400), np.linspace(-1.5, 1.5, 200)
    entropy = -0.1 * (u**2 - 1) ** 2
    psi = psi_from_entropy(EnsembleList.of(eta, kappa), u, entropy[None])
    back = entropy_from_psi(EnsembleList.of(eta, kappa), psi, u)[0]
    assert back[np.abs(u) < 1.3] == pytest.approx(entropy[np.abs(u) < 1.3], abs=1e-6)
    assert np.all(np.isnan(back[np.abs(u) > 1.5]))


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.lists(st.integers(-50, 50), min_size=1, max_size=20), st.integers(-50, 50))
def test_central_moments_do_not_depend_on_the_centre(samples, centre):
    u = np.array(samples) / 7
    sums = np.array([np.sum((u - centre / 7) ** n) for n in range(5)])
    m = central_moments(np.array(centre / 7), sums)
    expected = [u.mean(), *(np.mean((u - u.mean()) ** n) for n in (2, 3, 4))]
    assert [m.mean, m.second, m.third, m.fourth] == pytest.approx(expected, abs=1e-9)
    assert (m.second == 0) == (len(set(samples)) == 1)
