"""A move with all its generated code, and the memory that this works in."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.kernels.block.controls import CONTROLS, weighing_callback
from sqens_hpc.kernels.block.layout import Variant
from sqens_hpc.kernels.block.masks import TableWriter
from sqens_hpc.kernels.block.measuring import CensusWriter
from sqens_hpc.kernels.block.move import VISIT_KINDS, Move, Visit
from sqens_hpc.kernels.block.passes import Call, PassWriter
from sqens_hpc.kernels.block.places import Places
from sqens_hpc.kernels.codegen.code import Code, Value
from sqens_hpc.kernels.codegen.machine import compile_functions


class CompiledMove:
    def __init__(self, move: Move, is_quadratic: bool) -> None:
        self.move, self._census_writer = move, CensusWriter(move)
        self.census, self.places = self._census_writer.census, Places(move, is_quadratic)
        self.data = move.data.words()
        self.controls = self.data[self.places.controls // 8 :][:CONTROLS].view(np.float64)
        # See `sweep.Workspace`.
        self.functions = np.array([0, 0, 0 if is_quadratic else weighing_callback().address])
        # The classes that are always accepted, as long as beta is not negative.
        self.downhill = (move.actions(0.0) <= 0) & (move.actions(1.0) <= move.actions(0.0))
        self._any_beta: bool | None = None

    def prepare(self, any_beta: bool) -> None:
        """Code for a beta of 0 or more is faster, since the downhill classes need no mask."""
        if self._any_beta is None or (any_beta and not self._any_beta):
            self._compile(np.zeros_like(self.downhill) if any_beta else self.downhill)
            self._any_beta = any_beta

    def _compile(self, certain: NDArray[np.bool_]) -> None:
        move, places, distinct = self.move, self.places, dict[Variant, int]()
        variants = () if places.is_unrolled else map(move.stand_in, move.layout.variants())
        moves = [3 + distinct.setdefault(each, len(distinct)) for each in variants]

        def write_passes(*arguments: Value) -> None:
            PassWriter(move, places, certain, Call(*arguments)).write()

        def of_variant(variant: Variant) -> Code:
            return _written(VISIT_KINDS, lambda *a: move.write_move(Visit(*a), variant, certain))

        addresses = compile_functions(
            [
                _written(["ptr"] * 7 + ["i64"] * 3, write_passes),
                _written(["ptr"] * 3, self._census_writer.write),
                _written(["ptr"] * 4 + ["i64"], self._write_table),
                *map(of_variant, distinct),
            ]
        )
        self.functions[:2] = addresses[:2]
        self.data[places.functions // 8 :][: 1 + len(moves)] = addresses[[2, *moves]]

    def _write_table(
        self, generator: Value, record: Value, table: Value, data: Value, thinnings: Value
    ) -> None:
        places, writer = self.places, TableWriter(generator, table, self.places.streams)
        writer.sites(thinnings)
        if self.move.classes:
            ends, uphill = (places.field(record, name) for name in ("ends", "uphill"))
            writer.masks(self.move.draws, ends, uphill, data + places.decided)
        else:
            writer.randoms(self.move.draws)


def _written(kinds: Sequence[str], write: Callable[..., None]) -> Code:
    code = Code(kinds)
    write(*code.arguments)
    return code
