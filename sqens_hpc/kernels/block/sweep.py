"""The sweeps of each replica in turn: which passes it makes, and when its order is measured."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.arrays import Array, Counts
from sqens_hpc.kernels.block.controls import (
    ADDRESSES,
    BEND,
    KAPPA,
    LANE_HALVINGS,
    MOST_HALVINGS,
    REGISTERS,
    SITES,
    SLOPE,
    STEPS,
)
from sqens_hpc.kernels.census import Census, Observer, record_order, record_terms
from sqens_hpc.kernels.compiling.jit import cached, inlined
from sqens_hpc.kernels.kernel import HEADER, ORDER_EVERY, Chains, Trace
from sqens_hpc.kernels.simd.generator import Words
from sqens_hpc.kernels.simd.vectors import address, as_real, call
from sqens_hpc.kernels.weight import weight_of

# The columns of `tuning`. SWEEPS and ENERGY_SUM are sums since the last tuning.
BETA, HALVINGS, SWEEPS, ENERGY_SUM, TUNED = range(5)
TUNING_COLUMNS = 5

# A block whose every proposal overshoots the energy window is refused for ever, and sublattice
# updates are not ergodic when flips have probability 1. Every 128 sweeps we therefore add a pass
# over a random subset of the sites. Every other such pass uses beta = 0 and about one site a lane,
# since no other beta suits both ends of a gap between levels that is wider than the window.
ERGODICITY_EVERY = 128
_ERGODICITY_THINNINGS = 6


class Workspace(NamedTuple):
    """`records` has a row for each replica, and one for beta = 0."""

    functions: Counts  # the addresses of the passes, the census and the weighing callback
    data: Words
    controls: Array
    records: Words
    census: Census
    observer: Observer
    tuning: Array  # (replicas, columns)
    refused: NDArray[np.int64]  # (replicas, lanes that are watched)
    unwatched: NDArray[np.int64]  # room for what an ergodicity pass counts and measures


@inlined
def _set_weight(work: Workspace, chains: Chains, row: int, beta: float) -> None:
    weight, controls = weight_of(chains.weights, row, beta), work.controls
    controls[SLOPE], controls[BEND] = weight.slope, weight.bend
    controls[SITES], controls[KAPPA] = weight.sites, weight.kappa
    controls[STEPS], controls[REGISTERS] = len(weight.eta.steps), len(weight.eta.registers)
    arrays = address(weight.eta.steps, 0), address(weight.eta.registers, 0), address(weight.memo, 0)
    for k, place in enumerate((work.functions[2], *arrays)):
        controls[ADDRESSES[k]] = as_real(place)


@inlined
def _ergodicity_pass(work: Workspace, chains: Chains, row: int, passes: int, size: int) -> None:
    """Make ergodicity pass number `passes`, in blocks smaller than after `size` halvings."""
    record, turn, beta = row, passes // 2, work.tuning[row, BETA]
    size = max(size, LANE_HALVINGS) + 1 + turn % _ERGODICITY_THINNINGS
    if passes % 2:
        record, size = len(chains.walkers), MOST_HALVINGS
        _set_weight(work, chains, row, 0.0)
    unwatched = address(work.unwatched, 0)
    _make_passes(work, chains, row, record, unwatched, unwatched, turn, 1, size)
    _set_weight(work, chains, row, beta)


@inlined
def _make_passes(
    work: Workspace,
    chains: Chains,
    row: int,
    record: int,
    refused: int,
    energies: int,
    first_turn: int,
    turns: int,
    halvings: int,
) -> None:
    """See `places.Call`."""
    arguments = (
        address(chains.walkers[row], 0),
        address(chains.generators[row], 0),
        address(work.records[record], 0),
        address(work.data, 0),
        refused,
        energies,
        address(work.tuning, (row + 1) * work.tuning.shape[1]),
    )
    call(work.functions[0], (*arguments, first_turn, turns, halvings))


@cached
def sweep_blocks(work: Workspace, chains: Chains, age: int, count: int, trace: Trace) -> None:
    for row in range(len(chains.walkers)):
        walker, tuning, t = chains.walkers[row], work.tuning[row], 0
        halvings, refused = int(tuning[HALVINGS]), address(work.refused[row], 0)
        thinnings = max(0, halvings - LANE_HALVINGS)  # sites that are left out do not count
        _set_weight(work, chains, row, tuning[BETA])
        while t < count:  # up to each sweep after which anything is measured
            until_measured = -(age + t) & (work.observer.every - 1)
            end = min(count, t + until_measured + 1)
            if (age + t) % ERGODICITY_EVERY == 1:
                _ergodicity_pass(work, chains, row, (age + t) // ERGODICITY_EVERY, halvings)
            first, turns = (age + t) << thinnings, (end - t) << thinnings
            energies = address(trace.energy[row], t)
            _make_passes(work, chains, row, row, refused, energies, first, turns, halvings)
            if (age + end - 1) % ORDER_EVERY == 0:
                sums = address(work.census.sums, 0)
                call(work.functions[1], (address(walker, HEADER), address(work.data, 0), sums))
                record_order(work.census, walker[:HEADER].view(np.float64), trace, row, end - 1)
            if end == t + until_measured + 1:
                record_terms(work.observer, walker, trace, row, end - 1)
            t = end
        for t in range(count):
            tuning[ENERGY_SUM] += trace.energy[row, t]
        tuning[SWEEPS] += count
