"""One replica's observables as functions of the squeezed variable.

The streams hold them twice: at a few nodes in each time bin, and in all the histogram's bins for
the whole run. The nodes give a piecewise linear fit, which is resampled. The bins give that fit's
residuals, which are large where the levels are irregular. The residuals sum to zero under any
weight that is linear between the nodes, so they add next to no noise to a reweighted average.
"""

from dataclasses import dataclass

import numpy as np

from sqens_hpc.analysis.results import Estimate
from sqens_hpc.analysis.statistics.jackknife import (
    ROUNDING,
    jackknife,
    leave_out,
    second_order_error,
)
from sqens_hpc.analysis.statistics.samples import Replica
from sqens_hpc.arrays import Array, Counts

_STIFFNESS = 0.05  # against bending, in samples: it settles the nodes that have next to none
_FLATNESS = 1e-6  # against a slope, for a replica that sits on one level


@dataclass(frozen=True)
class ReplicaFit:
    """Places are indices on the variable's grid. Q counts the observables."""

    nodes: Counts  # (nodes,) their places
    samples: Array  # (J + 1, nodes) resampled
    values: Array  # (J + 1, nodes, Q) resampled
    first_bin: int
    bin_steps: int
    running: Array  # (bins + 1, 1 + Q) the samples and the summed residuals below each bin

    def at(self, place: Array, start: Counts, end: Counts) -> tuple[Array, Array]:
        """Samples (J + 2, A) from `start` to `end`, and the means (J + 2, A, Q) at `place` there.

        The last row is row 0 with bins twice as wide, unless each bin is a single level.
        """
        low, high = (edge // self.bin_steps - self.first_bin for edge in (start, end))
        count, residual = self._between(low, high + 1)
        _, rough = self._between(low & -2, (high | 1) + 1) if self.bin_steps > 1 else (0, residual)
        hats = _hats(place, self.nodes)
        near, line = self.samples @ hats.T, hats @ self.values
        samples = count * near / np.maximum(near[0], 1e-300)
        return np.vstack([samples, samples[0]]), np.append(line + residual, [line[0] + rough], 0)

    def _between(self, low: Counts, high: Counts) -> tuple[Array, Array]:
        """The samples in these ranges of bins, and their mean residuals."""
        sums = self.running.take(high, 0, mode="clip") - self.running.take(low, 0, mode="clip")
        return sums[:, 0], sums[:, 1:] / np.maximum(sums[:, :1], 1)


def fit_replica(replica: Replica) -> ReplicaFit:
    streams, row = replica.streams, replica.row
    weights, sums = (
        leave_out(replica.binned(part[row])) for part in (streams.node_weights, streams.node_sums)
    )
    node = np.arange(weights.shape[1])
    gram = np.zeros((len(weights), len(node), len(node)))
    gram[:, node, node] = weights[..., 0]
    gram[:, node[1:], node[:-1]] = gram[:, node[:-1], node[1:]] = weights[:, :-1, 1]
    nodes = (streams.first_node[row] + node) * streams.node_steps[row]

    # The bins get a fit of their own, so that time bins that were left out leave no trace.
    count, index, totals = np.split(streams.bin_sums[row], [1, 2], axis=1)
    hats = _hats((index / np.maximum(count, 1))[:, 0], nodes)
    residuals = totals - count * (hats @ _solve(hats.T @ (count * hats), hats.T @ totals))
    return ReplicaFit(
        nodes=nodes,
        samples=np.maximum(gram.sum(axis=2), 0),
        values=_solve(gram, sums),
        first_bin=int(streams.first_bin[row]),
        bin_steps=int(streams.bin_steps[row]),
        running=np.pad(np.cumsum(np.hstack([count, residuals]), axis=0), [(1, 0), (0, 0)]),
    )


def with_fit_error(rows: Array) -> Estimate:
    """From rows as `ReplicaFit.at` gives them. The error includes the effect of the bins' width."""
    statistical = jackknife(rows[:-1]).widened(second_order_error(rows[:-1]))
    return statistical.widened(rows[-1] - rows[0]).widened(ROUNDING * rows[0])


def _hats(place: Array, nodes: Counts) -> Array:
    """(places, nodes): each node's weight."""
    distance = np.abs(np.clip(place, nodes[0], nodes[-1])[:, None] - nodes)
    return np.asarray(np.maximum(1 - distance / (nodes[1] - nodes[0]), 0))


def _solve(gram: Array, sums: Array) -> Array:
    """The values at the nodes, from the normal equations. Without any sample they are 0."""
    unit = np.eye(gram.shape[-1])
    bend, slope = np.diff(unit, 2, axis=0), np.diff(unit, axis=0)
    penalty = _STIFFNESS * bend.T @ bend + _FLATNESS * slope.T @ slope
    is_empty = gram.sum(axis=(-2, -1), keepdims=True) < 0.5
    return np.asarray(np.linalg.solve(gram + penalty + is_empty * unit, sums))
