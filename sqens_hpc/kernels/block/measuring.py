"""The census of spins that are stored by colour."""

import functools

import numpy as np

from sqens_hpc.kernels.block.move import Move
from sqens_hpc.kernels.codegen.code import BYTES, Value
from sqens_hpc.kernels.order import blank_census, census_periods, write_census
from sqens_hpc.models.declared import DeclaredModel


class CensusWriter:
    """Copies the spins into the lattice's own order, and takes the census that all kernels share.

    Where every order parameter has one weight on each colour, the move counts the colours in place
    instead. That is the usual case, and a multispin move then counts 512 sites at once.
    """

    def __init__(self, move: Move) -> None:
        self._move, model, layout = move, move.model, move.layout
        periods = census_periods(model)
        fits_the_colours = not np.any(np.mod(layout.periods, periods))
        self._by_colour = isinstance(model, DeclaredModel) and fits_the_colours
        self.census = blank_census(model, layout.periods if self._by_colour else periods)
        if not self._by_colour:
            sites = np.arange(model.sites, dtype=np.int32)
            self._indices = move.data.add(np.array([*layout.by_colour(sites)]))
            self._copy = move.data.reserve(model.sites * model.spin_bytes)

    def write(self, words: Value, data: Value, sums: Value) -> None:
        move, layout, code = self._move, self._move.layout, words.code
        if self._by_colour:
            move.count_colours(words, sums)
            return

        def copy_site(colour: Value, site: Value) -> None:
            index = (data + self._indices + (colour * layout.sites + site) * 4).load("i32")
            place = data + self._copy + index.to("i64") * move.model.spin_bytes
            for plane, part in enumerate(move.read_spin(words, colour, site)):
                (place + plane * BYTES[part.kind]).store(part)

        def copy_colour(colour: Value) -> None:
            code.loop(layout.sites, functools.partial(copy_site, colour))

        code.loop(layout.colours, copy_colour)
        write_census(move.model, move.rule, data + self._copy, data, sums)
