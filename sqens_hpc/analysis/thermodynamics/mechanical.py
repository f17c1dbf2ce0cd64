"""Order parameters, the spin correlation function and the structure factor at each kappa."""

import numpy as np

from sqens_hpc.analysis.results import Mechanical, Order
from sqens_hpc.analysis.statistics.jackknife import Binning, allowing_nan, jackknife
from sqens_hpc.arrays import Array
from sqens_hpc.storage.records import ModelFacts, Streams


@allowing_nan
def mechanical_variables(model: ModelFacts, streams: Streams, binning: Binning) -> Mechanical:
    samples = binning.resample(streams.order_samples)[..., None, None]
    order = binning.resample(streams.order) / samples
    patterns = binning.resample(streams.pattern_samples)[..., None]
    orders = (_order(name, model.sites, order[:, :, k]) for k, name in enumerate(model.order_names))
    return Mechanical(
        orders=tuple(orders),
        correlation=jackknife(binning.resample(streams.correlation) / patterns),
        structure=jackknife(binning.resample(streams.structure) / patterns),
    )


def _order(name: str, sites: int, means: Array) -> Order:
    size, second, fourth = np.moveaxis(means, -1, 0)
    return Order(
        name=name,
        mean=jackknife(size),
        susceptibility=jackknife(sites * np.maximum(second - size**2, 0)),
        binder=jackknife(1 - fourth / (3 * second**2)),
    )
