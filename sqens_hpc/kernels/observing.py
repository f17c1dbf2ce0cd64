"""Generated code that sums a run's own observables over a configuration, for any kernel.

It only reads the spins, and its groups need not respect the kernel's colours. Each row of each
colour is first copied twice in succession. The sites that lie any step further round the lattice
are then one run of that copy, so a group is summed in whole vectors.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sqens_hpc.formulas.parser import spin_variables
from sqens_hpc.formulas.portable import portable
from sqens_hpc.kernels.block.layout import Colours
from sqens_hpc.kernels.block.move import Move
from sqens_hpc.kernels.census import Observer
from sqens_hpc.kernels.codegen.code import Code, Value, Whole, summed
from sqens_hpc.kernels.codegen.machine import Data, compile_functions
from sqens_hpc.kernels.kernel import ORDER_EVERY
from sqens_hpc.kernels.multispin.bits import any_of
from sqens_hpc.kernels.rules.discrete import table_entry
from sqens_hpc.kernels.rules.rule import Spin
from sqens_hpc.kernels.rules.unit_vectors import formula_value
from sqens_hpc.kernels.simd.vectors import LANES
from sqens_hpc.lattices.colouring import split
from sqens_hpc.lattices.waves import tiled
from sqens_hpc.models.model import SpinModel
from sqens_hpc.models.observables import known_states
from sqens_hpc.models.terms import LevelTable, Term, parse_term, table_of

_BYTE_LANES = 32  # on every CPU, so that the sums do not depend on it
_MOST_TESTS = 32  # entries of a table that are tested one by one; more are faster to look up

# From the index of each of a group's sites in the copy, a bit for each lane that holds a site,
# and the sums so far, to the new sums.
_Step = Callable[[list[Value], int, Sequence[Value]], Sequence[Value]]


class Wanted(NamedTuple):
    """What a kernel adds to `Trace.terms`, and after which sweeps it fills that."""

    observables: tuple[Term, ...] = ()
    every: int = ORDER_EVERY  # or 1


def generate_observer(model: SpinModel, wanted: Wanted, move: Move | None = None) -> Observer:
    """For spins as that move keeps them, or else for spins in the lattice's own order."""
    data, function = Data(), 0
    if wanted.observables:
        code = Code(["ptr"] * 3)
        words, memory, sums = code.arguments
        rows = _Rows(model, move, data, memory)
        rows.fill(words)
        for k, term in enumerate(wanted.observables):
            (sums + 8 * k).store(rows.total(term))
        function = int(compile_functions([code])[0])
    terms = len(model.couplings)
    return Observer(every=wanted.every, terms=terms, function=function, data=data.words())


class _Rows:
    """The copy, with one array for each plane. Discrete spins stand in it as their states."""

    def __init__(self, model: SpinModel, move: Move | None, data: Data, memory: Value) -> None:
        self._model, self._move, self._data, self._memory = model, move, data, memory
        lattice, self._code, self._states = model.lattice, memory.code, known_states(model)
        axes = range(lattice.dim)
        self._colours = move.layout if move else Colours(lattice, (1,) * lattice.dim, axes)
        self._part = np.zeros(1, model.dtype).real.dtype
        size = self._part.itemsize
        self._kind = {4: "float", 8: "double"}[size] if self._part.kind == "f" else f"i{8 * size}"
        room = (2 * model.sites + _BYTE_LANES) * size
        self._planes = [data.reserve(room) for _ in range(model.spin_bytes // size)]

    def fill(self, words: Value) -> None:
        """A store may run past the end of its row, since all that follows is written later."""
        colours, code, size = self._colours, self._code, self._part.itemsize
        length, lanes = colours.shape[-1], 1
        if self._move:
            lanes = self._byte_lanes if size == 1 else LANES

        def read(colour: Value, site: Value) -> Spin:
            if self._move:
                return self._move.read_spin(words, colour, site, lanes)
            spin = words + (site * colours.colours + colour) * self._model.spin_bytes
            return tuple((spin + k * size).load(self._kind) for k in range(len(self._planes)))

        def copy(colour: Value, row: Value, half: int, vector: Value) -> None:
            spin = read(colour, row * length + vector * lanes)
            if states := self._states:
                spin = ((spin[0] - states.lowest) >> (states.stride - 1),)
            index = (colour * colours.sites + row * length) * 2 + half * length + vector * lanes
            for plane, part in zip(self._planes, spin, strict=True):
                (self._memory + plane + index * size).store(part)

        def copy_row(colour: Value, row: Value) -> None:
            for half in range(2):
                code.loop(-(-length // lanes), functools.partial(copy, colour, row, half))

        def copy_colour(colour: Value) -> None:
            code.loop(colours.sites // length, functools.partial(copy_row, colour))

        code.loop(colours.colours, copy_colour)

    def total(self, term: Term) -> Value:
        """The term's sum over the lattice."""
        table = table_of(term, self._states) if self._states else None
        if table and _can_test(table) and not term.wave:
            return self._by_counting(term, table)
        weights = self._weights(term)

        def add(indices: list[Value], present: int, sums: Sequence[Value]) -> list[Value]:
            flags = self._code.constant(present, "i8").view("i1", LANES)
            parts = self._spins(indices, LANES)
            if table:
                values = self._from_table(table, parts, flags)
            else:
                values = self._from_formula(term, parts)
            if weights is not None:
                values *= (self._memory + weights + indices[0] * 8).load("double", LANES)
            return [sums[0] + flags.choose(values, 0)]

        (sums,) = self._over_groups(term, LANES, add, [self._code.constant(0, "double", LANES)])
        return sums.total()

    def _by_counting(self, term: Term, table: LevelTable) -> Value:
        """Count the groups at each of the table's rarer values."""
        code, lanes, (usual, gains) = self._code, self._byte_lanes, _gains(table)

        def count(indices: list[Value], present: int, counts: Sequence[Value]) -> list[Value]:
            tests = _tests(table, self._spins(indices, lanes))
            found = ((test.view(f"i{lanes}", 1) & present).intrinsic("ctpop") for test in tests)
            return [n + more.to("i64") for n, more in zip(counts, found, strict=True)]

        counts = self._over_groups(term, lanes, count, [code.constant(0, "i64")] * len(gains))
        groups = len(term.groups) * self._model.lattice.cells
        gained = summed(n.to("double") * gain for n, gain in zip(counts, gains, strict=True))
        total: Value = code.constant(usual * groups, "double") + gained
        return total

    def _from_table(self, table: LevelTable, states: list[Value], present: Value) -> Value:
        if _can_test(table):
            usual, gains = _gains(table)
            values = self._code.constant(usual, "double", LANES)
            for test, gain in zip(_tests(table, states), gains, strict=True):
                values = test.choose(usual + gain, values)
            return values
        index = table_entry((state.to("i32", signed=False) for state in states), table.levels.shape)
        entries = self._memory + self._data.add(table.values)
        return (entries + present.choose(index, 0) * 8).load("double")

    def _from_formula(self, term: Term, parts: list[Value]) -> Value:
        components = len(self._planes) if len(self._planes) > 1 else 0
        formula = portable(parse_term(term, components))
        numbers = [part.to("double", signed=self._part.kind != "u") for part in parts]
        return formula_value(formula, spin_variables(term.size, components), numbers, "double")

    def _weights(self, term: Term) -> int | None:
        """The offset of the wave's weights, which lie as the copy does."""
        if not term.wave:
            return None
        lattice = self._model.lattice
        by_colour = self._colours.by_colour(tiled(term.wave.pattern(lattice), lattice))
        rows = np.tile(by_colour.reshape(-1, *self._colours.shape), 2)
        return self._data.add(np.append(rows, np.zeros(LANES)))

    @property
    def _byte_lanes(self) -> int:
        """No more than a short row needs."""
        return min(max(1 << (self._colours.shape[-1] - 1).bit_length(), LANES), _BYTE_LANES)

    def _spins(self, indices: list[Value], lanes: int) -> list[Value]:
        """The planes of each site in turn."""
        places = (self._memory + index * self._part.itemsize for index in indices)
        return [(at + plane).load(self._kind, lanes) for at in places for plane in self._planes]

    def _over_groups(self, term: Term, lanes: int, add: _Step, zeros: list[Value]) -> list[Value]:
        """A loop over a table of each group in each cell of the supercell.

        For each of the group's sites it holds the start of its colour, and its steps from there.
        """
        colours, code, lattice = self._colours, self._code, self._model.lattice
        shape, width = colours.shape, 1 + len(colours.shape)
        reads = (
            colours.read(first, split(lattice, site))
            for first in range(0, colours.colours, len(lattice.basis))
            for group in term.groups
            for site in group
        )
        routes = [[2 * colours.sites * read.colour, *np.mod(read.steps, shape)] for read in reads]
        table = self._memory + self._data.add(np.array(routes, np.int64))

        def along_row(starts: list[Value], sums: Sequence[Value]) -> Sequence[Value]:
            def from_vector(vector: Whole, present: int, sums: Sequence[Value]) -> Sequence[Value]:
                return add([start + vector * lanes for start in starts], present, sums)

            whole, rest = divmod(shape[-1], lanes)
            if whole:
                sums = code.loop(whole, lambda i, *sums: from_vector(i, -1, sums), *sums)
            return from_vector(whole, (1 << rest) - 1, sums) if rest else sums

        def along(
            axis: int, starts: list[Value], steps: list[list[Value]], sums: Sequence[Value]
        ) -> Sequence[Value]:
            if axis == len(shape) - 1:
                return along_row(list(map(Value.__add__, starts, steps[axis])), sums)
            extent, stride = shape[axis], 2 * math.prod(shape[axis + 1 :])

            def at_place(n: Value, *sums: Value) -> Sequence[Value]:
                ahead = (n + step for step in steps[axis])
                offsets = ((m < extent).choose(m, m - extent) * stride for m in ahead)
                return along(axis + 1, list(map(Value.__add__, starts, offsets)), steps, sums)

            return code.loop(extent, at_place, *sums)

        def of_group(i: Value, *sums: Value) -> Sequence[Value]:
            sites = [table + (i * term.size + k) * (8 * width) for k in range(term.size)]
            starts, *steps = ([(at + 8 * k).load("i64") for at in sites] for k in range(width))
            return along(0, starts, steps, sums)

        return code.loop(len(routes) // term.size, of_group, *zeros)


def _by_frequency(table: LevelTable) -> list[int]:
    """The distinct levels, from the commonest."""
    levels, counts = np.unique(table.levels, return_counts=True)
    by_frequency: list[int] = levels[np.argsort(-counts, kind="stable")].tolist()
    return by_frequency


def _can_test(table: LevelTable) -> bool:
    """Whether a few comparisons of bytes tell a group's value."""
    if table.bond_if_alike:
        return True
    if table.levels.size > 256:
        return False
    return int(np.count_nonzero(table.levels != _by_frequency(table)[0])) <= _MOST_TESTS


def _gains(table: LevelTable) -> tuple[float, list[float]]:
    """The value if none of the `_tests` holds, and what each of them adds to that."""
    if table.bond_if_alike:
        return float(table.values[0, 1]), [table.bond_if_alike]
    usual, *others = _by_frequency(table)
    return table.offset + table.unit * usual, [table.unit * (level - usual) for level in others]


def _tests(table: LevelTable, states: list[Value]) -> list[Value]:
    if table.bond_if_alike:
        return [states[0].equals(states[1])]
    index = table_entry(states, table.levels.shape)
    entries = (np.flatnonzero(table.levels == level) for level in _by_frequency(table)[1:])
    return [any_of(map(index.equals, each.tolist())) for each in entries]
