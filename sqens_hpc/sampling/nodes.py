"""Sums of the order parameters and the terms, resolved in the squeezed variable.

A sample is shared between the two nodes around it, linearly (cloud in cell). These sums are the
normal equations of a piecewise linear fit of each observable against the variable. When a sample
falls beyond the nodes, their spacing doubles, which turns the sums exactly into those of the
coarser fit.
"""

from typing import NamedTuple

import numpy as np

from sqens_hpc.arrays import Array, Counts
from sqens_hpc.kernels.compiling.jit import allocating, inlined
from sqens_hpc.kernels.simd.vectors import keep_rolled
from sqens_hpc.storage.records import NODES, TIME_BINS


class NodeSums(NamedTuple):
    """The fields of `Streams` that have these names."""

    first_node: Counts
    node_steps: Counts
    node_weights: Array
    node_sums: Array


@allocating
def _make_room(nodes: NodeSums, row: int, index: int) -> None:
    """Centre a replica's nodes on its samples and a new one, and thin them if they are too few."""
    weights, sums = nodes.node_weights[row], nodes.node_sums[row]
    first, steps = nodes.first_node[row], nodes.node_steps[row]
    low, high = index // steps, -(-index // steps)
    for time_bin in range(TIME_BINS):
        for j in range(NODES):
            if weights[time_bin, j, 0]:
                low, high = min(low, first + j), max(high, first + j)
    factor = 1
    while -(-high // factor) - low // factor >= NODES:
        factor *= 2
    new_first = (low // factor - (-high // factor) + 1) // 2 - NODES // 2
    old_weights, old_sums = np.empty((NODES, 2)), np.empty((NODES, sums.shape[2]))
    for time_bin in range(TIME_BINS):
        for j in range(NODES):
            for k in range(2):
                old_weights[j, k], weights[time_bin, j, k] = weights[time_bin, j, k], 0.0
            for k in range(sums.shape[2]):
                old_sums[j, k], sums[time_bin, j, k] = sums[time_bin, j, k], 0.0
        for j in range(NODES):
            own, with_next = old_weights[j, 0], old_weights[j, 1]
            if not own:
                continue
            # This node and the next lie at the fractions t and s of one interval of the new grid.
            below, place = (first + j) // factor - new_first, (first + j) % factor
            above, t, s = min(below + 1, NODES - 1), place / factor, (place + 1) / factor
            weights[time_bin, below, 0] += (1 - t) * (own * (1 - t) + 2 * with_next * (1 - s))
            weights[time_bin, above, 0] += t * (own * t + 2 * with_next * s)
            weights[time_bin, below, 1] += own * t * (1 - t) + with_next * (t + s - 2 * t * s)
            for k in range(sums.shape[2]):
                sums[time_bin, below, k] += (1 - t) * old_sums[j, k]
                sums[time_bin, above, k] += t * old_sums[j, k]
    nodes.first_node[row], nodes.node_steps[row] = new_first, steps * factor


@inlined
def add_sample(nodes: NodeSums, row: int, time_bin: int, index: int, values: Array) -> None:
    """Add the observables of a configuration whose variable has that index on its grid."""
    offset = index - nodes.first_node[row] * nodes.node_steps[row]
    if not 0 <= offset <= (NODES - 1) * nodes.node_steps[row]:
        _make_room(nodes, row, index)
        offset = index - nodes.first_node[row] * nodes.node_steps[row]
    place = offset / nodes.node_steps[row]
    below = np.uint64(min(int(place), NODES - 2))
    above, t = below + np.uint64(1), place - below
    weights, sums = nodes.node_weights[row, time_bin], nodes.node_sums[row, time_bin]
    weights[below, 0] += (1 - t) * (1 - t)
    weights[below, 1] += (1 - t) * t
    weights[above, 0] += t * t
    for k in range(len(values)):
        keep_rolled()
        sums[below, k] += (1 - t) * values[k]
        sums[above, k] += t * values[k]
