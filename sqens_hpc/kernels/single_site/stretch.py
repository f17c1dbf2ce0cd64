"""The generated part of the single-site kernel: attempts along a stretch of one line of sites."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from sqens_hpc.ensembles.ladder import Ensemble
from sqens_hpc.kernels.census import Observer
from sqens_hpc.kernels.codegen.code import Code, Value, summed
from sqens_hpc.kernels.codegen.lines import flat_index, outer_cells, place_in_supercell
from sqens_hpc.kernels.codegen.machine import compile_functions
from sqens_hpc.kernels.kernel import ENERGY, HEADER, MAX_TERMS, TERMS
from sqens_hpc.kernels.order import blank_census, census_periods, write_census
from sqens_hpc.kernels.rules.rule import MOVED, Rule, Spin, Surroundings
from sqens_hpc.kernels.simd.vectors import aligned_zeros
from sqens_hpc.kernels.single_site.sweep import (
    BATCH,
    BEND,
    BIAS,
    CHANGE,
    COEFFICIENTS,
    FIXED,
    SLOPE,
    Stretches,
)
from sqens_hpc.lattices.colouring import Neighbour
from sqens_hpc.lattices.lattice import Lattice
from sqens_hpc.models.model import SpinModel

_MOST_NEIGHBOURS = 256  # that are read one by one; more would take seconds to compile


def generate_stretches(
    model: SpinModel, rule: Rule, ensemble: Ensemble, observer: Observer
) -> Stretches:
    lattice, terms = model.lattice, len(model.couplings)
    waves = [wave and wave.pattern(lattice) for wave in model.waves]
    tables = [None if w is None else (rule.data.add(w), w.shape[:-1]) for w in waves]
    sublattices = range(len(lattice.basis))
    functions = [_attempts(model, rule, b, tables, any(ensemble.fixed)) for b in sublattices]
    census = Code(["ptr"] * 3)
    write_census(model, rule, *census.arguments)
    *attempts, take_census = compile_functions([*functions, census])
    controls = np.zeros(FIXED + MAX_TERMS)
    controls[COEFFICIENTS:][:terms] = ensemble.coefficients
    controls[FIXED:][:terms] = ensemble.fixed
    return Stretches(
        lines=model.sites // lattice.extents[-1],
        length=lattice.extents[-1],
        draws=rule.draws,
        attempts=np.array(attempts),
        take_census=int(take_census),
        census=blank_census(model, census_periods(model)),
        observer=observer,
        data=rule.data.words(),
        controls=controls,
        coefficients=ensemble.coefficients,
        has_step=rule.has_step,
        thresholds=aligned_zeros((BATCH,), np.float64),
        uniforms=aligned_zeros((BATCH * (rule.draws + 1),), np.float64),
        forced=np.array([-np.inf, np.inf]),
    )


def _stepped(n: Value, step: int, extent: int) -> Value:
    step %= extent
    return (n < extent - step).choose(n + step, n + (step - extent)) if step else n


def _gathered(
    rule: Rule, lattice: Lattice, sublattice: int, spins: Value, data: Value, cell: list[Value]
) -> Callable[[Neighbour], Spin]:
    """The neighbours of the site in that cell, read in a loop over a table of their steps."""
    around, extents = rule.neighbourhoods[sublattice], lattice.extents
    steps = [[*np.mod(site.cells, extents), site.sublattice] for site in around.offsets]
    table = rule.data.add(np.array(steps, np.int64))

    def read(i: Value) -> Spin:
        row = data + table + i * (8 * (lattice.dim + 1))
        *step, other = ((row + 8 * k).load("i64") for k in range(lattice.dim + 1))
        ahead = map(Value.__add__, cell, step)
        cells = [(n < L).choose(n, n - L) for n, L in zip(ahead, extents, strict=True)]
        index = flat_index([*cells, other], [*extents, len(lattice.basis)])
        spin = spins + index * (rule.planes * rule.plane_bytes)
        return tuple((spin + p * rule.plane_bytes).load(rule.kind) for p in range(rule.planes))

    return around.gather(data, 1, read)


def _attempts(
    model: SpinModel,
    rule: Rule,
    sublattice: int,
    waves: list[tuple[int, tuple[int, ...]] | None],
    any_fixed: bool,
) -> Code:
    code, lattice = Code(["ptr"] * 6 + ["i64"] * 3), model.lattice
    walker, data, controls, thresholds, uniforms, tuning, line, first, count = code.arguments
    basis, size = len(lattice.basis), rule.plane_bytes
    outer, own = outer_cells(lattice, line), Neighbour((0,) * lattice.dim, sublattice)
    around = rule.neighbourhoods[sublattice].offsets
    is_gathered = len(around) > _MOST_NEIGHBOURS

    def control(index: int) -> Value:
        return (controls + 8 * index).load("double")

    def start_of(site: Neighbour) -> Value:
        cells: list[Value | int] = [*map(_stepped, outer, site.cells, lattice.extents), 0, 0]
        index = flat_index(cells, [*lattice.extents, basis])
        return walker + 8 * HEADER + index * (size * rule.planes)

    def attempt(i: Value, energy: Value, *sums: Value) -> Sequence[Value]:
        def places(site: Neighbour) -> list[Value]:
            x = _stepped(first + i, site.cells[-1], lattice.extents[-1])
            spin = start_of(site) + x * (basis * size * rule.planes)
            return [spin + (site.sublattice * rule.planes + p) * size for p in range(rule.planes)]

        @functools.cache
        def near(site: Neighbour) -> Spin:
            return tuple(place.load(rule.kind) for place in places(site))

        draws = [
            (uniforms + i * (8 * rule.draws) + 8 * k).load("double") for k in range(rule.draws)
        ]
        site = Surroundings(
            sublattice=sublattice,
            old=near(own),
            near=near,
            uniforms=draws,
            data=data,
            tuning=tuning,
        )
        if is_gathered:
            spins, cell = walker + 8 * HEADER, [*outer, first + i]
            gathered = _gathered(rule, lattice, sublattice, spins, data, cell)
            site = site._replace(near=gathered, is_gathered=True)
        new, raw, bias = rule.attempt(site)
        changes = [c.to("double") * unit for c, unit in zip(raw, rule.units, strict=True)]
        for k, wave in enumerate(waves):
            if wave:
                place = place_in_supercell([*outer, first + i], wave[1], sublattice, basis)
                changes[k] *= (data + wave[0] + place * 8).load("double")
        change = summed(control(COEFFICIENTS + k) * c for k, c in enumerate(changes))
        fixed = [control(FIXED + k) * c for k, c in enumerate(changes) if any_fixed]
        bias = code.spread(summed([bias, *fixed] if bias else fixed), "double", 1)
        (controls + 8 * CHANGE).store(change)
        (controls + 8 * BIAS).store(bias)
        action = change * (slope + half_bend * change) + change * bend * energy

        def accept() -> list[Value]:
            for place, part in zip(places(own), new, strict=True):
                place.store(part)
            if rule.has_step:
                (tuning + 8 * MOVED).increase(code.constant(1, "double"))
            return [energy + change, *map(Value.__add__, sums, changes)]

        accepted = action < (thresholds + i * 8).load("double") - bias
        return code.when(accepted, accept, energy, *sums)

    for site in (own,) if is_gathered else (own, *around):
        start_of(site)  # once, before the loop
    slope, bend = control(SLOPE), control(BEND)
    half_bend = bend * 0.5
    header = [walker + 8 * word for word in (ENERGY, *range(TERMS, TERMS + len(rule.units)))]
    ends = code.loop(count, attempt, *(word.load("double") for word in header))
    for word, value in zip(header, ends, strict=True):
        word.store(value)
    return code
