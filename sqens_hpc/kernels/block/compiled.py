"""A move with all its generated code, and the memory that this works in."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.kernels.block.controls import CONTROLS, weighing_callback
from sqens_hpc.kernels.block.layout import Variant
from sqens_hpc.kernels.block.masks import TableWriter
from sqens_hpc.kernels.block.move import VISIT_KINDS, CensusWriter, Move, Visit
from sqens_hpc.kernels.block.passes import PassWriter
from sqens_hpc.kernels.block.places import Call, Places
from sqens_hpc.kernels.codegen.code import BYTES, Code, Value
from sqens_hpc.kernels.codegen.machine import compile_functions
from sqens_hpc.kernels.order import blank_census, distinct_places, write_census
from sqens_hpc.models.declared import DeclaredModel


class CompiledMove:
    def __init__(self, move: Move, is_quadratic: bool) -> None:
        self.move, model, layout = move, move.model, move.layout
        self.census = blank_census(model)
        if isinstance(model, DeclaredModel):
            sorting = layout.sorted_into(distinct_places(model, self.census))
            self._write_census = move.census_writer(sorting)
        else:
            self._write_census = _census_of_a_copy(move)
        self.places = Places(move, is_quadratic)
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
                _written(["ptr"] * 3, self._write_census),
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


def _census_of_a_copy(move: Move) -> CensusWriter:
    """A model in Python measures its order itself, on spins in the lattice's own order."""
    model, layout = move.model, move.layout
    indices = move.data.add(layout.by_colour(np.arange(model.sites, dtype=np.int32)))
    copy = move.data.reserve(model.sites * model.spin_bytes)

    def write(words: Value, data: Value, sums: Value) -> None:
        def copy_site(colour: Value, site: Value) -> None:
            index = (data + indices + (colour * layout.sites + site) * 4).load("i32")
            place = data + copy + index.to("i64") * model.spin_bytes
            for plane, part in enumerate(move.read_spin(words, colour, site)):
                (place + plane * BYTES[part.kind]).store(part)

        def copy_colour(colour: Value) -> None:
            words.code.loop(layout.sites, functools.partial(copy_site, colour))

        words.code.loop(layout.colours, copy_colour)
        write_census(model, move.rule, data + copy, data, sums)

    return write


def _written(kinds: Sequence[str], write: Callable[..., None]) -> Code:
    code = Code(kinds)
    write(*code.arguments)
    return code
