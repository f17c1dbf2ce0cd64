"""Names for the kinds of array."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Counts = NDArray[np.int64]
Spins = NDArray[Any]  # a configuration, with one axis for each dimension of its lattice
