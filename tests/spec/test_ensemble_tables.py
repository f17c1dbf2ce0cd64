"""The keys of each ensemble, and the refusal of an eta that does not suit the model."""

import re

import pytest

from sqens_hpc import runner
from sqens_hpc.errors import InputError
from sqens_hpc.sampling.resources.preflight import preflight
from sqens_hpc.spec.resume import check_resumable
from sqens_hpc.spec.runfile import build_settings
from sqens_hpc.spec.settings import Settings


def settings(**ensemble):
    """The energy per site spans -2 to 2."""
    return build_settings({"model": {"name": "ising", "L": 4}, "ensemble": ensemble})


def custom(eta, kappa=0.1234):
    return {"kind": "custom", "eta": eta, "kappa": kappa}


def test_beta_is_another_name_for_kappa():
    by_beta = settings(kind="canonical", beta={"from": 1, "to": 0, "count": 3})
    assert by_beta == settings(kind="canonical", kappa=[0, 0.5, 1])
    assert Settings.model_validate_json(by_beta.model_dump_json(by_alias=True)) == by_beta


def test_a_changed_formula_does_not_resume():
    with pytest.raises(InputError, match=r"ensemble\.eta is"):
        check_resumable(*(settings(**custom("u*kappa")), 1, settings(**custom("2*u*kappa"))), "a")


@pytest.mark.parametrize(
    "ensemble",
    [
        {"kind": "power", "l": 2.0001, "kappa": [0, 1e3]},
        {"kind": "shell", "delta": 0.1, "n": 50, "kappa": [-1, 1]},
        custom("log(cosh(40*(u − kappa)))"),  # noqa: RUF001
        custom("kappa*u"),
        custom("(u + 3)*log(u + 3) - kappa*u"),
    ],
)
def test_a_convex_eta_passes(ensemble):
    assert preflight(settings(**ensemble)) is None


@pytest.mark.parametrize(
    ("ensemble", "message"),
    [
        ({"kind": "canonical", "beta": 1, "kappa": 1}, "ensemble.beta: is another name for kappa"),
        ({"kind": "canonical", "beta": [1, 1]}, "ensemble.beta: 1.0 is repeated"),
        ({"kind": "power", "kappa": 1}, "ensemble.l: missing"),
        ({"kind": "power", "l": 3, "kappa": [-1, 1]}, "ensemble.kappa: eta is not convex for -1.0"),
        ({"kind": "power", "l": 1.5, "kappa": 1}, "is undefined at u = 1.50"),
        ({"kind": "power", "l": 2, "kappa": 1}, "set l above 2"),
        ({"kind": "power", "l": -3}, "set l above 2"),
        ({"kind": "shell", "delta": 0, "n": 2}, "ensemble.delta: must be at least"),
        ({"kind": "shell", "delta": 1, "n": 1.5}, "ensemble.n: must be a whole number"),
        ({"kind": "shell", "delta": 0.01, "n": 100, "kappa": 0}, "lower n, or widen delta"),
        (custom(5), "ensemble.eta: must be a formula in quotes"),
        (custom("open('x')"), "ensemble.eta: \"open('x')\" is not arithmetic"),
        (custom("(u - kappa)^3"), "is not convex at u = -2 for kappa = 0.1234"),
        (custom("kappa*u^2", [1, -1e-3]), "for kappa = -0.001"),
        (custom("(u - kappa)^-2"), "is not convex at u = 0.125"),
        (custom("(u - kappa)^1.5"), "is undefined at u = -2"),
        (custom("u*kappa + 1/0"), "is infinite"),
        (custom("kappa*(u + 2)^1.5"), "has no finite slope or curvature at u = -2"),
    ],
)
def test_a_bad_ensemble_is_refused_before_any_work(ensemble, message, tmp_path):
    with pytest.raises(InputError, match=re.escape(message)):
        runner.run(settings(**ensemble), tmp_path / "out.h5")
    assert not list(tmp_path.iterdir())
