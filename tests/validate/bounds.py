"""The three bounds of a study: on its worst pull, on the rms of its pulls, and on its errors."""

import numpy as np
from scipy.stats import chi2, norm

from tests.answers.physics import LIMIT

# Errors are estimates too, so no number of values pins their rms more closely than a hundred do.
MOST_VALUES = 100


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def rms_limit(values, worst):
    """So many independent pulls exceed this rms as seldom as one pull exceeds `worst`."""
    values = min(values, MOST_VALUES)
    return float(np.sqrt(chi2.isf(2 * norm.sf(worst), values) / values))


def flat(values):
    """One array, of a number, an array, or a list of them."""
    return np.concatenate(values, axis=None) if isinstance(values, list) else np.ravel(values)


def bound_pulls(name, pulls, worst=LIMIT, independent=None):
    """Pulls that come from the same samples move together, and count as `independent` ones."""
    pulls = flat(pulls)
    limit, largest = rms_limit(independent or pulls.size, worst), np.abs(pulls).max()
    print(f"{name}: {pulls.size} values, worst {largest:.2f}, rms {rms(pulls):.2f} of {limit:.2f}")
    assert largest < worst
    assert rms(pulls) < limit


def bound_errors(name, errors, cap):
    """Without a cap, noise would pass any bound on the pulls."""
    largest = flat(errors).max()
    print(f"{name}: errors up to {largest:.2g}, of {cap:.2g}")
    assert largest < cap


def judge(name, pulls, errors, cap, worst=LIMIT, independent=None):
    bound_errors(name, errors, cap)
    bound_pulls(name, pulls, worst, independent)


def judge_ladder(name, pulls, analysis, cap):
    """The pulls of u and n_var at each kappa, with a cap on the errors of u."""
    judge(name, pulls, analysis.caloric.u.error, cap, independent=pulls.shape[-1])


def capped_pull(name, found, known, cap, known_error=0.0):
    """By how many errors one estimate misses. The cap holds for its error and its miss."""
    miss = float(found.value - known)
    pull = miss / np.hypot(found.error, known_error)
    print(f"{name}: {found.value:.8g} +- {found.error:.2g}, known {known:.8g}, pull {pull:+.1f}")
    assert found.error < cap
    assert abs(miss) < cap
    return pull
