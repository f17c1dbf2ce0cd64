"""The range of a model's energy and a low state, found by cooling it at either sign of beta."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sqens_hpc.arrays import Array, Spins
from sqens_hpc.ensembles.eta import canonical
from sqens_hpc.kernels.kernel import ENERGY, HEADER, TERMS, Chains, Trace, energy_of
from sqens_hpc.kernels.simd.generator import seed_generator
from sqens_hpc.kernels.single_site.kernel import SingleSite
from sqens_hpc.kernels.weight import weigh

MOST_ORDERS = 16  # order parameters of one model
_DOUBLINGS = range(-2, 12)  # of beta, in units of the inverse of `strongest`
_ATTEMPTS = 2**18  # at each beta
_MOST_SWEEPS = 256


class Annealed(NamedTuple):
    """The extremes of the energy per site that were met. The true range is at least as wide."""

    lowest: float
    highest: float
    lowest_state: Spins  # of those that the cooling passed through


def anneal(
    single_site: Callable[[Chains], SingleSite],
    starts: Sequence[tuple[Spins, tuple[float, ...]]],
    couplings: Array,
    strongest: float,
) -> Annealed:
    """`starts` holds spins with their terms. The same model always gives the same numbers."""
    first = starts[0][0]
    sites, signs = first.size, np.array([1.0, -1.0])
    weights = weigh(canonical(), signs, sites)
    walkers = np.zeros((2, HEADER + SingleSite.words(sites, first.dtype.name)), np.uint64)
    generators = np.array([seed_generator(0, row) for row in range(2)])
    kernel = single_site(Chains(walkers, generators, weights))
    sweeps = min(max(_ATTEMPTS // sites, 1), _MOST_SWEEPS)
    trace = Trace(np.zeros((2, sweeps)), np.zeros((2, sweeps, MOST_ORDERS)))
    met, lowest, lowest_state = [], np.inf, first
    for spins, terms in starts:
        for walker in walkers:
            header = walker[:HEADER].view(np.float64)
            kernel.pack(spins, walker[HEADER:])
            header[TERMS : TERMS + len(terms)] = terms
            header[ENERGY] = energy_of(header, couplings)
            met.append(header[ENERGY])
        for step, doublings in enumerate(_DOUBLINGS):
            weights.slope[:] = signs * 2.0**doublings / strongest
            kernel.sweep(step * sweeps, sweeps, trace, 0)
            met += [trace.energy.min(), trace.energy.max()]
            if trace.energy[0, -1] < lowest:
                lowest, lowest_state = (
                    trace.energy[0, -1],
                    kernel.unpack(walkers[0, HEADER:]).copy(),
                )
    return Annealed(float(min(met)) / sites, float(max(met)) / sites, lowest_state)
