"""The search for ground states: the cold start, the two ends of a term's range, and the whole hull.

Small supercells are enumerated (`phases/ground.py`). Annealing reaches what they cannot: larger
cells, continuous spins, models in Python, and boxes that frustrate every periodic state.
"""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sqens_hpc.arrays import Array, Spins
from sqens_hpc.kernels.annealing import TIE, anneal, is_ground_state
from sqens_hpc.lattices.colouring import split
from sqens_hpc.lattices.crystal import Crystal
from sqens_hpc.lattices.waves import tiled
from sqens_hpc.models.declared import DeclaredModel
from sqens_hpc.models.model import SpinModel
from sqens_hpc.models.spins import Discrete
from sqens_hpc.models.terms import table_of
from sqens_hpc.phases.ground import periodic_hull
from sqens_hpc.phases.hull import GroundState, Hull, lower_hull, term_weights
from sqens_hpc.phases.reading import read_phase
from sqens_hpc.phases.symmetry import Symmetry

_DOMINANCE = 32.0  # of the term over all others together, so that no flip trades it for them
_SAMPLED_SITES, _FEWEST_STATES = 4096, 4  # that show how widely each term scatters
_PERIODS = (1, 2, 3, 4)  # in cells
_PATCHES = 4  # of each period
_MOST_ANNEALED = 12  # couplings of one hull, each of which takes up to a second or two
_ROUNDING = 1e-9  # relative, of sums over discrete spins
_NAMING_PERIODS, _NAMING_SIDE = 3, 8  # the least of a box in which a state's peaks are sharp


class Start(NamedTuple):
    spins: Spins
    annealed: Spins  # the same, unless the enumeration has found a lower state
    is_ordered: bool = True  # False if cooling got far below every ordered state


@functools.lru_cache(maxsize=3)
def cold_start(model: SpinModel) -> Start:
    if is_ground_state(model):
        ordered = model.ordered()
        return Start(ordered, ordered)
    found = anneal(model)
    return _lowered(model, Start(found.lowest_state, found.lowest_state, found.is_ordered))


def extreme_states(model: SpinModel, coefficients: Array, fixed: Array) -> tuple[Start, Start]:
    """The ground states for a large positive and a large negative coupling of one term.

    `coefficients` picks the term, and `fixed` is proportional to the others' couplings.
    """
    rng, count = np.random.default_rng(0), max(_SAMPLED_SITES // model.sites, _FEWEST_STATES)
    scatter = np.std([model.terms(model.cast(model.random(rng))) for _ in range(count)], axis=0)
    own, others = math.fsum(coefficients * scatter), math.fsum(np.abs(fixed) * scatter)
    rest = fixed * (own / others / _DOMINANCE if own and others else 0.0)
    low, high = (
        _forced(model, each) or _lowest_at(model, rest + each)
        for each in (coefficients, -coefficients)
    )
    return low, high


def ground_states(model: SpinModel, term: str | None) -> Hull:
    """The hull against that term. The model's box matters only to what annealing adds."""
    hull, reach = Hull((), np.issubdtype(model.dtype, np.integer)), 0
    if isinstance(model, DeclaredModel):
        hull, reach = periodic_hull(model, term)
    if not hull.is_polygon or reach < 2 ** model.bonded_lattice(term).bonded_dim:
        hull = _annealed_hull(model, term, hull)
    return replace(hull, states=tuple(_named(model, term, state) for state in hull.states))


def _annealed_hull(model: SpinModel, term: str | None, hull: Hull) -> Hull:
    """A state that is missing lies lowest at the coupling where its neighbours meet."""
    weights, tried = term_weights(model, term), set[float]()

    def with_state(hull: Hull, spins: Spins) -> Hull:
        x, energy = (weights @ model.terms(model.cast(spins)) / model.sites).tolist()
        period = tuple(_period(spins, axis) for axis in range(model.lattice.dim))
        cell = spins[tuple(map(slice, period))]
        state = GroundState(x=x, energy=energy, period=period, degeneracy=None, spins=cell)
        every = replace(hull, states=(*hull.states, state))
        ties = np.abs(every.points).max(axis=1) * (_ROUNDING if hull.is_polygon else TIE)
        return replace(hull, states=tuple(every.states[k] for k in lower_hull(every.points, ties)))

    for start in extreme_states(model, *weights) if term else [cold_start(model)]:
        hull = with_state(hull, start.spins)
    for _ in range(_MOST_ANNEALED):
        widths = dict(zip(hull.couplings, np.diff(hull.points[0]), strict=True))
        if not (untried := [coupling for coupling in widths if coupling not in tried]):
            break
        tried.add(coupling := max(untried, key=widths.__getitem__))
        if (couplings := coupling * weights[0] + weights[1]).any():
            hull = with_state(hull, _lowest_at(model, couplings).spins)
    return hull


def _period(spins: Spins, axis: int) -> int:
    steps = (n for n in range(1, spins.shape[axis] + 1) if spins.shape[axis] % n == 0)
    return next(n for n in steps if np.array_equal(np.roll(spins, n, axis), spins))


def _named(model: SpinModel, term: str | None, state: GroundState) -> GroundState:
    if isinstance(model, DeclaredModel):
        sides = [n * max(_NAMING_PERIODS, math.ceil(_NAMING_SIDE / n)) for n in state.period]
        axes = model.bonded_lattice(term).bonded_axes
        box = tuple(sides[axis] if axis in axes else n for axis, n in enumerate(state.period))
        model = replace(model, lattice=replace(model.lattice, extents=box))
    spins = tiled(state.spins, model.lattice)
    phase = read_phase(Symmetry.of(model, term), spins)
    if model.crystal:
        phase = replace(phase, formula=_formula(model.crystal, state.spins))
    return replace(state, phase=phase)


def _formula(crystal: Crystal, spins: Spins) -> str:
    """The state is perfect, so even a pure end has one."""
    atoms = Counter(crystal.symbols(spins).ravel().tolist())
    names = filter(atoms.get, dict.fromkeys(itertools.chain(crystal.names, *crystal.species)))
    counts = ((name, atoms[name] // math.gcd(*atoms.values())) for name in names)
    return "".join(f"{name}{count if count > 1 else ''}" for name, count in counts)


def _lowest_at(model: SpinModel, couplings: Array) -> Start:
    tilted = model.with_couplings(tuple(couplings.tolist()))
    annealed = anneal(tilted).lowest_state
    candidates = itertools.chain([model.ordered(), annealed], _tilings(model, annealed))
    lowest = model.cast(min(candidates, key=tilted.energy))
    return _lowered(tilted, Start(lowest, lowest))


def _lowered(model: SpinModel, start: Start) -> Start:
    """The lowest enumerated state that fits the box, if it is clearly lower than the start."""
    if not isinstance(model, DeclaredModel) or model.ordered_state:
        return start
    u = model.energy(start.spins) / model.sites
    clearly_lower = u - TIE * abs(model.hot_u - u)
    if model.energy_range()[0] < clearly_lower:
        for state in periodic_hull(model, in_box=True)[0].states:
            if state.energy < clearly_lower:
                return Start(model.cast(tiled(state.spins, model.lattice)), start.annealed)
    return start


def _forced(model: SpinModel, coefficients: Array) -> Start | None:
    """The state, if the term alone settles each site, as a field or a species of a binary does."""
    if not isinstance(model, DeclaredModel) or not isinstance(spins := model.spins, Discrete):
        return None
    lattice, k = model.lattice, int(np.flatnonzero(coefficients)[0])
    fields = [np.zeros(spins.count(sublattice)) for sublattice in range(len(lattice.basis))]
    for term in model.clusters[k]:
        if term.size > 1 or term.wave:
            return None
        for (site,) in term.groups:
            fields[split(lattice, site).sublattice] += (
                coefficients[k] * table_of(term, spins).levels
            )
    if any(np.count_nonzero(field == field.min()) > 1 for field in fields):
        return None
    cell = spins.stored(np.array([field.argmin() for field in fields], np.uint8))
    state = model.cast(np.broadcast_to(cell, model.shape).copy())
    return Start(state, state)


def _tilings(model: SpinModel, spins: Spins) -> Iterator[Spins]:
    """Small patches of a state, each repeated over the lattice.

    A quench leaves domain walls that take very long to heal, and a patch seldom holds one.
    """
    extents = model.lattice.extents
    for period, patch in itertools.product(_PERIODS, range(_PATCHES)):
        if all(extent % period == 0 for extent in extents):
            cells = [(n * patch // _PATCHES + np.arange(n) % period) % n for n in extents]
            yield spins[np.ix_(*cells)]
