"""Runs held against exact answers and against each other, in standard errors."""

import functools

import numpy as np

from sqens_hpc.analysis import analyze
from sqens_hpc.ensembles.eta import Eta
from tests.answers.exact import exact_point, simulate, table

LIMIT = 4.5  # standard errors


def caloric(L, J2, stiffness, kappa, sweeps, J1=1.0, **run):
    result = simulate(
        model={"name": "j1j2", "L": L, "J1": J1, "J2": J2},
        ensemble={"kind": "gaussian", "lambda": stiffness, "kappa": list(map(float, kappa))},
        run={"sweeps": int(sweeps), "warmup": 4096, "seed": 1} | run,
    )
    return analyze(result)


def pulls(analysis, u, n_var, u_err=0.0, n_var_err=0.0):
    """(2, kappas): by how many errors u and n_var miss."""
    ours = analysis.caloric
    misses = np.array([ours.u.value - u, ours.n_var.value - n_var])
    errors = np.array([np.hypot(ours.u.error, u_err), np.hypot(ours.n_var.error, n_var_err)])
    # A replica that never left one level has no scatter, and resolves one sweep in all of them.
    return misses / np.where(errors > 0, errors, 1 / analysis.sweeps)


def pulls_on_exact_lattice(L, J2, stiffness, betas, sweeps, J1=1.0, **run):
    """The ladder spreads over the spectrum, at these inverse temperatures."""
    kappa = np.sort(-np.tanh(betas) * 1.1 - np.array(betas) / stiffness)
    analysis = caloric(L, J2, stiffness, kappa, sweeps, J1, swap_every=2, **run)
    exact = exact_point(L, J1, J2, analysis.ladder.eta, kappa)
    return pulls(analysis, exact.u, exact.n_var), analysis


def pulls_on_ising(L, stiffness, sweeps, J1=1.0, sign=1, **run):
    """At J2 = 0 the spectrum is even, so either sign of J1, and of beta, has the same answer."""
    rows = table("ising_gaussian.csv")
    rows = rows[(rows["L"] == L) & (rows["lambda"] == stiffness)]
    rows = rows[np.argsort(sign * rows["kappa"])]
    analysis = caloric(L, 0.0, stiffness, sign * rows["kappa"], sweeps, J1, **run)
    return pulls(analysis, sign * rows["u"], rows["n_var"]), analysis


@functools.cache
def _reference(L, J2, stiffness, kappa, sweeps, J1):
    return caloric(L, J2, stiffness, kappa, sweeps, J1, kernel="reference", warmup=2048).caloric


def pulls_between_kernels(L, J2, stiffness, kappa, sweeps, start, J1=1.0, **run):
    """The block sweep, four times as long, against the reference kernel."""
    block = caloric(L, J2, stiffness, kappa, 4 * sweeps, J1, start=start, **run)
    plain = _reference(L, J2, stiffness, tuple(kappa), sweeps, J1)
    assert block.result.state.kernel.startswith("block")
    return pulls(block, plain.u.value, plain.n_var.value, plain.u.error, plain.n_var.error), block


def codes(analysis):
    return {warning.code for warning in analysis.warnings}


def exact_heat_peak(L, J2):
    beta = np.linspace(0.2, 1.5, 6501)
    return beta[
        np.argmax(beta**2 * exact_point(L, 1, J2, Eta("canonical", "kappa * u"), beta).n_var)
    ]


def pulls_at_target(seed, target):
    """By how many errors each beta misses, in a run that tunes its warm-up and stops on them."""
    result = simulate(
        model={"name": "j1j2", "L": 6, "J2": 0.6},
        ensemble={"lambda": 5, "kappa": [-1.25, -1.1, -0.95, -0.8]},
        run={"target_error": target, "seed": seed, "swap_every": 16},
    )
    beta, ladder = analyze(result).caloric.beta, result.state.ladder
    assert beta.error.max() <= target
    exact = 5 * (exact_point(6, 1, 0.6, ladder.eta, ladder.kappa).u - ladder.kappa)
    return (beta.value - exact) / beta.error


def healthy_run(seed):
    kappa = np.linspace(-1.3, -0.95, 7)
    return caloric(16, 0.6, 5, kappa, 1e5, seed=seed, warmup=None, swap_every=128)
