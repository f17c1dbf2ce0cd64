"""A value with its standard error, and with what a reader must know to use it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sqens_hpc.arrays import Array


@dataclass(frozen=True)
class Finding:
    """A code for programs, and for people a sentence that says what to change."""

    code: str
    message: str


@dataclass(frozen=True)
class Estimate:
    """Two arrays of one shape, with no axis for a single number. NaN marks what is undefined.

    Arithmetic with plain numbers and arrays carries the error along, to first order.
    """

    value: Array
    error: Array
    withheld: tuple[Finding, ...] = ()  # why values are undefined
    absolute: bool | None = None  # of an entropy or a free energy: whether its constant is known

    __array_ufunc__ = None  # so that `array * estimate` comes here, and makes no array of objects

    def __repr__(self) -> str:
        parts = [f"value={self.value!r}, error={self.error!r}"]
        if np.ndim(self.value) == 0:
            parts = [f"{float(self.value):.8g} +- {float(self.error):.2g}"]
        if self.absolute is not None:
            parts.append("absolute" if self.absolute else "relative: its constant is unknown")
        parts += [f"withheld: {reason.message}" for reason in self.withheld]
        return f"Estimate({', '.join(parts)})"

    def __getitem__(self, index: Any) -> "Estimate":
        part = self._with(self.value[index], self.error[index])
        return part if np.isnan(part.value).any() else replace(part, withheld=())

    def where(self, defined: ArrayLike, reason: Finding | None = None) -> "Estimate":
        """The same, but undefined wherever the condition fails, and with the reason if it does."""
        kept = self._with(*(np.where(defined, part, np.nan) for part in (self.value, self.error)))
        if reason is None or np.all(defined):
            return kept
        return replace(kept, withheld=(*self.withheld, reason))

    def anchored(self, absolute: bool) -> "Estimate":
        """The same, marked as an entropy or a free energy whose constant is known, or is not."""
        return replace(self, absolute=absolute)

    def widened(self, error: ArrayLike) -> "Estimate":
        """The same value, with an independent error added in quadrature."""
        return self._with(self.value, np.hypot(self.error, error))

    def scaled(self, factor: ArrayLike) -> "Estimate":
        factor = _plain(factor)
        return self._with(factor * self.value, np.abs(factor) * self.error)

    __mul__ = __rmul__ = scaled

    def __add__(self, term: ArrayLike) -> "Estimate":
        total = self.value + _plain(term)
        return self._with(total, self.error + np.zeros_like(total))

    __radd__ = __add__

    def __sub__(self, term: ArrayLike) -> "Estimate":
        return self + -_plain(term)

    def __rsub__(self, term: ArrayLike) -> "Estimate":
        return -self + term

    def __neg__(self) -> "Estimate":
        return self._with(-self.value, self.error)

    def __abs__(self) -> "Estimate":
        return self._with(np.abs(self.value), self.error)

    def __truediv__(self, divisor: ArrayLike) -> "Estimate":
        divisor = _plain(divisor)
        return self._with(self.value / divisor, self.error / np.abs(divisor))

    @np.errstate(divide="ignore", invalid="ignore")
    def __rtruediv__(self, dividend: ArrayLike) -> "Estimate":
        dividend = _plain(dividend)
        return self._with(dividend / self.value, np.abs(dividend) * self.error / self.value**2)

    def __pow__(self, exponent: ArrayLike) -> "Estimate":
        exponent = _plain(exponent)
        slope = exponent * self.value ** (exponent - 1)
        return self._with(self.value**exponent, np.abs(slope) * self.error)

    def _with(self, value: ArrayLike, error: ArrayLike) -> "Estimate":
        return replace(self, value=np.asarray(value), error=np.asarray(error))


def _plain(operand: object) -> Array:
    if isinstance(operand, Estimate):
        raise TypeError(
            "two Estimates may be correlated, so their errors cannot be combined; use their .value"
        )
    numbers = np.asarray(operand)
    if numbers.dtype.kind not in "biuf":
        raise TypeError(f"an Estimate combines with real numbers, not with {operand!r}")
    return numbers.astype(float)


UNDEFINED = Estimate(np.array(np.nan), np.array(np.nan))


def stacked(each: Sequence[Estimate]) -> Estimate:
    return Estimate(np.array([e.value for e in each]), np.array([e.error for e in each]))
