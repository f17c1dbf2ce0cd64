"""The classes of site that a move tells apart, each of which has its own acceptance probability.

A class is a few digits, and a digit is a sum of the terms' counts with whole weights. Each count
could be a digit of its own, but the classes would then multiply. So where it saves classes, terms
share a digit, with their couplings rounded to whole ratios.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.arrays import Array
from sqens_hpc.kernels.codegen.code import Value
from sqens_hpc.kernels.codegen.machine import Data
from sqens_hpc.kernels.multispin.bits import Bits, Planes, look_up
from sqens_hpc.kernels.multispin.changes import Change
from sqens_hpc.kernels.simd.vectors import VECTOR_BYTES

_FEW_CLASSES = 32  # are not worth rounding for
_SPARED_CLASSES = 128  # are not worth rounding a coupling to zero for
MOST_CLASSES = 1024  # beyond which the rounding gets coarser
# Of a typical change in action. At this error, rounding alone undoes about a tenth of the blocks.
_ROUNDING = 0.02
_UNROLLED_CLASSES = 64  # more are looked up in a loop, or the code would outgrow the CPU's cache
_LOOPED_PLANES = 4  # of the last digit, which one turn of that loop takes


class Digit(NamedTuple):
    weights: dict[int, int]  # by the term's index
    most: int  # its values run from 0 to this
    unit: float  # the change in couplings . terms is unit * (value - most / 2)


def digits_for(
    couplings: Array, changes: Sequence[Change], most_classes: int = MOST_CLASSES
) -> tuple[list[Digit], Array]:
    """The digits that give the change in couplings . terms, and the couplings once rounded."""
    ranges = {k: change.most for k, change in enumerate(changes) if couplings[k] and change.most}
    units = {k: float(couplings[k]) * changes[k].scale for k in ranges}
    apart = [Digit({k: 1}, ranges[k], units[k]) for k in ranges]
    classes = count_classes(apart)
    if len(apart) < 2 or classes <= min(_FEW_CLASSES, most_classes):
        return apart, couplings
    shared = _shared(units, ranges, most_classes)
    # A weak term may decide between the ground states of the others, so it should not be lost.
    tolerated = shared.most + 1
    if not all(shared.weights.values()):
        tolerated = max(tolerated, _SPARED_CLASSES)
    if classes <= min(tolerated, most_classes):
        return apart, couplings
    weights = (shared.weights.get(k, 0) / change.scale for k, change in enumerate(changes))
    return [shared], shared.unit * np.array(list(weights))


def count_classes(digits: Sequence[Digit]) -> int:
    return math.prod(digit.most + 1 for digit in digits)


def _shared(units: dict[int, float], ranges: dict[int, int], most_classes: int) -> Digit:
    """One digit for all terms, with the smallest weights that are close, or else that fit."""

    def product(a: Mapping[int, float], b: Mapping[int, float]) -> float:
        return math.fsum(ranges[k] * a[k] * b[k] for k in units)  # a variance goes as the range

    def rounded(steps: float) -> Digit:
        weights = {k: round(steps * unit / largest) for k, unit in units.items()}
        most = sum(abs(weights[k]) * ranges[k] for k in units)
        return Digit(weights, most, product(units, weights) / product(weights, weights))

    largest, steps = max(map(abs, units.values())), 1.0
    while True:
        digit, steps = rounded(steps), steps + 0.25
        errors = {k: units[k] - digit.unit * digit.weights[k] for k in units}
        is_close = product(errors, errors) <= _ROUNDING**2 * product(units, units)
        if is_close or rounded(steps).most >= most_classes:
            return digit


class MaskTable:
    """The order of the classes' masks, for digits that run from 0 to these numbers."""

    def __init__(self, ranges: Sequence[int], data: Data) -> None:
        self._ranges, self._shape = ranges, [most + 1 for most in ranges]
        self._row = 0  # classes in one turn of the loop, if there is one
        if math.prod(self._shape) > _UNROLLED_CLASSES:
            self._row = min(self._shape[-1], 2**_LOOPED_PLANES)
            self._shape[-1] += -self._shape[-1] % self._row
        self.classes = math.prod(self._shape)
        self._found = data.reserve(VECTOR_BYTES * self.classes // self._row if self._row else 0)

    def arranged(self, actions: Array) -> Array:
        """The actions in the order of the masks, from an array with an axis for each digit."""
        table = np.zeros(self._shape)
        table[tuple(slice(most + 1) for most in self._ranges)] = actions.squeeze()
        return table.ravel()

    def look_up(
        self,
        digits: list[Planes],
        masks: Value,
        certain: NDArray[np.bool_],
        data: Value,
        words: int,
    ) -> Bits:
        """Each site's bit of its class's mask."""

        def vectors(first: Value) -> Callable[[int], Bits]:
            return lambda k: (first + VECTOR_BYTES * k).load("i64", words)

        def reduce_row(row: Value) -> None:
            entries = vectors(masks + row * (VECTOR_BYTES * self._row))
            found = look_up(digits[-1][:_LOOPED_PLANES], self._row - 1, entries)
            (data + self._found + row * VECTOR_BYTES).store(found)

        if not self._row:
            return _nested(digits, self._shape, lambda k: -1 if certain[k] else vectors(masks)(k))
        masks.code.loop(self.classes // self._row, reduce_row)
        rest = [*digits[:-1], digits[-1][_LOOPED_PLANES:]]
        shape = [*self._shape[:-1], self._shape[-1] // self._row]
        return _nested(rest, shape, vectors(data + self._found))


def _nested(
    digits: list[Planes], shape: list[int], entry: Callable[[int], Bits], first: int = 0
) -> Bits:
    if not digits:
        return entry(first)
    rest = digits[1:], shape[1:], entry
    return look_up(digits[0], shape[0] - 1, lambda n: _nested(*rest, first * shape[0] + n))
