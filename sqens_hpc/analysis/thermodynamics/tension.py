"""The interface tension, from the growth of the barrier with the area of an interface."""

import math
from dataclasses import replace

import numpy as np

from sqens_hpc.analysis.results import Estimate, Fit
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
        measured=measured,
        expected=np.zeros(len(x)),
        spread=np.outer(bend, bend) + np.diag((_SCATTER / area) ** 2),
    ).trimmed()
    first, (a, b) = len(x) - len(fit.design), fit.parameters.value
    untested = 0.0 if fit.dof else abs(a - measured.value[-1])
    limit, statistical = fit.parameters[0].widened(untested), fit.statistical[0]
    along, outlook = np.append(0, x[first:][::-1]), fit.outlook
    line = a + b * along + np.append(0, fit.corrections[::-1])
    logarithm = "" if dim == 2 else f", with {dim / 2 - 1:g} log L added to the barrier"
    return Fit(
        name="two_sigma",
        form=("a + b/L" if power == 1 else f"a + b/L^{power}") + logarithm,
        power=power,
        sizes=sizes,
        measured=measured,
        smallest_size=sizes[first].item(),
        limit=limit,
        systematic=math.sqrt(max(float(limit.error) ** 2 - statistical**2, 0)),
        chi2=fit.chi2,
        dof=fit.dof,
        quality=fit.quality,
        line_x=along,
        line=Estimate(line, np.full(len(line), statistical)),
        outlook=replace(outlook, gain=np.pad(outlook.gain, (first, 0))),
    )
