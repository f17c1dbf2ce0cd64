"""Sums over the groups that hold a site, in code whose length does not grow with their number."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from sqens_hpc.kernels.codegen.code import Value, summed
from sqens_hpc.kernels.rules.rule import Rule, Spin, Surroundings
from sqens_hpc.lattices.colouring import Placement

GroupSpins = Sequence[Spin | None]  # with None in the site's own place
Summands = Callable[[GroupSpins], Sequence[Value]]

# Instructions of a sum that is written out. A thousand compile in a twentieth of a second, and the
# block sweep needs them again for each colour.
_LONGEST_SUM = 1024
_FEWEST_TURNS = 3  # of a loop, for each place in a group that the site can take


class GroupSum:
    """A short sum is written out. A long one loops over a table of offsets in the `Neighbourhood`.

    Both add in the same order, and so give the same bits.
    """

    def __init__(self, rule: Rule, sublattice: int, placements: Sequence[Placement]) -> None:
        self._placements, self._around = placements, rule.neighbourhoods[sublattice]
        self._own_places = sorted({placement.index(None) for placement in placements})
        rows = [
            [*(self._around.offsets[site] if site else 0 for site in each), each.index(None)]
            for each in placements
        ]
        self._table = rule.data.add(np.array(rows, np.int32))

    def __len__(self) -> int:
        return len(self._placements)

    def write(self, site: Surroundings, summands: Summands) -> list[Value]:
        """The sum of each summand, over at least one group."""
        groups = ([other and site.near(other) for other in each] for each in self._placements)
        group, lines = next(groups), site.data.code.lines
        before = len(lines)
        first = summands(group)
        is_long = (len(lines) - before) * len(self) > _LONGEST_SUM
        if is_long and len(self) > _FEWEST_TURNS * len(self._own_places):
            return self._loop(site, summands, first)
        return [summed(each) for each in zip(first, *map(summands, groups), strict=True)]

    def _loop(self, site: Surroundings, summands: Summands, like: Sequence[Value]) -> list[Value]:
        code, size, lanes = site.data.code, len(self._placements[0]), site.old[0].lanes
        if not site.is_gathered:
            for other in dict.fromkeys(filter(None, itertools.chain(*self._placements))):
                self._around.store(site.data + self._around.offsets[other], site.near(other))

        def spin_at(entry: Value) -> Spin:
            return self._around.load(site.data + entry.load("i32"), lanes)

        def of_row(row: Value, own_places: Sequence[int]) -> Sequence[Value]:
            """A branch for each place that the site can take."""
            own, *others = own_places

            def at_own() -> Sequence[Value]:
                return summands([None if k == own else spin_at(row + 4 * k) for k in range(size)])

            if not others:
                return at_own()
            is_own = (row + 4 * size).load("i32").equals(own)
            return code.either(is_own, at_own, lambda: of_row(row, others))

        def add(i: Value, *sums: Value) -> list[Value]:
            row = site.data + self._table + i * (4 * (size + 1))
            return list(map(Value.__add__, sums, of_row(row, self._own_places)))

        zeros = (code.constant(0, value.kind, value.lanes) for value in like)
        return code.loop(len(self._placements), add, *zeros)
