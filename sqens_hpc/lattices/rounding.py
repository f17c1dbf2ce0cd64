"""How far the numbers of a cell may lie from those that are meant, to judge by their digits."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sqens_hpc.arrays import Array, Counts

_MOST_DECIMALS = 12  # further ones are the noise of floating-point arithmetic
FEWEST_DECIMALS = 3  # of a number that is presumed to be rounded: 0.866 is, and 1.02 is not
_ROUND = 40  # its fractions, such as 0.1, 0.25 and 0.125, are seldom the result of rounding


class Rounding(NamedTuple):
    """Two bounds on the error of each number."""

    presumed: Array  # if round numbers are exact, and the others as fine as the finest
    possible: Array  # if any may be rounded at its own last digit


def decimals(numbers: ArrayLike) -> Counts:
    """The decimals of each number, but for trailing zeros, which a float does not keep."""
    written = np.asarray(numbers, float)
    left_over = [np.abs(written - written.round(count)) for count in range(_MOST_DECIMALS)]
    return np.asarray(np.sum(np.array(left_over) > 10.0**-_MOST_DECIMALS, axis=0))


def rounding(numbers: ArrayLike) -> Rounding:
    """The errors of numbers that were written together, as a cell's vectors are, or its basis."""
    written = np.asarray(numbers, float)
    own, is_round = decimals(written), decimals(_ROUND * written) == 0
    finest = own[~is_round].max(initial=0)
    finest_error = 0.5 * 10.0**-finest if finest >= FEWEST_DECIMALS else 0.0
    own_error = 0.5 * 10.0 ** -np.maximum(own, min(finest, FEWEST_DECIMALS))
    return Rounding(
        presumed=np.where(is_round, 0.0, finest_error),
        possible=np.where(is_round, finest_error, own_error),
    )
