"""Solves the equations of multi-histogram reweighting (MBAR) on a band.

Let f = N psi for each of R ensembles, with n samples from each. The number of states at a sampled
energy is then count / D, where D = sum of n exp(f - N eta), and the f must normalise each
ensemble's weights to 1. Only neighbouring ensembles overlap, so every matrix here is sparse.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sqens_hpc.arrays import Array, Counts

_MOST_STEPS = 200
_MOST_RESAMPLED_STEPS = 40
CONVERGED = 1e-10  # in f
_STALLED = 1e-6  # rounding may keep the steps this large, which no run can resolve


class Unconverged(Exception):
    """The histograms do not determine the f, in the full data or in a jackknife sample."""


@dataclass(frozen=True)
class Band:
    """The pairs (energy, ensemble) that carry weight, by energy. Each energy has at least one."""

    energies: Counts
    ensembles: Counts
    action: Array  # N eta


@dataclass(frozen=True)
class Solution:
    """The states at each energy, resampled, are `weights` times exp(`log_scale`)."""

    f: Array  # (J + 1, R), 0 for the first ensemble
    log_scale: Array  # (A,)
    weights: Array  # (J + 1, A)


def solve(band: Band, counts: Array, samples: Array, guess: Array) -> Solution:
    """Resampled, `counts` (J + 1, A) sums the ensembles, which gave `samples` (J + 1, R)."""
    # Until the end, f includes the log of each ensemble's samples over their mean.
    lengths = (samples / samples.mean(axis=1, keepdims=True)).T
    f = _converge(band, counts[0], lengths[:, :1], guess - guess[0])
    shares, log_sum = _shares(band, f)
    newton = _newton(shares, counts[0])

    # Leaving out one jackknife bin changes little, so all rows first reuse the Hessian of row 0.
    columns, change = np.ascontiguousarray(counts.T), np.zeros((len(f), len(counts)))
    for _ in range(_MOST_RESAMPLED_STEPS):
        weights = columns / (shares @ np.exp(change))
        step = newton(np.exp(change) * (shares.T @ weights), lengths)
        if np.all(_size(step) < CONVERGED):
            break
        change += step
    else:
        for row in np.flatnonzero(~(_size(step) < _STALLED)):
            change[:, row] = _converge(band, counts[row], lengths[:, row, None], f) - f
        weights = columns / (shares @ np.exp(change))
    first_samples = counts.sum(axis=1) / len(f) * lengths[0]
    change -= np.log(lengths / lengths[0])
    return Solution(f + change.T, -log_sum, (weights / first_samples).T)


def _converge(band: Band, counts: Array, lengths: Array, f: Array) -> Array:
    """The f of one row of counts, by Newton's method."""
    for _ in range(_MOST_STEPS):
        shares, _ = _shares(band, f)
        step = _newton(shares, counts)(shares.T @ counts[:, None], lengths)
        (size,) = _size(step)
        if size < CONVERGED + 1e-14 * np.max(np.abs(f)):
            return f
        f = f + step[:, 0]
    if not size < _STALLED:
        raise Unconverged
    return f


def _size(step: Array) -> Array:
    """For each column of steps (R, rows), the largest change between neighbours."""
    size: Array = np.max(np.abs(np.diff(step, axis=0)), axis=0, initial=0)
    return size


def _shares(band: Band, f: Array) -> tuple[sparse.csr_array, Array]:
    """Each ensemble's share (A, R) of the sum of exp(f - N eta), and the log of that sum."""
    exponent = f[band.ensembles] - band.action
    starts = np.flatnonzero(np.diff(band.energies, prepend=-1))
    largest = np.maximum.reduceat(exponent, starts)
    terms = np.exp(exponent - largest[band.energies])
    sums = np.add.reduceat(terms, starts)
    layout = (terms / sums[band.energies], band.ensembles, np.append(starts, len(terms)))
    return sparse.csr_array(layout, shape=(len(starts), len(f))), largest + np.log(sums)


def _newton(shares: sparse.csr_array, counts: Array) -> Callable[[Array, Array], Array]:
    """Newton's step in f, from the samples (R, rows) that the current f assign to each ensemble.

    Its second argument is what each ensemble should be assigned, over the mean of that.
    """
    size = shares.shape[1]
    if size == 1:
        return lambda claimed, _: np.zeros_like(claimed)
    coupling = shares.T @ (sparse.diags_array(counts) @ shares)
    ridge = 1e-12 * counts.sum() / size  # keeps the Hessian regular where an overlap vanishes
    hessian = sparse.diags_array(coupling.sum(axis=0) + ridge) - coupling
    factors = splu(sparse.csc_array(hessian)[1:, 1:])

    def step(claimed: Array, lengths: Array) -> Array:
        full = np.zeros_like(claimed)
        full[1:] = factors.solve((lengths * claimed.mean(axis=0) - claimed)[1:])
        # The equations saturate, so a long step between neighbours overshoots.
        damped: Array = full / np.maximum(1, _size(full))
        return damped

    return step
