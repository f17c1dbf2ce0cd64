"""A `[model]` table that declares its own spins and terms."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator, model_serializer, model_validator

from sqens_hpc import limits
from sqens_hpc.formulas.parser import spin_variables
from sqens_hpc.formulas.portable import portable
from sqens_hpc.formulas.tree import evaluate
from sqens_hpc.lattices.lattice import Group, Lattice, Point
from sqens_hpc.lattices.waves import Wave, fitted_wavevector, uniform_wave
from sqens_hpc.models.declaration import Coupling, Declaration, check_energy_scale, show_group
from sqens_hpc.models.declared import (
    Amplitude,
    DeclaredModel,
    Majority,
    OrderParameter,
    TermDensity,
)
from sqens_hpc.models.model import Ground
from sqens_hpc.models.spins import UP_OR_DOWN, Discrete, SpinSpace, UnitVectors, potts_states
from sqens_hpc.models.terms import Term, expression_of, extremes, table_of
from sqens_hpc.schema import Fault, RunTable, inside

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,31}")
_LONGEST_TITLE = 70  # characters
_TRIAL_VECTORS = 16
_CONSTANT = 1e-5  # the range of a formula that only rounding moves, over its size


class SumTable(RunTable):
    """A formula and its groups. With neither `neighbours` nor `sites`, every site is a group."""

    neighbours: int | None = Field(None, ge=1, le=limits.SHELLS)
    sites: tuple[Group, ...] | None = None
    formula: str | None = None
    wavevector: Point | None = None
    sublattices: tuple[float, ...] | None = None  # a factor for each site of the basis

    @model_serializer(mode="wrap")
    def _without_empty_keys(self, dump: Any) -> Any:
        return {key: value for key, value in dump(self).items() if value is not None}

    @property
    def factor(self) -> float:
        return 1.0

    def term(self, name: str, lattice: Lattice, spins: SpinSpace) -> Term:
        groups = self._groups(lattice)
        wave = self._wave(lattice, groups)
        term = Term(name, self.factor, groups, formula=self.formula, wave=wave)
        if isinstance(spins, Discrete) and len(spins.values) ** term.size > limits.GROUP_STATES:
            raise Fault(
                f"{term.size} spins of {len(spins.values)} states each have more joint states "
                f"than the limit of {limits.GROUP_STATES:,}",
                "sites",
            )
        try:
            extremes(term, spins)
        except ValueError as error:
            raise Fault(str(error), "formula") from None
        if self.neighbours and (cause := _unfit_for_pairs(term, spins)):
            raise Fault(cause, "formula")
        return term

    def _groups(self, lattice: Lattice) -> tuple[Group, ...]:
        if self.sites is None:
            groups = lattice.shell(self.neighbours) if self.neighbours else lattice.single_sites
        elif self.neighbours:
            raise Fault("cannot stand beside `neighbours`; keep one, or make two terms", "sites")
        else:
            groups = self.sites
        with inside("neighbours" if self.neighbours else "sites"):
            _check_groups(groups, lattice)
        return groups

    def _wave(self, lattice: Lattice, groups: tuple[Group, ...]) -> Wave | None:
        if self.wavevector is None and self.sublattices is None:
            return None
        key = "sublattices" if self.wavevector is None else "wavevector"
        if len(groups[0]) > 1:
            raise Fault("only a term on single sites can be staggered; remove this key", key)
        if self.sublattices is not None and (
            len(self.sublattices) != len(lattice.basis) or max(map(abs, self.sublattices)) > 1
        ):
            cause = (
                f"needs {len(lattice.basis)} numbers from -1 to 1, one for each site of the cell"
            )
            raise Fault(cause, "sublattices")
        with inside("wavevector"):
            k = (0.0,) * lattice.dim if self.wavevector is None else self.wavevector
            wave = Wave(fitted_wavevector(k, lattice), self.sublattices)
        used = [site[-1] if len(lattice.basis) > 1 else 0 for (site,) in groups]
        if not wave.over(lattice, (2,) * lattice.dim)[..., used].any():
            raise Fault("gives each of the term's sites the factor 0; choose another", key)
        return wave


class TermTable(SumTable):
    """`[model.terms.NAME]`."""

    coupling: Coupling

    @property
    def factor(self) -> float:
        return self.coupling


class FromTerms(Declaration):
    """H is the sum over terms of coupling x formula, summed over the term's groups of sites."""

    name: str = "declared"  # for titles only
    spins: Literal["xy", "heisenberg"] | tuple[float, ...] | None = None
    q: int | None = Field(None, ge=2, le=limits.SPIN_STATES)
    terms: dict[str, TermTable]

    marks: ClassVar = ("terms", "spins")
    unsaid: ClassVar = ("lattice", "spins", "q")
    strays: ClassVar = {
        **dict.fromkeys(TermTable.model_fields, "it belongs under a term: [model.terms.NAME]"),
        **dict.fromkeys(("vectors", "basis"), "write lattice = { vectors = ..., basis = ... }"),
        **dict.fromkeys(("J", "h"), "a declared model has a `coupling` in each [model.terms.NAME]"),
        "observables": Declaration.strays["observables"],
    }

    @field_validator("name")
    @classmethod
    def _fits_a_title(cls, name: str) -> str:
        if not 1 <= len(name) <= _LONGEST_TITLE:
            raise Fault(f"has {len(name)} characters; give 1 to {_LONGEST_TITLE}, or leave it out")
        if any(unicodedata.category(character) == "Cc" for character in name):
            raise Fault("has a line break or another control character; write one line of text")
        return name

    @field_validator("spins")
    @classmethod
    def _has_distinct_values(cls, spins: Any) -> Any:
        if not isinstance(spins, tuple):
            return spins
        if not 2 <= len(spins) <= limits.SPIN_STATES:
            raise Fault(f"needs 2 to {limits.SPIN_STATES} values, not {len(spins)}")
        if max(map(abs, spins)) > limits.COUPLING:
            raise Fault(f"has a value past the limit of {limits.COUPLING:g}; use smaller units")
        for value, following in itertools.pairwise(sorted(spins)):
            if following - value < 1 / limits.COUPLING:
                raise Fault(f"has the value {value:g} twice; give each state once")
        return tuple(sorted(spins))

    @field_validator("terms")
    @classmethod
    def _has_a_few_names(cls, terms: dict[str, TermTable]) -> dict[str, TermTable]:
        if not 1 <= len(terms) <= limits.TERMS:
            cause = f"has {len(terms)} terms; give 1 to {limits.TERMS}, each as [model.terms.NAME]"
            raise Fault(cause)
        check_names(terms, "term", ["energy"], "the energy")
        return terms

    @model_validator(mode="before")
    @classmethod
    def _has_one_kind_of_spin(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.get("q") and keys.get("spins") is not None:
            raise Fault("cannot stand beside `spins`, as it means spins 0 to q - 1; keep one", "q")
        return keys

    @property
    def space(self) -> SpinSpace:
        if isinstance(self.spins, str):
            return UnitVectors(self.spins)
        return potts_states(self.q) if self.q else Discrete(self.spins or UP_OR_DOWN.values)

    @property
    def farthest_shell(self) -> int:
        return max(term.neighbours or 0 for term in self.terms.values())

    def groups_place(self, term: str) -> tuple[str, ...]:
        return "terms", term, "neighbours" if self.terms[term].neighbours else "sites"

    def declare(self) -> DeclaredModel:
        lattice, spins, terms = self.geometry, self.space, []
        for name, table in self.terms.items():
            with inside("terms"), inside(name):
                terms.append(table.term(name, lattice, spins))
        varying = [term for term in terms if _varies(term, spins)]
        if not varying:
            cause = "has one value for all spins, so every state has the same energy; change it"
            raise Fault(cause, "terms", terms[0].name, "formula")
        check_energy_scale(**{f"terms.{term.name}.coupling": term.coupling for term in varying})
        order = tuple(_order_parameters(terms, lattice, spins))
        model = DeclaredModel(lattice=lattice, spins=spins, hamiltonian=tuple(terms), order=order)
        return replace(model, ground_state=_uniform_ground(model))


def check_names(names: Iterable[str], noun: str, taken: Iterable[str], owner: str) -> None:
    """Names must differ in more than their spelling, also from those that `owner` has `taken`."""

    def folded(name: str) -> str:
        return re.sub("[-_]", "", name).lower()

    seen = set(map(folded, taken))
    for name in names:
        if not _NAME.fullmatch(name):
            cause = "needs a name of up to 32 letters, digits, - and _, with a letter first"
            raise Fault(f"the {noun} {name[:40]!a} {cause}")
        if folded(name) in seen:
            raise Fault(f"this name is taken, by {owner} or another {noun}; change it", name)
        seen.add(folded(name))


def _unfit_for_pairs(term: Term, spins: SpinSpace) -> str | None:
    """`neighbours` does not say which site of a pair is s1, so the formula must not care."""
    if isinstance(spins, Discrete):
        table = table_of(term, spins)
        values = table.values
        # A steep core must not hide an asymmetry of the small values beside it.
        noise = min(2 * table.unit, _CONSTANT * np.abs(values).max())
    else:
        vectors = spins.random(np.random.default_rng(0), (_TRIAL_VECTORS,)).astype(float).T
        parts = [*vectors[:, :, None], *vectors[:, None, :]]
        variables = dict(zip(spin_variables(2, spins.components), parts, strict=True))
        values = evaluate(portable(expression_of(term, spins)), variables)
        noise = _CONSTANT * np.abs(values).max()
    if np.allclose(values, values.T, rtol=_CONSTANT, atol=noise):
        return None
    if min(np.ptp(values, axis=axis).max() for axis in (0, 1)) == 0:
        return "depends on one spin of a pair only; for a one-site term, remove `neighbours`"
    return (
        "changes if s1 and s2 trade places, and `neighbours` gives pairs no direction; "
        "make it symmetric, or list the pairs under `sites`"
    )


def _check_groups(groups: tuple[Group, ...], lattice: Lattice) -> None:
    if not (groups and all(groups)):
        example = show_group(lattice.shell(1)[0])
        raise Fault(f"has no groups, or an empty one; list them, as in [{example}]")
    indices, count = len(lattice.shape), len(lattice.basis)
    for group in groups:
        if len(group) > limits.GROUP_SITES:
            raise Fault(f"a group of {len(group)} sites is past the limit of {limits.GROUP_SITES}")
        if any(len(site) != indices for site in group):
            parts = "its cell's offset"
            if count > 1:
                parts += " and its index in the basis"
            raise Fault(
                f"must be a list of groups, each a list of sites, each {indices} whole numbers "
                f"({parts}), as in [{show_group(lattice.shell(1)[0])}]"
            )
        if max(abs(index) for site in group for index in site) > limits.SIZE:
            raise Fault(f"an offset is past the limit of {limits.SIZE} cells")
        if count > 1 and not all(0 <= site[-1] < count for site in group):
            cause = f"a site's last number is its index in the basis, from 0 to {count - 1}"
            raise Fault(f"{show_group(group)}: {cause}")
        if len(set(group)) < len(group):
            raise Fault(f"{show_group(group)} has a site twice; write a power in `formula` instead")
        if len(group) != len(groups[0]):
            raise Fault(
                f"has groups of {len(groups[0])} and of {len(group)} sites; make a term of each"
            )
    if len(groups) * len(groups[0]) > limits.GROUPS * count:
        raise Fault(f"puts a site into more groups than the limit of {limits.GROUPS}")


def _varies(term: Term, spins: SpinSpace) -> bool:
    low, high = extremes(term, spins)
    rounding = _CONSTANT * max(abs(low), abs(high)) if isinstance(spins, UnitVectors) else 0.0
    return high - low > rounding


def compares_states(term: Term, spins: Discrete) -> bool:
    """Whether no relabelling of the states changes the term. A swap and a shift make them all."""
    levels, labels = table_of(term, spins).levels, np.arange(len(spins.values))
    relabellings = np.r_[1, 0, labels[2:]], np.roll(labels, 1)
    return all(np.array_equal(levels, levels[np.ix_(*[new] * term.size)]) for new in relabellings)


def _order_parameters(
    terms: list[Term], lattice: Lattice, spins: SpinSpace
) -> Iterator[OrderParameter]:
    """A magnetisation, unless a one-site term has taken the name, and each one-site term.

    Without pairs, flipping a sublattice or a plane may cost nothing. Equivalent ordered states then
    differ in their mean spin, which would pass for a failure to equilibrate, so it is left out.
    The first term stands in if nothing else is measured.
    """
    densities = [TermDensity(term.name) for term in terms if term.size == 1]
    couplings = [term for term in terms if term.size > 1 and term.coupling]
    labels = spins if isinstance(spins, Discrete) and spins.on_circle else None
    if all(density.name != "magnetisation" for density in densities):
        if labels and all(compares_states(term, labels) for term in couplings):
            yield Majority("magnetisation")
        elif not couplings or any(term.size == 2 for term in couplings):
            yield Amplitude("magnetisation", (uniform_wave(lattice.dim),))
        elif not densities:
            yield TermDensity(couplings[0].name)
    yield from densities


def _uniform_ground(model: DeclaredModel) -> Ground | None:
    """A uniform state is a ground state if it puts every group at its lowest."""
    terms = tuple(term for term in model.hamiltonian if term.coupling)
    if not isinstance(model.spins, Discrete) or any(term.wave for term in terms):
        return None
    one_cell = replace(model.lattice, extents=(1,) * model.lattice.dim)
    u = replace(model, lattice=one_cell, hamiltonian=terms).ordered_u
    low, high = model.energy_range()
    return Ground(u * model.sites, None) if u - low <= 1e-12 * (high - low) else None
