"""A value with its standard error, and the jackknife that gives both."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sqens_hpc.arrays import Array

# Too few samples leave values undefined. That is reported by NaN, and is no fault.
allowing_nan = np.errstate(divide="ignore", invalid="ignore", over="ignore")


@dataclass(frozen=True)
class Estimate:
    """Two arrays of one shape, with no axis for a single number. NaN marks what is undefined."""

    value: Array
    error: Array

    def __repr__(self) -> str:
        if np.ndim(self.value) == 0:
            return f"Estimate({float(self.value):.8g} +- {float(self.error):.2g})"
        return f"Estimate(value={self.value!r}, error={self.error!r})"

    def __getitem__(self, index: Any) -> "Estimate":
        return Estimate(np.asarray(self.value[index]), np.asarray(self.error[index]))

    def where(self, defined: ArrayLike) -> "Estimate":
        """The same, but undefined wherever the condition fails."""
        value, error = (np.where(defined, part, np.nan) for part in (self.value, self.error))
        return Estimate(value, error)

    def widened(self, error: ArrayLike) -> "Estimate":
        """The same, with a further independent error."""
        return Estimate(self.value, np.asarray(np.hypot(self.error, error)))


def jackknife(resampled: ArrayLike) -> Estimate:
    """The estimate from resampled values.

    Throughout analysis, a *resampled* array has J + 1 rows on its first axis: row 0 comes from all
    J blocks, and each further row from all blocks but one.
    """
    rows = np.asarray(resampled, np.float64)
    rows = np.where(np.isfinite(rows), rows, np.nan)
    blocks = len(rows) - 1
    if blocks < 2:
        return Estimate(np.asarray(rows[0]), np.full(rows[0].shape, np.nan))
    error = np.sqrt((blocks - 1) * np.var(rows[1:] - rows[0], axis=0))
    return Estimate(np.asarray(rows[0]), np.asarray(error))
