"""The run as time series of block means, and how well one block remembers the last."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from sqens_hpc.analysis.statistics.estimate import allowing_nan
from sqens_hpc.arrays import Array
from sqens_hpc.ensembles.ladder import Ladder
from sqens_hpc.storage.records import ModelFacts, Streams

FEWEST_BLOCKS = 32  # for any test of a series
_WINDOW_GROWTH = 4


@dataclass(frozen=True)
class Series:
    """S quantities in which a slow mode may show. Those that hardly ever change are left out."""

    means: Array  # (copies, whole blocks, S)
    names: tuple[str, ...]  # such as "u at kappa = -1.2"


@allowing_nan
def block_series(model: ModelFacts, ladder: Ladder, streams: Streams) -> Series:
    """Each kappa's energy and order parameters, and the energy summed over runs of kappas.

    Squeezing hides a slow mode under the fast noise of one replica's energy. It stands out in the
    order parameters, and in sums, because swaps share it among neighbours.
    """
    whole = int(np.sum(streams.samples[0] == streams.samples[0, :1]))
    if whole < FEWEST_BLOCKS:
        return Series(np.empty((ladder.copies, whole, 0)), ())

    def by_copy(values: Array) -> Array:
        return values[:, :whole].reshape(ladder.copies, -1, whole).transpose(0, 2, 1)

    u = by_copy(streams.shift[:, None] + streams.moments[..., 0] / streams.samples)
    columns, names = [u], [f"u at kappa = {kappa:g}" for kappa in ladder.kappa]
    for k, name in enumerate(model.order_names):
        columns.append(by_copy(streams.order[..., k, 0] / streams.order_samples))
        names += [f"the {name} order at kappa = {kappa:g}" for kappa in ladder.kappa]
    scaled = np.where(_varies(u), (u - u[0, 0]) / np.std(u, axis=(0, 1)), 0.0)
    for first, last in _windows(len(ladder.kappa)):
        columns.append(scaled[..., first : last + 1].sum(axis=-1, keepdims=True))
        names.append(f"u over kappa = {ladder.kappa[first]:g} to {ladder.kappa[last]:g}")
    means = np.concatenate(columns, axis=-1)
    kept = np.flatnonzero(_varies(means))
    return Series(means[..., kept], tuple(names[k] for k in kept))


@dataclass(frozen=True)
class Memory:
    """The correlation between one block and the next, in each series."""

    correlation: Array  # (S,)
    noise: float  # its standard error, for independent blocks

    def at_least(self, false_alarms: float) -> Array:
        """Lower bounds, any one of which is too high with at most this probability."""
        margin = -ndtri(false_alarms / max(len(self.correlation), 1)) * self.noise
        bounds: Array = np.tanh(np.arctanh(self.correlation) - margin)
        return bounds


def memory(series: Series) -> Memory:
    """From ranks, so that the noise is the same whatever the tails of the distribution."""
    copies, blocks, count = series.means.shape
    if count == 0:
        return Memory(np.empty(0), 1.0)
    scores = ndtri((_ranks(series.means) + 0.5) / blocks)
    correlation = lag_correlation(scores - scores.mean(axis=1, keepdims=True)) + 1 / blocks
    return Memory(np.clip(correlation, -0.99, 0.99), (copies * blocks) ** -0.5)


@allowing_nan
def lag_correlation(deviations: Array) -> Array:
    """Between neighbouring blocks of an array (copies, blocks, S) with zero mean."""
    products = np.sum(deviations[:, 1:] * deviations[:, :-1], axis=(0, 1))
    correlation: Array = np.nan_to_num(products / np.sum(deviations**2, axis=(0, 1)))
    return correlation


def _ranks(means: Array) -> Array:
    """Along the blocks, from 0. Equal values share the mean of their ranks."""

    def in_order(values: Array) -> NDArray[np.intp]:
        return np.argsort(np.argsort(values, axis=1, kind="stable"), axis=1)

    return (in_order(means) + in_order(means[:, ::-1])[:, ::-1]) / 2


def _varies(means: Array) -> NDArray[np.bool_]:
    """Whether each series is defined throughout, and differs from its median half of the time."""
    typical = np.median(means, axis=1, keepdims=True)
    differs = np.abs(means - typical) > 1e-12 * np.abs(typical)
    defined = np.all(np.isfinite(means), axis=(0, 1))
    varies: NDArray[np.bool_] = defined & (np.mean(differs, axis=(0, 1)) >= 0.5)
    return varies


def _windows(count: int) -> list[tuple[int, int]]:
    """The first and last of runs of kappas, of every scale, that overlap by half."""
    windows, width = [], _WINDOW_GROWTH
    while width < count:
        starts = range(0, count - width // 2, width // 2)
        windows += [(first, min(first + width, count) - 1) for first in starts]
        width *= _WINDOW_GROWTH
    return [*windows, (0, count - 1)] if count > 1 else []
