"""What a cut at the valley adds to the phases' weights and means, beyond those of pure phases.

The histogram shows the size of three effects, all of which fall exponentially with L:

    mixed    states with two interfaces are counted with the phases
    overlap  peaks that overlap cut off each other's tails
    leak     the wider peak loses more of its tail to the other than it gains

Their amplitudes are known only roughly, and enter the fits with priors.
"""

import numpy as np

from sqens_hpc.analysis.statistics.constrained import ConstrainedFit
from sqens_hpc.analysis.thermodynamics.phases import Split
from sqens_hpc.arrays import Array

# The mean and the standard deviation of each amplitude, in that order. They were fitted to Potts
# models in two and three dimensions, with barriers from 0.8 up.
_MEANS, _WIDTHS = np.array([0.45, 0.4, 2.0]), np.array([0.2, 0.15, 1.0])
_SCATTER = 0.06  # of the amplitudes, from one size to another
_STRAIN = 1.5  # its amplitude in the means of the cubic plaquette model, at L = 10 and 12


def in_log_ratio(split: Split) -> Array:
    """(3,) what each effect adds to the log ratio of the weights, at an amplitude of 1."""
    low, high = split.low, split.high
    leak = (high.tail - low.tail) * (low.mixed / low.distance + high.mixed / high.distance)
    return np.array([low.mixed - high.mixed, 0.0, leak])


def in_means(split: Split) -> Array:
    """(2, 3) the same for the mean of the low phase, and of the high one."""
    low, high = split.low, split.high
    outwards, leak = split.overlap * split.jump[0] / 2, high.tail - low.tail
    return np.array(
        [
            [low.mixed * low.distance / 2, -outwards, low.mixed * leak],
            [-high.mixed * high.distance / 2, outwards, high.mixed * leak],
        ]
    )


def strain(own: Split, pushed: Split) -> Array:
    """(2,) how far each phase's mean leaves its linear response, away from its own transition.

    A phase that is pushed towards its spinodal feels the box long before the valley shows that,
    so this counts as an error. Only a growing ratio of phases pushes so far.
    """
    step, pairs = pushed.beta - own.beta, ((own.low, pushed.low), (own.high, pushed.high))
    return np.array([there.mean[0] - here.mean[0] - here.response * step for here, there in pairs])


def scatter(size: Array, barrier: Array, strained: Array) -> Array:
    """What effects of that size leave unexplained. Higher orders grow as the barrier vanishes."""
    return np.hypot(_SCATTER * size / -np.expm1(-barrier), _STRAIN * strained)


def corrected_fit(
    design: Array, measured: Array, effects: Array, scatters: Array
) -> ConstrainedFit:
    """`effects` (S, 3) have the same amplitudes at all sizes, but for `scatters` (S,)."""
    return ConstrainedFit(
        design=design,
        measured=measured,
        expected=effects @ _MEANS,
        spread=(effects * _WIDTHS**2) @ effects.T + np.diag(scatters**2),
    )
