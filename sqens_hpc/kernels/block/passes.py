"""Generated code for passes over the lattice: random bits, a move on a block, and its test.

The move is reversible for a canonical weight. Accepting a block by the Metropolis rule for the rest
of the weight makes the chain exact, whatever the move's couplings and whatever eta.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.kernels.block.acceptance import AcceptanceWriter, Block
from sqens_hpc.kernels.block.controls import LANE_HALVINGS
from sqens_hpc.kernels.block.masks import draw_lanes
from sqens_hpc.kernels.block.move import Move, Visit
from sqens_hpc.kernels.block.places import Call, Places
from sqens_hpc.kernels.codegen.code import Value, Whole, choose, equals, larger, smaller, when
from sqens_hpc.kernels.kernel import HEADER
from sqens_hpc.kernels.simd.generator import uniform
from sqens_hpc.kernels.simd.vectors import LANES


class PassWriter:
    """Writes the passes of one call. In each method, `i` counts the passes that it has made."""

    def __init__(self, move: Move, places: Places, certain: NDArray[np.bool_], call: Call) -> None:
        self._move, self._layout, self._places = move, move.layout, places
        self._certain, self._call, self._code = certain, call, call.data.code
        one, halvings = self._code.constant(1, "i64"), call.halvings
        self._thinnings = larger(halvings - LANE_HALVINGS, 0)
        self._block_vectors = one << larger(0 - halvings, 0)
        cuts = larger(halvings, 0) - self._thinnings
        block_lanes = smaller((one * LANES) >> cuts, move.layout.lanes)
        self._tests = move.layout.lanes / block_lanes  # of acceptance, after one move
        self._acceptance = AcceptanceWriter(move, places, call, block_lanes)

    def write(self) -> None:
        self._draw_table(self._table(0, 0)[0])
        self._code.loop(self._call.turns, self._pass)

    def _pass(self, i: Value) -> None:
        used = [self._code.constant(0, "i64")]  # of the tests' random numbers
        if self._places.is_unrolled:
            for colour in range(self._layout.colours):
                used = self._colour(i, colour, *used)
        else:
            self._code.loop(self._layout.colours, functools.partial(self._colour, i), *used)
        (self._call.energies + (i >> self._thinnings) * 8).store(self._acceptance.renew_energy())

    def _colour(self, i: Value, colour: Whole, used: Value) -> list[Value]:
        def next_block(first: Value, used: Value) -> list[Value]:
            end = first + self._block_vectors
            return [end < self._layout.vectors, end, self._block(i, colour, first, used)]

        if self._layout.vectors == 1:
            return [self._block(i, colour, 0, used)]
        return self._code.repeat(next_block, self._code.constant(0, "i64"), used)[1:]

    def _block(self, i: Value, colour: Whole, first: Whole, used: Value) -> Value:
        code, layout, places = self._code, self._layout, self._places

        def visit(k: Value, *counts: Value) -> list[Value]:
            vector = first + k if layout.vectors > 1 else 0
            self._visit(i, colour, vector, k)
            self._draw_after(i, colour, vector)  # which fills the long wait for the move's changes
            return self._acceptance.count(counts)

        code.when(used.equals(0), self._draw_uniforms)
        vectors = smaller(self._block_vectors, layout.vectors - first) if layout.vectors > 1 else 1
        counts = code.loop(vectors, visit, *self._acceptance.no_counts())
        block = Block(
            spins=self._spins(colour, first),
            first=code.spread(colour * layout.vectors + first, "i64", 1),
            vectors=vectors,
            counts=counts,
            uniforms=self._call.data + places.uniforms + used * 8,
        )
        self._acceptance.write(block)
        after: Value = (used + self._tests) % places.streams
        return after

    def _visit(self, i: Value, colour: Whole, vector: Whole, k: Value) -> None:
        """Write the move on a vector, which is number k of its block."""
        call, layout, places = self._call, self._layout, self._places
        table, lane = self._table(colour, vector)
        visit = Visit(
            spins=self._spins(colour, vector),
            edges=call.data + places.edges + vector * places.edge_bytes,
            table=table + lane * 8,
            toggles=call.data + places.toggles + k * (8 * layout.planes * layout.span),
            data=call.data,
            turn=call.first_turn + i,
            couplings=places.field(call.record, "couplings"),
            tuning=call.tuning,
            number=self._code.spread(colour * layout.vectors + vector, "i64", 1),
        )
        if places.is_unrolled:
            self._move.write_move(visit, list(layout.variants())[colour], self._certain)
        else:
            function = call.data + (places.functions + 8) + visit.number * 8
            function.load("ptr").call(*visit)

    def _spins(self, colour: Whole, vector: Whole) -> Value:
        layout = self._layout
        place = colour * (8 * layout.planes * layout.pitch) + vector * (8 * layout.span)
        spins: Value = self._call.walker + 8 * (HEADER + layout.margin) + place
        return spins

    def _table(self, colour: Whole, vector: Whole) -> tuple[Value, Whole]:
        """A vector's table, and its first lane there. The colours' last vectors share one."""
        layout, places = self._layout, self._places
        tables = places.field(self._call.record, "tables")
        if layout.last_lanes == places.streams:
            return tables, 0
        is_last = equals(vector, layout.vectors - 1)
        second = choose(is_last, places.record["tables"].itemsize // 2, 0)
        return tables + second, choose(is_last, colour * layout.last_lanes % places.streams, 0)

    def _draw_after(self, i: Value, colour: Whole, vector: Whole) -> None:
        """Draw the table of the next vector, unless it shares one or the call ends here."""
        is_last = equals(vector, self._layout.vectors - 1)
        colour, vector = choose(is_last, colour + 1, colour), choose(is_last, 0, vector + 1)
        is_over = equals(colour, self._layout.colours)
        table, lane = self._table(choose(is_over, 0, colour), vector)
        is_due = choose(is_over, i + 1 < self._call.turns, equals(lane, 0))
        when(is_due, lambda: self._draw_table(table))

    def _draw_table(self, table: Value) -> None:
        call = self._call
        function = (call.data + self._places.functions).load("ptr")
        function.call(call.generator, call.record, table, call.data, self._thinnings)

    def _draw_uniforms(self) -> None:
        call, places = self._call, self._places
        (call.data + places.uniforms).store(uniform(draw_lanes(call.generator, places.streams)))
