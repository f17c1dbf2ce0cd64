"""Neighbours that a loop reads by a table, so that one function can move any colour."""

from collections.abc import Callable

import numpy as np

from sqens_hpc.kernels.block.layout import Layout
from sqens_hpc.kernels.block.move import Visit
from sqens_hpc.kernels.codegen.code import Value
from sqens_hpc.kernels.rules.rule import Rule, Spin
from sqens_hpc.kernels.simd.vectors import LANES, VECTOR_BYTES
from sqens_hpc.lattices.colouring import Neighbour


class Routes:
    """Each vector has a table of `Layout.routes`, with a row for each neighbour."""

    def __init__(self, layout: Layout, rule: Rule) -> None:
        self._layout, self._rule = layout, rule
        variants = list(layout.variants())
        tables = {
            variant: rule.data.add(np.array(list(layout.routes(variant)), np.int64))
            for variant in dict.fromkeys(variants)
        }
        self._tables = rule.data.add(np.array([tables[each] for each in variants], np.int64))

    def gather(self, visit: Visit, sublattice: int, step: Value) -> Callable[[Neighbour], Spin]:
        """The neighbours of the vector's eight sites of that step."""
        layout, rule, axes = self._layout, self._rule, len(self._layout.shape)
        table = visit.data + (visit.data + self._tables + visit.number * 8).load("i64")
        spins = visit.spins + step * layout.bits

        def read(i: Value) -> Spin:
            row = table + i * (8 * (1 + 2 * axes))
            first, *route = ((row + 8 * k).load("i64") for k in range(1 + 2 * axes))
            arounds, kinds = route[::2], route[1::2]

            def along(axis: int, distance: Value) -> list[Value]:
                if axis == axes:
                    spin = spins + distance * rule.plane_bytes
                    planes = (spin + 8 * plane * layout.pitch for plane in range(layout.planes))
                    return [plane.load(f"i{layout.bits}", LANES) for plane in planes]
                direct = along(axis + 1, distance)

                def with_wrapped() -> list[Value]:
                    wrapped = along(axis + 1, distance + arounds[axis])
                    if axis == 0:
                        return list(map(Value.__or__, direct, wrapped))
                    at_edge = lane_flags(visit.edges + kinds[axis] * VECTOR_BYTES, step)
                    return list(map(at_edge.choose, wrapped, direct))

                return spins.code.when(~arounds[axis].equals(0), with_wrapped, *direct)

            return tuple(plane.view(rule.kind) for plane in along(0, first))

        return rule.neighbourhoods[sublattice].gather(visit.data, LANES, read)


def lane_flags(bits: Value, step: Value) -> Value:
    """The truths of eight sites, from a bit for each site of a vector."""
    return (bits + step).load("i8").view("i1", LANES)
