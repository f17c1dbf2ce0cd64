"""Each term's jump across a transition, and the slopes of the phase boundary.

Two phases coexist while their free energies are equal. With H = sum of J_k X_k, a step along the
boundary therefore obeys the Clausius-Clapeyron equation

    sum of (jump of X_k) dJ_k = (jump of H) dT / T.
"""

import numpy as np

from sqens_hpc.analysis.results import Estimate, Jumps, TermJump, Transition
from sqens_hpc.analysis.statistics.jackknife import allowing_nan
from sqens_hpc.analysis.statistics.regression import with_fit_error
from sqens_hpc.analysis.statistics.significance import CERTAIN
from sqens_hpc.analysis.thermodynamics.averages import Averager
from sqens_hpc.arrays import Array


@allowing_nan
def term_jumps(transition: Transition, averager: Averager) -> Jumps:
    """The errors include that of the boundary between the phases in u."""
    model, (beta, boundaries) = averager.model, transition.coexistence
    low = np.array([averager.term_means(beta, -np.inf, boundary) for boundary in boundaries])
    high = np.array([averager.term_means(beta, boundary, np.inf) for boundary in boundaries])
    jump, beta = high - low, np.append(beta, beta[0])[:, None]  # (boundaries, rows, terms)

    variable = model.variable
    squeezed = np.array([name == variable.term for name in model.term_names])
    temperature = 1 / variable.inverse_temperature(beta)
    couplings = np.where(squeezed, temperature * beta, model.couplings)
    energy = np.sum(couplings * jump, axis=-1, keepdims=True)
    # The run finds T, or the squeezed term's coupling, with all other couplings fixed.
    coefficients = variable.coefficients(model.term_names, model.couplings)
    shift = variable.boundary_shift(beta, jump, np.sum(coefficients * jump, axis=-1, keepdims=True))

    jumps = _estimate(jump)
    clear = np.abs(jumps.value) > CERTAIN * jumps.error
    columns = {
        "low": _estimate(low),
        "high": _estimate(high),
        "jump": jumps,
        "slope": _estimate(energy / (temperature * jump)).where(clear),
        "shift": _estimate(shift).where(~squeezed),
    }
    terms = (
        TermJump(name=name, **{key: column[k] for key, column in columns.items()})
        for k, name in enumerate(model.term_names)
    )
    return Jumps(tuple(terms), _estimate(energy)[0])


def _estimate(by_boundary: Array) -> Estimate:
    before, at, after = by_boundary
    return with_fit_error(at).widened((after[0] - before[0]) / 2)
