"""The interface tension, from the growth of the barrier with the area of an interface."""

from dataclasses import replace

import numpy as np

from sqens_hpc.analysis.results import Estimate, Fit
from sqens_hpc.analysis.statistics.averaging import Average, candidates
from sqens_hpc.analysis.statistics.constrained import ConstrainedFit
from sqens_hpc.arrays import Array

# The two interfaces interact until L is many correlation lengths, and the barrier then bends like
# a logarithm. The width of the prior on its amplitude, and the scatter that is left in the barrier,
# come from the square Potts model at q = 7, 10, 14 and 20, and from the Ising model in a field.
_BEND, _SCATTER = 0.25, 0.02


def tension_at(widths: Array, area: Array, dim: int, barrier: Estimate) -> Estimate:
    """The barrier over the area, with (dim/2 - 1) log L added to the barrier.

    The interfaces' translations and capillary waves, with the narrowing of the peaks, take that.
    L is the box's width in the units of the area, since a count of cells depends on the cell.
    """
    return Estimate((barrier.value + (dim / 2 - 1) * np.log(widths)) / area, barrier.error / area)


def tension_limit(sizes: Array, area: Array, dim: int, measured: Estimate) -> Fit:
    """a + b / L^(dim - 1). With two sizes, the whole extrapolation counts as a systematic error."""
    power = max(dim - 1, 1)
    x, bend = 1.0 / sizes**power, _BEND * np.log(sizes / sizes[-1]) / area
    fit = ConstrainedFit(
        design=np.column_stack([np.ones(len(x)), x]),
        measured=np.vstack([measured.value, measured.value + np.diag(measured.error)]),
        expected=np.zeros(len(x)),
        spread=np.outer(bend, bend) + np.diag((_SCATTER / area) ** 2),
    )
    average = Average(candidates({"area": fit}))
    found = average.record("two_sigma", sizes, measured, fit.corrected)
    untested = 0.0 if len(sizes) > 2 else found.limit.value - measured.value[-1]
    slope = float(average.estimate(1).value)
    return replace(found, limit=found.limit.widened(untested), power=power, slope=slope)
