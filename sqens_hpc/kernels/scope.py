"""Which kernel sweeps a model, and in how much memory. Nothing here loads the compiler."""

from typing import Literal, TypeGuard

import numpy as np

from sqens_hpc.lattices.colouring import colouring_periods, neighbours, placements
from sqens_hpc.models.declared import DeclaredModel
from sqens_hpc.models.model import SpinModel
from sqens_hpc.models.spins import Discrete
from sqens_hpc.models.terms import Term, table_of

BLOCK_SITES = 256  # the fewest that the block sweep takes; a colour needs a sixteenth of that
SWEEP_OVERHEAD = 500  # a sweep costs as much as so many more sites would
# Beyond these, a multispin move would be no faster than one in lanes.
_MOST_TERMS = 6
_MOST_LEVELS = 96  # by which one move can change a term
_MOST_ENTRIES = 4096  # of the tables that are turned into Boolean circuits, for one site
# Each colour has multispin code of its own. So much compiles in five to ten seconds, and a large
# lattice, whose sweeps soon take longer than that, may have more in proportion.
_MOST_INSTRUCTIONS, _LARGE_LATTICE = 100_000, 2**17
_READ_INSTRUCTIONS = 16  # for a bit of a neighbour; an entry of a table takes about one
# A uniform proposal joins a neighbour once in q attempts, which from here on slows a run tenfold.
_MANY_STATES = 32


def block_periods(model: SpinModel) -> tuple[int, ...] | None:
    """The supercell whose sites are the colours, if the block sweep can take the model."""
    return None if prefers_tables(model) else _colouring(model)


def prefers_tables(model: SpinModel) -> bool:
    """At any size. The table kernel is faster than a move in lanes, even for one replica."""
    return is_tabulated(model) and not multispin_planes(model)


def is_tabulated(model: SpinModel) -> TypeGuard[DeclaredModel]:
    """Whether the model is more than a few formulas, as a cluster expansion is."""
    if not isinstance(model, DeclaredModel) or not isinstance(model.spins, Discrete):
        return False
    return not model.is_plain or any(term.table for term in model.hamiltonian)


def has_many_labels(model: SpinModel) -> bool:
    if not isinstance(model, DeclaredModel) or not isinstance(model.spins, Discrete):
        return False
    has_many = len(model.spins.values) >= _MANY_STATES
    return has_many and model.is_plain and bool(model.aligning_groups)


def _colouring(model: SpinModel) -> tuple[int, ...] | None:
    if model.sites < BLOCK_SITES:
        return None
    waves = [wave.periods for wave in model.waves if wave]
    multiples_of = [*waves, (model.colour_period,) * model.lattice.dim]
    periods = colouring_periods(model.lattice, model.groups, multiples_of)
    if periods and 16 * np.prod(np.divide(model.lattice.extents, periods)) >= BLOCK_SITES:
        return periods
    return None


def multispin_planes(model: SpinModel) -> int | None:
    """The bit planes of a spin, if a multispin move can be made from the model's terms."""
    if not isinstance(model, DeclaredModel) or not isinstance(model.spins, Discrete):
        return None
    if not model.is_plain or model.term_steps is None or len(model.hamiltonian) > _MOST_TERMS:
        return None
    levels, entries = np.array([_size(term, model, model.spins) for term in model.hamiltonian]).T
    if levels.max() > _MOST_LEVELS or entries.sum() > _MOST_ENTRIES:
        return None
    planes, basis = (len(model.spins.values) - 1).bit_length(), range(len(model.lattice.basis))
    near = (len(neighbours(model.lattice, model.groups, sublattice)) for sublattice in basis)
    cell = sum(_READ_INSTRUCTIONS * planes * count + entries.sum() for count in near)
    instructions = cell * np.prod(_colouring(model) or 1)
    budget = _MOST_INSTRUCTIONS * max(model.sites / _LARGE_LATTICE, 1)
    return planes if instructions <= budget else None


def _size(term: Term, model: DeclaredModel, spins: Discrete) -> tuple[int, int]:
    """The levels and the entries of a term, for the site that has the most groups."""
    table, basis = table_of(term, spins), range(len(model.lattice.basis))
    groups = max(len([*placements(model.lattice, term.groups, b)]) for b in basis)
    is_product = term.formula is None and term.table is None
    is_simple = table.bond_if_alike or (is_product and len(spins.values) == 2)
    return groups * int(table.levels.max()), groups * (1 if is_simple else table.levels.size)


def kernel_name(model: SpinModel) -> Literal["multispin", "lanes", "tables", "single-site"]:
    if block_periods(model):
        return "multispin" if multispin_planes(model) else "lanes"
    is_discrete = isinstance(model, DeclaredModel) and isinstance(model.spins, Discrete)
    # These keep the single-site kernel's own chain, which their saved runs have.
    keeps_chain = model.sites < BLOCK_SITES or model.colour_period > 1 or has_many_labels(model)
    return "tables" if is_tabulated(model) or (is_discrete and not keeps_chain) else "single-site"


def configuration_bytes(model: SpinModel, reference: bool) -> int:
    """The size of one replica's spins, in the kernel that would sweep them."""
    if not reference and block_periods(model) and (planes := multispin_planes(model)):
        return model.sites * planes // 8
    # The table kernel also interleaves the spins, in fewer than two lanes for each replica.
    copies = 3 if not reference and kernel_name(model) == "tables" else 1
    return copies * model.sites * model.spin_bytes
