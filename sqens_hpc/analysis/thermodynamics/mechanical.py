"""Order parameters, the spin correlation function and the structure factor at each kappa."""

from collections.abc import Callable

import numpy as np

from sqens_hpc.analysis.results import Estimate, Mechanical, Order
from sqens_hpc.analysis.statistics.jackknife import allowing_nan, jackknife
from sqens_hpc.analysis.statistics.samples import Samples
from sqens_hpc.arrays import Array
from sqens_hpc.models.observables import moment_names


@allowing_nan
def mechanical_variables(samples: Samples) -> Mechanical:
    model = samples.model
    order = samples.resample("order") / samples.resample("order_samples")[..., None, None]
    patterns = samples.resample("pattern_samples")[..., None]
    orders = (
        order_from_means(name, model.sites, order[:, :, k])
        for k, name in enumerate(moment_names(model))
    )
    return Mechanical(
        orders=tuple(orders),
        correlation=jackknife(samples.resample("correlation") / patterns),
        structure=jackknife(samples.resample("structure") / patterns),
    )


@allowing_nan
def order_from_means(
    name: str, sites: int, means: Array, estimate: Callable[[Array], Estimate] = jackknife
) -> Order:
    """From resampled means of |m| (or m), m^2 and m^4, which lie along the last axis."""
    size, second, fourth = np.moveaxis(means, -1, 0)
    return Order(
        name=name,
        mean=estimate(size),
        susceptibility=estimate(sites * np.maximum(second - size**2, 0)),
        binder=estimate(1 - fourth / (3 * second**2)),
    )
