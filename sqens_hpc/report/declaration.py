"""A declared model in words: what `sqens check` understood of its lattice, spins and terms."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress

from sqens_hpc.lattices.colouring import placements
from sqens_hpc.lattices.crystal import Crystal, sorted_at_origin
from sqens_hpc.lattices.lattice import Group, Lattice
from sqens_hpc.lattices.supercells import Supercell
from sqens_hpc.models.declaration import Declaration, show_group
from sqens_hpc.models.declared import DeclaredModel
from sqens_hpc.models.from_terms import FromTerms
from sqens_hpc.models.model import SpinModel
from sqens_hpc.models.observables import formula_spins
from sqens_hpc.models.spins import SpinSpace, UnitVectors
from sqens_hpc.models.terms import Term
from sqens_hpc.report.notation import counted, plain, printable, size_text, wavevector_text
from sqens_hpc.schema import Fault
from sqens_hpc.units import with_unit

_SHELLS_SHOWN = 3  # and any further one that a term names
_VALUES_SHOWN = 8
_ENERGY_DIGITS = 7  # which is what the tables keep
_NOISE = 12  # the decimal beyond which terms that cancel leave only rounding

Lines = Iterator[tuple[str, str]]  # each line's label and its text


def labelled(lines: Iterable[tuple[str, str]]) -> Iterator[str]:
    return (f"{label:9} {text}" for label, text in lines)


def declaration_lines(
    table: Declaration, model: DeclaredModel, squeezed: str | None, has_size: bool = True
) -> Lines:
    """The term `squeezed` has no coupling of its own. Without a size, counts are for one cell."""
    lattice, crystal = model.lattice, table.crystal
    name = "hypercubic"
    if table.lattice is not None:
        name = str(table.lattice) if table.is_regular else "custom"
    cells = f"{size_text(lattice.extents)} cells" if has_size else "cells"
    sites = counted(len(lattice.basis), "site")
    if spectators := len(crystal.basis) - len(lattice.basis):
        sites += f" and {counted(spectators, 'spectator')}"
    yield "lattice", f"{name}, {cells} of {sites}"
    terms = table.terms if isinstance(table, FromTerms) else {}
    orbits = {name for name, term in terms.items() if term.symmetry}
    with suppress(Fault):  # a model without orbits needs no space group
        if (orbits or crystal.species) and (group := crystal.space_group):
            yield "symmetry", f"space group {group.number}, {group.symbol}"
    ranks = sorted({*range(1, _SHELLS_SHOWN + 1), *(t.neighbours or 1 for t in terms.values())})
    for rank in ranks:
        shell = lattice.shells(rank)[-1]
        neighbours = _at_each_site(lattice, shell.pairs, "neighbour")
        ambiguity = ""
        if shell.ambiguity:
            ambiguity = f"; ambiguous, as {shell.ambiguity[1]:.6g} may belong to it"
        yield f"shell {rank}", f"{neighbours} at distance {plain(shell.distance, 4)}{ambiguity}"
    if crystal.species:
        has_formula = any(t.table is None for key, t in terms.items() if key not in crystal.names)
        yield "species", species_text(crystal, with_spins=has_formula)
    else:
        yield "spins", spins_text(model.spins)
    for term in {term.name: term for term in model.written}.values():
        coupling = "(squeezed)" if term.name == squeezed else plain(term.coupling)
        text = f"{term.name}: {coupling} x {formula_text(term, model.spins)}"
        if term.name in orbits:
            yield "orbit", f"{text}; {_orbit(term, crystal)}"
        elif term.name in crystal.names:
            if term.coupling:
                mu = coupling if term.name == squeezed else f"mu = {plain(-term.coupling)}"
                yield "term", f"{term.name}: {mu}"
        elif terms and term.name not in terms:
            yield "constant", f"{coupling} per site"
        else:
            yield "term", f"{text}; {_groups(term, lattice, has_size)}"
    yield "order", ", ".join(model.order_names)
    for term in model.written:
        yield from _likely_mistakes(term, model.spins, lattice.dim)


def structure_text(supercell: Supercell, crystal: Crystal, energy: float, unit: str) -> str:
    """The energy for each thing that a fit may have divided it by, where those differ."""
    numbers = Counter(crystal.symbols(supercell.states).ravel().tolist())
    names = dict.fromkeys(itertools.chain(*crystal.species))
    formula = " ".join(f"{name}{numbers[name]}" for name in names if numbers[name])
    sites, every = supercell.states.size, numbers.total()
    divisors = {sites: "per site"}
    divisors.setdefault(every, "per site with spectators")
    divisors.setdefault(supercell.cells, "per cell")
    parts = [
        f"{with_unit(plain(round(energy / divisor, _NOISE), _ENERGY_DIGITS), unit)} {words}"
        for divisor, words in divisors.items()
    ]
    moved = round(supercell.displacement, 3)
    remark = f"; atoms were moved by up to {moved:g} onto their sites" if moved else ""
    return f"{formula}; {', '.join(parts)}{remark}"


def observable_lines(terms: Iterable[Term], model: SpinModel) -> Lines:
    for term in terms:
        spins, lattice = formula_spins(model), model.lattice
        yield "measured", f"{term.name}: {formula_text(term, spins)}; {_groups(term, lattice)}"
        yield from _likely_mistakes(term, spins, lattice.dim)


def _at_each_site(lattice: Lattice, groups: Iterable[Group], noun: str) -> str:
    counts = [len([*placements(lattice, groups, index)]) for index in range(len(lattice.basis))]
    if len(set(counts)) == 1:
        return counted(counts[0], noun)
    return f"{', '.join(map(str, counts))} {noun}s (by index in the basis)"


def species_text(crystal: Crystal, with_spins: bool) -> str:
    """A formula reads a species as its place in its site's list. A spectator has no spin."""
    lists = [
        ", ".join(
            f"{name} (s = {s})" if with_spins and len(names) > 1 else name
            for s, name in enumerate(names)
        )
        for names in crystal.species
    ]
    return lists[0] if len(set(lists)) == 1 else f"{'; '.join(lists)} (by index in the basis)"


def _orbit(term: Term, crystal: Crystal) -> str:
    text = f"multiplicity {len(term.groups)}"
    if term.size == 1:
        return text
    diameter = crystal.diameter(crystal.written(term.groups[0]))
    return f"{text}, {term.size} sites, diameter {plain(diameter, 4)}"


def spins_text(spins: SpinSpace) -> str:
    if isinstance(spins, UnitVectors):
        return f"unit vectors of {spins.components} components"
    values = [plain(value) for value in spins.values]
    if len(values) > _VALUES_SHOWN:
        values[2:-1] = ["..."]
    return f"{len(spins.values)} states: {', '.join(values)}"


def formula_text(term: Term, spins: SpinSpace) -> str:
    product = "table" if term.table else "*".join(f"s{index + 1}" for index in range(term.size))
    formula = term.formula or ("dot(s1, s2)" if isinstance(spins, UnitVectors) else product)
    formula = printable(f"({formula})" if "+" in formula or "-" in formula else formula)
    if term.wave and any(term.wave.wavevector):
        formula += f" x cos(k.r) with k = {wavevector_text(term.wave.wavevector)}"
    if term.wave and term.wave.sublattices:
        formula += f" x [{', '.join(map(plain, term.wave.sublattices))}] by sublattice"
    return formula


def _groups(term: Term, lattice: Lattice, has_size: bool = True) -> str:
    count, where = (
        (len(term.groups) * lattice.cells, "") if has_size else (len(term.groups), " a cell")
    )
    if term.size == 1:
        return f"on {counted(count, 'site')}{where}"
    noun = "pair" if term.size == 2 else "group"
    sizes = f" of {term.size} sites" if term.size > 2 else ""
    shared = _at_each_site(lattice, term.groups, noun)
    return f"{counted(count, noun)}{sizes}{where}; a site is in {shared}"


def _likely_mistakes(term: Term, spins: SpinSpace, dim: int) -> Lines:
    """A warning of what is allowed, but seldom meant."""
    if not isinstance(spins, UnitVectors) and spins.on_circle and not (term.formula or term.table):
        remedy = 'for a Potts model add formula = "delta(s1, s2)"'
        yield "warning", f"{term.name}: it multiplies the states' numbers; {remedy}"

    shapes = Counter(sorted_at_origin(group, dim)[0] for group in term.groups)
    ((commonest, count),) = shapes.most_common(1)
    if count > 1:
        yield (
            "warning",
            f"{term.name}: {count} of its groups are translations of {show_group(commonest)}, and "
            "each counts; every group is repeated in every cell already",
        )
