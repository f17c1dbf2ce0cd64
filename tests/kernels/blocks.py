"""The block sweep of the Potts and cubic models, held against exact answers and the reference."""

import functools
import itertools
import math
from unittest import mock

import numpy as np

from sqens_hpc.analysis import analyze
from sqens_hpc.kernels import scope
from sqens_hpc.kernels.choice import MULTISPIN
from tests.answers.exact import point_from_levels, simulate
from tests.answers.physics import pulls


def sampled(model, stiffness, u, beta, sweeps, **run):
    """A ladder with a rung near each pair of u and beta."""
    kappa = np.sort(np.array(u) - np.array(beta) / stiffness).tolist()
    result = simulate(
        model=model,
        ensemble={"kind": "gaussian", "lambda": stiffness, "kappa": kappa},
        run={"sweeps": int(sweeps), "warmup": 2048, "seed": 1} | run,
    )
    assert result.state.kernel == run.get("kernel", MULTISPIN)
    return analyze(result)


@functools.cache
def potts_levels(q, L=4):
    """The energies of the square Potts lattice and the logs of their counts, by transfer matrix."""
    axes, counts = np.indices((q,) * L), np.zeros(2 * L * L + 1)

    def bonded(ways, alike):
        return np.where(alike[..., None], np.roll(ways, 1, -1), ways)

    for first in itertools.product(range(L), repeat=L):
        colours = list(dict.fromkeys(first))
        if colours != list(range(len(colours))) or len(colours) > q:
            continue  # the same as another first row, but for the names of its states
        ways = np.zeros((q,) * L + counts.shape)
        ways[(*first, 0)] = math.perm(q, len(colours))
        for _, x in itertools.product(range(L), repeat=2):
            ways = ways.sum(x, keepdims=True) - ways + np.roll(ways, 1, -1)
            for y in range(L) if x == L - 1 else ():
                ways = bonded(ways, axes[y] == axes[y - 1])
        counts += ways[first]
    assert math.isclose(counts.sum(), q ** (L * L))
    bonds = np.flatnonzero(counts > 0.5)
    return -bonds.astype(float), np.log(counts[bonds])


def pulls_on_exact_potts(q, stiffness, sweeps):
    """The 4 x 4 lattice, which a run leaves to the reference kernel, from beta < 0 to order."""
    u, beta = [-0.1, -2 / q, -1.0, -1.4, -1.8], [-1.0, 0.0, 1.0, 1.2, 1.5]
    with mock.patch.object(scope, "BLOCK_SITES", 16):
        model = {"name": "potts", "L": 4, "q": q}
        analysis = sampled(model, stiffness, u, beta, sweeps, swap_every=16)
    ladder = analysis.ladder
    exact = point_from_levels(*potts_levels(q), 16, ladder.eta, ladder.kappa)
    return pulls(analysis, exact.u, exact.n_var), analysis


def pulls_on_reference(model, stiffness, u, beta, sweeps, start, **run):
    """The block sweep, four times as long, against the reference kernel."""
    block = sampled(model, stiffness, u, beta, 4 * sweeps, start=start, **run)
    plain = sampled(model, stiffness, u, beta, sweeps, kernel="reference", start="ordered", **run)
    theirs = plain.caloric
    misses = pulls(block, theirs.u.value, theirs.n_var.value, theirs.u.error, theirs.n_var.error)
    return misses, block
