"""Generated code that keeps each block or undoes it, by what the move left out of the weight."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

from sqens_hpc.kernels.block.controls import (
    ADDRESSES,
    BEND,
    CHANGE,
    COEFFICIENTS,
    SLOPE,
    WATCHED_VECTORS,
)
from sqens_hpc.kernels.block.move import Move
from sqens_hpc.kernels.block.places import Call, Places
from sqens_hpc.kernels.codegen.code import Truth, Value, Whole, choose, summed
from sqens_hpc.kernels.kernel import ENERGY, TERMS
from sqens_hpc.kernels.simd.arithmetic import log
from sqens_hpc.kernels.simd.vectors import LANES, VECTOR_BYTES


class Block(NamedTuple):
    """The vectors of one colour that were moved together."""

    spins: Value  # the address of the first vector's first plane
    first: Value  # counts the vectors of all colours
    vectors: Whole
    counts: Sequence[Value]  # see `AcceptanceWriter.count`
    uniforms: Value  # the address of a random number for each test


class AcceptanceWriter:
    """Writes the Metropolis test of a block.

    Whole vectors are the usual block, and take less code than the parts of one.
    """

    def __init__(self, move: Move, places: Places, call: Call, lanes: Value) -> None:
        """`lanes` is the number of a vector's lanes that are accepted or refused together."""
        self._move, self._layout, self._places = move, move.layout, places
        self._call, self._code, self._controls = call, call.data.code, call.data + places.controls
        # What rounding has taken from each coupling of the move.
        self._remainders = places.field(call.record, "remainders")
        self._lanes, self._is_whole = lanes, lanes >= move.layout.lanes

    def no_counts(self) -> list[Value]:
        move = self._move
        zero = self._code.constant(0, move.change_kind, move.change_words)
        return [zero] * len(move.units) if move.classes and self._layout.vectors > 1 else []

    def count(self, counts: Sequence[Value]) -> list[Value]:
        """Add the last move's changes to those of a block that may hold several vectors."""

        def add() -> list[Value]:
            return list(map(Value.__add__, counts, self._move.read_changes(self._call.data)))

        return self._code.when(self._is_whole, add, *counts) if counts else []

    def write(self, block: Block) -> None:
        code, parts = self._code, functools.partial(self._weigh_parts, block)
        if self._move.classes:
            (refused,) = code.either(self._is_whole, lambda: self._weigh_whole(block), parts)
        else:
            (refused,) = parts()
        # A branch, so that the CPU runs on while the block is being weighed.
        code.when(refused >= 1, lambda: self._undo(block, refused))

    def renew_energy(self) -> Value:
        """Sum the terms as `kernel.energy_of` does, so that no rounding error outlives a pass."""
        header, ones = self._call.walker, [1.0] * len(self._move.units)
        terms = [_real(header, TERMS + k) for k in range(len(ones))]
        energy = 0.0 + _dot(self._controls + 8 * COEFFICIENTS, terms, ones)
        (header + 8 * ENERGY).store(energy)
        return energy

    def _weigh_whole(self, block: Block) -> list[Value]:
        """Test whole vectors, and give a bit for each lane that is refused."""
        code, counts = self._code, block.counts or self._move.read_changes(self._call.data)
        accepted, keep = self._weigh([each.total() for each in counts], block.uniforms)

        def kept() -> list[Value]:
            keep(True)
            return [code.constant(0, "i64")]

        return code.when(accepted, kept, code.constant(255, "i64"))

    def _weigh_parts(self, block: Block) -> list[Value]:
        """Test the parts of a vector in turn, each from the energy that the last one left."""
        code, move, lanes = self._code, self._move, self._lanes

        def weigh(first: Value, random: Value, refused: Value) -> list[Value]:
            def add(lane: Value, *sums: Value) -> list[Value]:
                counts = move.read_lane(self._call.data, first + lane)
                return list(map(Value.__add__, sums, counts))

            counts = code.loop(lanes, add, *[code.constant(0, move.change_kind)] * len(move.units))
            accepted, keep = self._weigh(counts, random)
            keep(accepted)
            these = ((code.constant(1, "i64") << lanes) - 1) << first
            end = first + lanes
            return [end < self._layout.lanes, end, random + 8, refused | accepted.choose(0, these)]

        zero = code.constant(0, "i64")
        return code.repeat(weigh, zero, block.uniforms, zero)[2:]

    def _weigh(
        self, counts: Sequence[Value], random: Value
    ) -> tuple[Value, Callable[[Truth], None]]:
        """Whether a change is accepted, and a function that adds it to the header if told to."""
        header, controls = self._call.walker, self._controls
        counts, units = [count.to("double") for count in counts], self._move.units
        change, energy = _dot(controls + 8 * COEFFICIENTS, counts, units), _real(header, ENERGY)
        if self._places.is_quadratic:
            bend = _real(controls, BEND)
            action = change * (_real(controls, SLOPE) + bend * energy + bend * 0.5 * change)
        else:
            (controls + 8 * CHANGE).store(change)
            function, *arrays = ((controls + 8 * k).load("ptr") for k in ADDRESSES)
            function.call(header, controls, *arrays)
            action = _real(controls, CHANGE)
        if self._move.is_rounded:
            action += _dot(self._remainders, counts, units)

        def keep(truth: Truth) -> None:
            for k, gain in ((ENERGY, change), *enumerate(map(Value.__mul__, counts, units), TERMS)):
                (header + 8 * k).increase(choose(truth, gain, 0))

        return accepts(action, random.load("double")), keep

    def _undo(self, block: Block, refused: Value) -> None:
        layout, places = self._layout, self._places
        data, lanes = self._call.data, layout.lanes
        mask = (data + places.lane_masks + refused * VECTOR_BYTES).load("i64", lanes)
        flags = (refused >> (data + places.lane_numbers).load("i64", lanes)) & 1

        def undo_words(spins: Value, toggles: Value, k: Value) -> None:
            for plane in range(layout.planes):
                place = spins + 8 * plane * layout.pitch + k * VECTOR_BYTES
                flips = (toggles + 8 * plane * layout.span + k * VECTOR_BYTES).load("i64", lanes)
                place.store(place.load("i64", lanes) ^ (flips & mask))

        def undo_vector(i: Value) -> None:
            spins = block.spins + i * (8 * layout.span)
            toggles = data + places.toggles + i * (8 * layout.span * layout.planes)
            self._code.loop(layout.span // LANES, functools.partial(undo_words, spins, toggles))
            watched = (block.first + i) % WATCHED_VECTORS
            (self._call.refused + watched * VECTOR_BYTES).increase(flags)

        self._code.loop(block.vectors, undo_vector)


def accepts(action: Value, x: Value) -> Value:
    """Whether the action is below -log(1 - x). Two bounds on the logarithm mostly decide that."""
    accepted = action * (2 - x) < x + x
    is_unsure = ~accepted & (action * (2 - (x + x)) < x * (2 - x))
    return action.code.when(is_unsure, lambda: [action < 0.0 - log(1 - x)], accepted)[0]


def _real(address: Value, index: int) -> Value:
    return (address + 8 * index).load("double")


def _dot(factors: Value, values: Sequence[Value], units: Sequence[float]) -> Value:
    total: Value = summed(_real(factors, k) * units[k] * value for k, value in enumerate(values))
    return total
