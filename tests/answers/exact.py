"""Exact answers, and a run in this process to hold against them."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.spec.runfile import build_settings
from sqens_hpc.storage.records import Result

DATA = Path(__file__).parents[1] / "data"


class ExactPoint(NamedTuple):
    u: np.ndarray
    n_var: np.ndarray
    m3: np.ndarray
    psi: np.ndarray


@functools.cache
def table(name):
    return np.genfromtxt(DATA / name, delimiter=",", names=True)


def exact_levels(L, J1, J2):
    """The distinct energies of the J1-J2 lattice, rising, and the logs of their counts."""
    states = table(f"j1j2_dos_L{L}.csv")
    energies = np.round(J2 * states["nnn"] - J1 * states["nn"], 9)
    levels, level = np.unique(energies, return_inverse=True)
    return levels, np.log(np.bincount(level, states["count"]))


def point_from_levels(energies, log_g, sites, eta, kappa):
    u = energies / sites
    log_weights = log_g - sites * eta(np.asarray(kappa, float)[..., None], u)
    log_sum = logsumexp(log_weights, axis=-1)
    p = np.exp(log_weights - log_sum[..., None])
    mean = p @ u
    m2, m3 = ((p * (u - mean[..., None]) ** n).sum(axis=-1) for n in (2, 3))
    return ExactPoint(mean, sites * m2, m3, -log_sum / sites)


def exact_point(L, J1, J2, eta, kappa):
    return point_from_levels(*exact_levels(L, J1, J2), L * L, eta, kappa)


def finish(simulation, leg=2**62):
    while not simulation.progress.finished:
        simulation.advance(leg)
    return simulation.state()


def simulate(**tables):
    """The result of a run file with these tables."""
    from sqens_hpc.analysis.precision import growth_needed
    from sqens_hpc.sampling.simulation import Simulation

    settings = build_settings(tables)
    simulation = Simulation(settings, SingleRank(), growth_needed=growth_needed)
    return Result(settings, "", (), finish(simulation))
