"""Any model in any ensemble, held against exact levels and against other ensembles."""

import numpy as np
from scipy.special import softmax

from sqens_hpc.analysis import analyze
from tests.answers.exact import point_from_levels, simulate
from tests.answers.physics import pulls

KINDS = ("gaussian", "canonical", "power", "shell", "custom")


def label(value):
    return "-".join(map(str, value.values())) if isinstance(value, dict) else None


def ensemble_through(kind, u, beta, top, width):
    """An [ensemble] table whose replicas sit at the points (u, beta) of a caloric curve.

    `top` lies above every energy per site, and eta bends by about 1 over `width`.
    """
    u, beta = np.asarray(u), np.asarray(beta)
    keys, kappa = {
        "gaussian": ({"lambda": width**-2}, u - beta * width**2),
        "canonical": ({}, beta),
        "power": ({"l": top}, (beta * (top - u) / 2)[beta >= 0]),
        "shell": ({"delta": width, "n": 2}, u - width * np.cbrt(beta * width / 4)),
        "custom": ({"eta": f"cosh((u - kappa)/{width})"}, u - width * np.arcsinh(beta * width)),
    }[kind]
    return {"kind": kind, **keys, "kappa": kappa.tolist()}


def pulls_on_levels(model, levels, kind, betas, sweeps, width=None, spread=8, **run):
    """(2, kappas) misses of u and n_var, in errors, and the analysis.

    The errors may be `spread` times those of independent samples, so that noise cannot pass.
    """
    (energies, log_g), sites = levels, model["L"] ** model.get("dim", 2)
    u = softmax(log_g - np.outer(betas, energies), axis=1) @ energies / sites
    span = np.ptp(energies) / sites
    top = energies[-1] / sites + span * (
        1 if model["L"] % 2 else 0.1
    )  # odd L: the bounds are loose
    analysis = analyze(
        simulate(
            model=model,
            ensemble=ensemble_through(kind, u, betas, top, width or round(span / 3, 2)),
            run={"sweeps": int(sweeps), "warmup": 2048, "seed": 1, "swap_every": 16} | run,
        )
    )
    ladder, caloric = analysis.ladder, analysis.caloric
    exact = point_from_levels(energies, log_g, sites, ladder.eta, ladder.kappa)
    assert np.all(caloric.u.error < spread * np.sqrt(exact.n_var / sites / sweeps))
    return pulls(analysis, exact.u, exact.n_var), analysis


def potts_ladder(kind, L, rungs, sweeps, seed):
    """The Potts model with q = 10, through its transition and into both phases."""
    rough = {-1.95: 1.7, -1.8: 1.45, -1.55: 1.39, -1.05: 1.43, -0.68: 1.28, -0.45: 1.0}  # u: beta
    u = np.linspace(-1.95, -0.45, rungs)
    beta = np.interp(u, list(rough), list(rough.values()))
    return analyze(
        simulate(
            model={"name": "potts", "L": L, "q": 10},
            ensemble=ensemble_through(kind, u, beta, 0.01, 0.8 if kind == "shell" else 0.5),
            run={"sweeps": int(sweeps), "warmup": 8192, "seed": seed, "swap_every": 8},
        )
    )


def potts_canonical(L, betas, sweeps):
    run = {"sweeps": int(sweeps), "warmup": 8192, "seed": 9, "swap_every": 8, "kernel": "reference"}
    model = {"name": "potts", "L": L, "q": 10}
    return analyze(simulate(model=model, ensemble={"kind": "canonical", "beta": betas}, run=run))


def between(a, b):
    """By how many errors two independent estimates differ."""
    return (a.value - b.value) / np.hypot(a.error, b.error)


def curve_at(analysis, u):
    """The smooth beta(u)."""
    curve = analysis.curve
    return type(curve.beta)(
        *(np.interp(u, curve.u, y) for y in (curve.beta.value, curve.beta.error))
    )
