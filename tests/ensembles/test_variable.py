import numpy as np
import pytest

from sqens_hpc.ensembles.eta import gaussian
from sqens_hpc.ensembles.variable import ENERGY, TermVariable
from sqens_hpc.formulas.parser import parse
from sqens_hpc.formulas.tree import evaluate

FIELD = TermVariable(term="magnetisation", temperature=2.0, symbol="m", conjugate="h", sign=-1)
DELTA = TermVariable(term="occupation", temperature=0.5, symbol="rho", conjugate="Delta", sign=1)


@pytest.mark.parametrize("variable", [ENERGY, FIELD, DELTA], ids=lambda variable: variable.noun)
def test_the_advised_kappa_centres_a_gaussian_on_the_point(variable):
    u, beta = np.array([0.3]), np.array([1.7])
    given = {variable.symbol: u, variable.conjugate: variable.conjugate_per_beta * beta}
    given |= {"T": variable.temperature, "stiffness": 5.0}
    formula = variable.gaussian_centre.replace("T lambda", "T * lambda")
    advised = evaluate(parse(formula.replace("lambda", "stiffness"), tuple(given)), given)
    assert advised == pytest.approx(gaussian(5).kappa_at(u, beta))


def test_a_relative_error_of_a_coupling_near_zero_refers_to_the_temperature():
    assert (ENERGY.beta_scale(-1e-3), FIELD.beta_scale(-1e-3)) == (1e-3, 1)
    assert FIELD.beta_scale(-4) == 4
