"""The spin correlation function and the structure factor of one configuration."""

import numpy as np

from sqens_hpc.arrays import Array, Spins
from sqens_hpc.storage.records import ModelFacts

_SLAB = 2**15  # sites that are transformed at once


class Correlations:
    """Measures both, averaged over the lattice's axes.

    The whole transform of a lattice would take 200 times the memory of its spins. So lines are
    transformed a slab at a time, and only the columns that the path crosses are kept.
    """

    def __init__(self, model: ModelFacts) -> None:
        self._model, self._columns = model, np.unique(model.wavevectors)
        kept = (model.size,) * (model.dim - 1) + (len(self._columns),)
        turns = [np.roll(model.wavevectors, turn, axis=1).T for turn in range(model.dim)]
        places = [(*k[:-1], np.searchsorted(self._columns, k[-1])) for k in turns]
        self._path = np.array([np.ravel_multi_index(place, kept) for place in places])
        self._thickness = max(1, _SLAB * model.size // model.sites) if model.dim > 1 else model.size

    def measure(self, fields: list[Spins]) -> tuple[Array, Array]:
        model, last = self._model, self._model.dim - 1
        power, structure = np.zeros(model.size // 2 + 1), np.zeros(self._path.shape)
        for field in fields:
            kept = []
            for axis in range(model.dim):
                lines = field.swapaxes(axis, last)
                for first in range(0, model.size, self._thickness):
                    waves = np.fft.rfft(lines[first : first + self._thickness])
                    power += (waves.real**2 + waves.imag**2).sum(axis=tuple(range(last)))
                    if axis == last:
                        kept.append(waves[..., self._columns])
            waves = np.concatenate(kept)
            for axis in range(last):
                np.fft.fft(waves, axis=axis, out=waves)
            waves = waves.take(self._path)
            structure += waves.real**2 + waves.imag**2
        correlation = np.fft.irfft(power, model.size) / (model.sites * model.dim)
        return correlation[model.distances], structure.mean(axis=0) / model.sites
