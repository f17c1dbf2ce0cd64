"""The latest raw values of each replica, one row a sweep: u, each term and each observable."""

from typing import TYPE_CHECKING

import numpy as np

from sqens_hpc import limits
from sqens_hpc.arrays import Array
from sqens_hpc.errors import InputError
from sqens_hpc.spec.settings import Settings

if TYPE_CHECKING:  # the limit is checked without loading the compiler
    from sqens_hpc.kernels.kernel import Trace


class Series:
    """A ring of `room` sweeps for each of a rank's replicas, which goes on from `saved`."""

    def __init__(self, saved: Array, room: int, trace: "Trace", sites: int) -> None:
        self._ring = np.zeros((len(saved), room, 1 + trace.terms.shape[2]))
        self._trace, self._sites = trace, sites
        self._added = min(saved.shape[1], room)
        if self._added:
            self._ring[:, : self._added] = saved[:, -self._added :]

    def add(self, count: int) -> None:
        """Take the sweeps that the trace holds."""
        room = self._ring.shape[1]
        if self._ring.size:
            latest = slice(max(count - room, 0), count)
            places = (self._added + np.arange(count)[latest]) % room
            self._ring[:, places, 0] = self._trace.energy[:, latest] / self._sites
            self._ring[:, places, 1:] = self._trace.terms[:, latest] / self._sites
        self._added += count

    def in_order(self) -> Array:
        """A copy, from the oldest sweep on."""
        room = self._ring.shape[1]
        latest = np.arange(max(self._added - room, 0), self._added)
        return self._ring.take(latest % max(room, 1), axis=1)


def series_values(settings: Settings, terms: int) -> int:
    """The numbers that one replica's series holds at the end of the run."""
    sweeps = min(settings.run.series, settings.run.most_sweeps)
    return sweeps * (1 + terms + len(settings.observables))


def check_series(settings: Settings, terms: int, kappas: int) -> None:
    replicas = settings.replicas_for(kappas)
    if replicas * series_values(settings, terms) > limits.SERIES_VALUES:
        columns = 1 + terms + len(settings.observables)
        raise InputError(
            f"run.series: {settings.run.series:,} sweeps of {columns} values for {replicas:,} "
            f"replicas are past the limit of {limits.SERIES_VALUES:,} values; lower it to "
            f"{limits.SERIES_VALUES // (replicas * columns):,}, with which a saved run goes on"
        )
