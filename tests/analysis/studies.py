"""Studies that the quick tests run small, and `make validate` in full."""

import numpy as np
from scipy.special import logsumexp

from sqens_hpc.analysis import analyze
from sqens_hpc.ensembles.eta import canonical
from tests.analysis.synthetic import pulls
from tests.answers.exact import exact_levels, exact_point, point_from_levels, simulate, table

TRANSITION = ("beta", "u_low", "u_high", "latent_heat", "barrier", "spinodal_low", "mean_low")


def j1j2(L, J2, stiffness, kappa, sweeps, **run):
    result = simulate(
        model={"name": "j1j2", "L": L, "J2": J2},
        ensemble={"lambda": stiffness, "kappa": list(map(float, kappa))},
        run={"sweeps": int(sweeps), "warmup": 2048, "seed": 1} | run,
    )
    return analyze(result)


def exact_log_g(dos, energies, log_g):
    """The exact count of states in each bin."""
    edges = zip(dos.energy_from, dos.energy_to, strict=True)
    return np.array([logsumexp(log_g[(energies >= a) & (energies < b)]) for a, b in edges])


def pulls_on_whole_lattice(L, J2, sweeps, seed=1):
    """A ladder over the whole spectrum, and by how many errors each quantity misses."""
    kappa = np.linspace(-2.1, 1.8, 2 * L + 4)
    analysis = j1j2(L, J2, 2.0, kappa, sweeps, swap_every=4, seed=seed)
    beta = np.linspace(0.1, 1.0, 10)
    ours, exact = analysis.canonical(beta), exact_point(L, 1.0, J2, canonical(), beta)
    psi = exact_point(L, 1.0, J2, analysis.ladder.eta, kappa).psi
    log_g = exact_log_g(analysis.dos, *exact_levels(L, 1.0, J2))
    return analysis, {
        "log_g": pulls(analysis.dos.log_g, log_g),
        "psi": pulls(analysis.points.psi, psi),
        "psi_integral": pulls(analysis.points.psi_integral, psi),
        "u": pulls(ours.u, exact.u),
        "c": pulls(ours.c, beta**2 * exact.n_var),
        "free_energy": pulls(ours.free_energy, exact.psi / beta),
        "entropy": pulls(ours.entropy, beta * exact.u - exact.psi),
    }


def scatter_over_error(estimates):
    """The standard deviation over seeds, over the root mean square of the stated errors."""
    values, errors = np.array([e.value for e in estimates]), np.array([e.error for e in estimates])
    return np.sqrt(np.mean(np.var(values, axis=0, ddof=1) / np.mean(errors**2, axis=0)))


COLD_BETAS = np.array([0.2, 1, 2.5, 5, 8, 15, 30, 60, 100, 200])
COLD_LADDERS = (
    {"kind": "canonical", "beta": [0, 0.2, 0.4, 0.7, 1, 1.4, 2]},
    {"kind": "canonical", "beta": [0, 0.3, 0.6, 1, 1.4, 2, 3, 5]},
    {"kind": "canonical", "beta": [0, 0.3, 0.6, 1, 1.4, 2, 3, 5, 15, 50, 200]},
    {"lambda": 2, "kappa": {"from": -2.8, "to": 1, "count": 12}},
)


def pulls_when_cold(L, J2, ensemble, beta, seed, sweeps=4e4, may_be_vetoed=False):
    """The analysis, and by how many errors each reweighted value misses. NaN is no miss.

    Every value up to the coldest replica's beta must be defined, and u to within 0.01.
    """
    run = {"sweeps": sweeps, "warmup": 1000, "seed": seed, "swap_every": 4}
    analysis = analyze(
        simulate(model={"name": "j1j2", "L": L, "J2": J2}, ensemble=ensemble, run=run)
    )
    if may_be_vetoed and analysis.veto:
        return analysis, None
    states = table(f"j1j2_dos_L{L}.csv")
    levels = J2 * states["nnn"] - states["nn"], np.log(states["count"])
    ours, exact = analysis.canonical(beta), point_from_levels(*levels, L * L, canonical(), beta)
    sampled = beta <= analysis.caloric.beta.value.max()
    assert np.all(ours.u.error[sampled] < 0.01)
    assert np.all(ours.c.error[sampled] < 0.2)
    missed = {"u": pulls(ours.u, exact.u), "c": pulls(ours.c, beta**2 * exact.n_var)}
    if analysis.absolute:
        missed["psi"] = pulls(ours.psi, exact.psi)
        missed["entropy"] = pulls(ours.entropy, beta * exact.u - exact.psi)
        missed["log_g"] = pulls(analysis.dos.log_g, exact_log_g(analysis.dos, *levels))
    return analysis, missed


def _betas(*beta):
    return {"kind": "canonical", "beta": beta}


def _kappas(stiffness, first, last, count):
    return {"lambda": stiffness, "kappa": {"from": first, "to": last, "count": count}}


GROUNDED_RUNS = (
    ({"name": "ising", "L": 8}, _betas(0.25, 0.29, 0.33, 0.4, 0.5, 0.67, 1, 2)),
    ({"name": "ising", "L": 4}, _betas(0.2, 0.35, 0.5, 0.7, 0.9, 1.1, 1.3, 1.6)),
    (
        {"name": "ising", "L": 16},
        _betas(0.36, 0.4, 0.44, 0.48, 0.55, 0.65, 0.8, 1, 1.25, 1.5, 2, 4),
    ),
    ({"name": "ising", "L": 16}, _kappas(5, -2.35, -1.5, 14)),
    ({"name": "potts", "L": 5, "q": 5}, _betas(0.8, 1, 1.15, 1.3, 1.6, 2, 2.6, 3.2, 5)),
    ({"name": "potts", "L": 16, "q": 3}, _kappas(4, -2.9, -1.7, 16)),
    ({"name": "j1j2", "L": 6, "J2": 0.8}, _kappas(2, -3, -0.8, 10)),
    ({"name": "j1j2", "L": 4, "J2": 0.501}, _betas(0, 0.3, 0.6, 1, 1.5, 2, 3, 5)),
    ({"name": "blume-capel", "L": 5, "Delta": 1.0}, _betas(0.4, 0.6, 0.8, 1.1, 1.5, 2, 3, 4)),
    ({"name": "ising", "L": 4, "dim": 3}, _kappas(1, -4.2, -1, 12)),
)


def grounded_run(seed):
    """A healthy run whose ladder reaches the ground state. Warm-ups and copies take turns."""
    turn, (model, ensemble) = seed // 10, GROUNDED_RUNS[seed % 10]
    run = {"sweeps": 2e4, "seed": seed, "copies": 1 + (turn % 3 == 2)}
    analysis = analyze(
        simulate(model=model, ensemble=ensemble, run=run | ({"warmup": 2000} if turn % 2 else {}))
    )
    assert analysis.dos.energy_from[0] <= analysis.model.ground_energy
    return analysis


def equal_weight_beta(q, L, latent_heat):
    """Of the square Potts model. At the infinite lattice's transition the q ordered phases outweigh
    the disordered one q times, up to exponentially small terms (Borgs and Kotecky)."""
    return np.log1p(np.sqrt(q)) - np.log(q) / (L * L * latent_heat)
