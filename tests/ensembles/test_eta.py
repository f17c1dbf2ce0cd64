import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sqens_hpc.ensembles.eta import Eta, canonical, custom, gaussian, power, shell


def test_the_gaussian_ensemble_and_its_derivatives():
    eta, kappa, u = gaussian(5), np.array([[-1.0], [0.5]]), np.array([-0.3, 0.1, 2.0])
    assert eta(kappa, u) == pytest.approx(2.5 * (u - kappa) ** 2)
    assert eta.derivative(kappa, u) == pytest.approx(5 * (u - kappa))
    assert eta.derivative(kappa, u, 2).tolist() == [[5.0] * 3] * 2
    assert eta.kappa_derivative(kappa, u) == pytest.approx(-5 * (u - kappa))
    assert eta.expression("u", "u", "u") == 0.0


@pytest.mark.parametrize("formula", ["-2*kappa*log(3 - u)", "exp(u*kappa)/(u + 3)", "(u + 2)**u"])
def test_derivatives_equal_finite_differences(formula):
    eta, u, h = Eta("custom", formula), np.linspace(-1, 1, 5), 1e-5
    for order in range(3):
        rise = eta.derivative(0.7, u + h, order) - eta.derivative(0.7, u - h, order)
        assert eta.derivative(0.7, u, order + 1) == pytest.approx(rise / (2 * h), rel=1e-7)


@pytest.mark.parametrize("formula", ["__import__('os').getcwd()", "u.real", "x", "[u]", "'u'"])
def test_a_formula_is_never_executed(formula):
    with pytest.raises(ValueError, match="not arithmetic"):
        Eta("custom", formula)(0.0, 0.0)


@pytest.mark.parametrize(
    ("eta", "by_hand"),
    [
        (canonical(), lambda k, u: k * u),
        (power(-0.5 + 3), lambda k, u: -2 * k * np.log(2.5 - u)),
        (shell(0.7, 3), lambda k, u: ((u - k) / 0.7) ** 6),
        (custom("-u^2*-3 + +kappa*u"), lambda k, u: 3 * u**2 + k * u),
        (custom(" sqrt(1 +\n (u - \u03ba)^2)"), lambda k, u: np.hypot(1, u - k)),
        (custom("ln(cosh(pi*(u - kappa)))"), lambda k, u: np.log(np.cosh(np.pi * (u - k)))),
        (custom("sinh(u) + tanh(kappa*u)"), lambda k, u: np.sinh(u) + np.tanh(k * u)),
    ],
)
def test_each_formula_means_what_it_says(eta, by_hand):
    u = np.linspace(-2, 2, 9)
    assert eta(0.3, u) == pytest.approx(by_hand(0.3, u), rel=1e-13, abs=1e-15)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("lambda*(u - kappa)^2", "use numbers, u, kappa"),
        ("2u", "not arithmetic"),
        ("", "not arithmetic"),
        ("u*kappa*True", "'True' is not arithmetic"),
        ("sin(u - kappa)", "cosh, sinh, tanh"),
        ("kappa^2", "does not depend on u"),
        ("u^2 + kappa", "all replicas would be the same"),
        ("u*kappa" + "+1" * 300, "500 characters"),
        ("-" * 400 + "u*kappa", "nested past the limit"),
        ("(" * 240 + "u" + ")" * 240, "not arithmetic"),
    ],
)
def test_a_bad_formula_is_refused_with_the_cause(formula, cause):
    with pytest.raises(ValueError, match=cause):
        custom(formula)


def test_the_deepest_formula_has_derivatives_of_a_modest_size():
    """As a tree, and not as shared parts, its fourth derivative would have 4^23 nodes."""
    eta = custom("tanh(" * 23 + "u - kappa" + ")" * 23)
    assert eta.derivative(0.0, 0.0) == pytest.approx(1)
    assert eta.derivative(0.0, 0.0, 3) == pytest.approx(-2 * 23)
    assert eta.derivative(0.0, 0.0, 4) == pytest.approx(0, abs=1e-9)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.lists(st.sampled_from([*"u0129.e+-*/^(),_ \0[", "kappa", "log(", "1e999"])).map("".join))
def test_any_text_is_a_formula_or_is_refused(text):
    try:
        eta = custom(text + "+u*kappa")
    except ValueError:
        return
    with np.errstate(all="ignore"):
        assert eta.derivative(0.5, np.zeros(2), 2).shape == (2,)


@pytest.mark.parametrize(
    "formula", ["kappa*u", "5*(u - kappa)**2/2", "-2*kappa*log(5 - u)", "((u - kappa)/0.2)**40"]
)
def test_any_eta_can_be_aimed_at_an_energy(formula):
    eta, u, beta = Eta("custom", formula), np.array([-1.0, 0.0, 0.5]), np.array([1.1, 0.3, -0.2])
    assert eta.derivative(eta.kappa_at(u, beta), u) == pytest.approx(beta, rel=1e-12)


def test_a_pole_in_kappa_is_no_root():
    kappa = custom("u/kappa").kappa_at(np.array([-1.3]), np.array([0.25]))
    assert kappa == pytest.approx([4.0])


def test_a_beta_that_no_kappa_gives_has_nan():
    kappa = custom("exp(kappa)*u").kappa_at(np.array([0.0, 0.0, np.nan]), np.array([-1.0, 2.0, 1]))
    assert kappa == pytest.approx([np.nan, np.log(2), np.nan], nan_ok=True)
