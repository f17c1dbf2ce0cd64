"""The interface tension, from the growth of the barrier with the area of an interface."""

from dataclasses import replace

import numpy as np

from sqens_hpc.analysis.results import Estimate, Fit
from sqens_hpc.analysis.statistics.averaging import Average, candidates
from sqens_hpc.analysis.statistics.constrained import straight_line
from sqens_hpc.lattices.family import Family

# The two interfaces interact until L is many correlation lengths, and the barrier then bends like
# a logarithm. The width of the prior on its amplitude, and the scatter that is left in the barrier,
# come from the square Potts model at q = 7, 10, 14 and 20, and from the Ising model in a field.
_BEND, _SCATTER = 0.25, 0.02


def tension_limit(boxes: Family, barrier: Estimate) -> Fit:
    """a + b / L^(dim - 1), fitted to the barrier with (dim/2 - 1) log L added, over the area.

    The interfaces' translations and capillary waves, with the narrowing of the peaks, take that
    logarithm. Its L is the box's width in the units of the area, since a count of cells depends on
    the cell. With two sizes, the whole extrapolation counts as a systematic error.
    """
    sizes, area, power = boxes.lengths, boxes.areas, max(boxes.dim - 1, 1)
    measured = (barrier + (boxes.dim / 2 - 1) * np.log(boxes.widths)) / area
    x, bend = 1.0 / sizes**power, _BEND * np.log(sizes / sizes[-1]) / area
    fit = straight_line(x, measured, np.outer(bend, bend) + np.diag((_SCATTER / area) ** 2))
    found = Average(candidates({"area": fit})).line("two_sigma", sizes, measured, power)
    untested = 0.0 if fit.dof else found.limit.value - measured.value[-1]
    return replace(found, limit=found.limit.widened(untested))
