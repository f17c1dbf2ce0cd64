"""Where the generated passes find what they need: in arguments, a move's `Data` and a record."""

from typing import NamedTuple

import numpy as np

from sqens_hpc.kernels.block.controls import CONTROLS, FEWEST_HALVINGS
from sqens_hpc.kernels.block.masks import DECIDED_BYTES, mask_fields
from sqens_hpc.kernels.block.move import Move
from sqens_hpc.kernels.codegen.code import Value
from sqens_hpc.kernels.simd.vectors import LANES, VECTOR_BYTES

_UNROLLED_COLOURS = 4  # of half a vector or less: so small a lattice would feel every call


class Call(NamedTuple):
    """The arguments of the passes. The first seven are addresses."""

    walker: Value
    generator: Value
    record: Value  # see `Places`
    data: Value
    refused: Value  # a counter for each lane that is watched
    energies: Value  # after each sweep
    tuning: Value  # after the last column of the replica's
    first_turn: Value
    turns: Value
    halvings: Value


class Places:
    """The replicas of a rank share the data, and each has a record of its own."""

    def __init__(self, move: Move, is_quadratic: bool) -> None:
        layout, data, edges = move.layout, move.data, move.layout.edges()
        self.is_quadratic = is_quadratic
        self.is_unrolled = layout.lanes < LANES and layout.colours <= _UNROLLED_COLOURS
        self.streams = max(layout.lanes, LANES // 2)  # of the generator that are in use
        couplings = [(name, np.float64, (2 * LANES,)) for name in ("couplings", "remainders")]
        self.record = np.dtype([*mask_fields(move.draws, move.classes), *couplings])
        self.edges, self.edge_bytes = data.add(edges), edges[0].nbytes
        self.lane_masks = data.add(layout.lane_masks())
        self.lane_numbers = data.add(np.arange(LANES))
        self.decided, self.uniforms = data.reserve(DECIDED_BYTES), data.reserve(VECTOR_BYTES)
        self.toggles = data.reserve(8 * layout.planes * layout.span * 2**-FEWEST_HALVINGS)
        self.controls = data.reserve(8 * CONTROLS)
        # The addresses of the code that draws a table, and then of each vector's move.
        self.functions = data.reserve(8 + 8 * layout.colours * layout.vectors)

    def field(self, record: Value, name: str) -> Value:
        assert self.record.fields
        address: Value = record + self.record.fields[name][1]
        return address
