"""Evenly spaced values, written `{ from, to, count }`."""

from decimal import Decimal
from fractions import Fraction
from typing import Self

from pydantic import Field, model_validator

from sqens_hpc import limits
from sqens_hpc.schema import Fault, RunTable

STEP_DIGITS = 6


class Range(RunTable):
    first: float = Field(alias="from", ge=-limits.KAPPA, le=limits.KAPPA)
    last: float = Field(alias="to", ge=-limits.KAPPA, le=limits.KAPPA)
    count: int = Field(ge=1, le=limits.KAPPAS)

    @model_validator(mode="after")
    def _count_suits_the_ends(self) -> Self:
        if self.count == 1 and self.first != self.last:
            raise Fault("one value cannot reach both ends; ask for more, or give a number", "count")
        if self.count > 1 and self.first == self.last:
            raise Fault('is equal to "from", so one value would be repeated; move an end', "to")
        return self

    def values(self) -> tuple[float, ...]:
        """Both ends as given, and between them decimals that keep six digits of the step.

        The arithmetic is on the decimals that the user wrote and is exact, so the values are the
        same on any machine, and the same as those of a list that spells them out.
        """
        if self.count == 1:
            return (self.first,)
        first, last = sorted(Fraction(repr(end)) for end in (self.first, self.last))
        step = (last - first) / (self.count - 1)
        places = STEP_DIGITS - 1 - Decimal(repr(float(step))).adjusted()
        inner = (round(first + k * step, places) for k in range(1, self.count - 1))
        return tuple(map(float, (first, *inner, last)))
