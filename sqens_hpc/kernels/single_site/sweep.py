"""The single-site sweep: the order of the sites, and their random numbers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.arrays import Array
from sqens_hpc.kernels.census import Census, Observer, record_order, record_terms
from sqens_hpc.kernels.compiling.jit import cached, inlined
from sqens_hpc.kernels.kernel import (
    ENERGY,
    HEADER,
    MAX_TERMS,
    ORDER_EVERY,
    Chains,
    Trace,
    energy_of,
)
from sqens_hpc.kernels.simd.generator import (
    Words,
    draw,
    load_generator,
    store_generator,
    threshold,
    uniform,
)
from sqens_hpc.kernels.simd.vectors import LANES, address, call, store
from sqens_hpc.kernels.weight import Weight, action_change, weight_of

# Sweeps in lattice order decorrelate faster, but are not ergodic where flips are certain. So one
# sweep in every few picks its sites at random.
RANDOM_EVERY = 8
BATCH = 256  # attempts whose random numbers are drawn at once


# `Stretches.controls`. An attempt is accepted if its change in action, which is quadratic in
# CHANGE, lies below its threshold less BIAS. Those two are left behind by the last attempt.
SLOPE, BEND, CHANGE, BIAS, COEFFICIENTS = range(5)
FIXED = COEFFICIENTS + MAX_TERMS


class Stretches(NamedTuple):
    """The generated code of one model and ensemble, and the memory that it works in."""

    lines: int
    length: int  # of a line
    draws: int
    # For each sublattice: f(walker, data, controls, thresholds, uniforms, tuning, line, x, count)
    attempts: NDArray[np.int64]
    take_census: int  # f(spins, data, sums)
    census: Census
    observer: Observer
    data: Words
    controls: NDArray[np.float64]
    coefficients: Array  # of each term in N x
    has_step: bool  # see `Rule`
    thresholds: Array  # room for a batch of random numbers
    uniforms: Array
    forced: Array  # two thresholds: one refuses every attempt, and one accepts it


@inlined
def _draw_batch(words: Words, count: int, draws: int, thresholds: Array, uniforms: Array) -> None:
    generator = load_generator(words)
    for i in range(0, count, LANES):
        bits, generator = draw(generator)
        store(thresholds, i, threshold(bits))
    for i in range(0, count * draws, LANES):
        bits, generator = draw(generator)
        store(uniforms, i, uniform(bits))
    store_generator(words, generator)


@inlined
def _attempt(
    work: Stretches,
    walker: Words,
    tuning: int,
    weight: Weight,
    i: int,
    line: int,
    x: int,
    count: int,
) -> None:
    """Make `count` attempts along a line, with the batch's random numbers from i on."""
    controls, sublattices = work.controls, len(work.attempts)
    function = work.attempts[line % sublattices if sublattices > 1 else 0]
    fixed = (address(walker, 0), address(work.data, 0), address(controls, 0))
    if len(weight.eta.steps) == 0:
        randoms = (address(work.thresholds, i), address(work.uniforms, i * work.draws))
        call(function, (*fixed, *randoms, tuning, line, x, count))
        return
    for k in range(count):  # any other eta: find the change first, and then make it if it is due
        rest = (address(work.uniforms, (i + k) * work.draws), tuning, line, x + k, 1)
        call(function, (*fixed, address(work.forced, 0), *rest))
        action = action_change(weight, walker.view(np.float64)[ENERGY], controls[CHANGE])
        if action < work.thresholds[i + k] - controls[BIAS]:
            call(function, (*fixed, address(work.forced, 1), *rest))


@cached
def sweep_sites(
    work: Stretches, chains: Chains, tuning: Array, age: int, count: int, trace: Trace
) -> None:
    thresholds, uniforms = work.thresholds, work.uniforms
    lines, size, draws = work.lines, work.length, work.draws
    for row in range(len(chains.walkers)):
        walker, generator = chains.walkers[row], chains.generators[row]
        header, weight = walker[:HEADER].view(np.float64), weight_of(chains.weights, row, 0.0)
        work.controls[SLOPE], work.controls[BEND] = weight.slope, weight.bend
        tuning_end = address(tuning, (row + 1) * tuning.shape[1])
        for t in range(count):
            at_random = (age + t) % RANDOM_EVERY == 0
            attempts, x, y = lines * size, 0, 0
            per_attempt = draws + 1 if at_random else draws  # one more picks the site
            if at_random:  # N - 1 to N + 1 attempts, lest certain flips conserve a parity
                _draw_batch(generator, 2, 1, thresholds, uniforms)
                attempts += int(uniforms[0] < 0.5) - int(uniforms[1] < 0.5)
            for first in range(0, attempts, BATCH):
                i, batch = 0, min(BATCH, attempts - first)
                _draw_batch(generator, batch, per_attempt, thresholds, uniforms)
                while i < batch:  # a stretch of one line at a time
                    if at_random:
                        place = uniforms[np.uint64(batch * draws + i)] * lines
                        y = int(place)
                        x, length = int((place - y) * size), 1
                    else:
                        if x == size:
                            x, y = 0, y + 1
                        length = min(batch - i, size - x)
                    _attempt(work, walker, tuning_end, weight, i, y, x, length)
                    i, x = i + length, x + length
            header[ENERGY] = trace.energy[row, t] = energy_of(header, work.coefficients)
            if (age + t) % ORDER_EVERY == 0:
                spins, sums = address(walker, HEADER), address(work.census.sums, 0)
                call(work.take_census, (spins, address(work.data, 0), sums))
                record_order(work.census, header, trace, row, t)
            if (age + t) % work.observer.every == 0:
                record_terms(work.observer, walker, trace, row, t)
