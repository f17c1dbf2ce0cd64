"""What analysis finds, as tables. A column has the name of the field that it shows."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from sqens_hpc.analysis import Estimate, Fit, Histogram, LatticeAnalysis, Scaling, Transition
from sqens_hpc.report import notation
from sqens_hpc.report.table import Column, Table

# The caloric table for people; programs get every column of the points.
CALORIC = ("kappa", "u", "beta", "c", "n_var", "u_peak", "beta_peak", "tau", "swap_rate")

_DIAGNOSTICS: dict[str, Callable[[float], str]] = {
    "tau": notation.rough,
    "effective_samples": notation.rough,
    "systematic": lambda error: notation.plain(error, 2),
    "drift": notation.rough,
    "copy_scatter": notation.rough,
    "chi2": notation.rough,
    "quality": lambda chance: notation.plain(chance, 2),
    "significance": notation.rough,
    "swap_rate": notation.percent,
    "acceptance": notation.percent,
    "worst_acceptance": notation.percent,
}


def column(name: str, data: Any) -> Column:
    values, errors = (data.value, data.error) if isinstance(data, Estimate) else (data, None)
    return Column(
        name, np.ravel(values), None if errors is None else errors.ravel(), _DIAGNOSTICS.get(name)
    )


def table_of(record: Any, *keys: Column) -> Table:
    """Every field of a record that has one entry a row, after any key columns that it lacks."""
    named = ((field.name, getattr(record, field.name)) for field in fields(record))
    listed = [column(name, data) for name, data in named if _dimensions(data) == 1]
    return Table((*keys, *listed), keys=len(keys) or 1)


def single_values(record: Any) -> Table:
    """Every field of a record that is one number or one word, as a table of one row."""
    named = ((field.name, getattr(record, field.name)) for field in fields(record))
    return Table(tuple(column(name, data) for name, data in named if _dimensions(data) == 0), 0)


def _dimensions(data: object) -> int | None:
    if isinstance(data, Estimate):
        return data.value.ndim
    if isinstance(data, np.ndarray | np.generic):
        return data.ndim
    return 0 if isinstance(data, int | float | str) else None


def points(analysis: LatticeAnalysis) -> Table:
    return table_of(analysis.points)


def health(analysis: LatticeAnalysis) -> Table:
    return table_of(analysis.health, column("kappa", analysis.ladder.kappa))


def transition(analysis: LatticeAnalysis) -> Table:
    """One row, or none under the same headings, so that tables of many runs can be joined."""
    if analysis.transition:
        return single_values(analysis.transition)
    nothing = np.empty(0)
    return Table(
        tuple(
            Column(field.name, nothing, nothing if field.type is Estimate else None)
            for field in fields(Transition)
            if field.name not in ("ranges", "depth", "histogram")
        ),
        keys=0,
    )


def curve(analysis: LatticeAnalysis) -> Table:
    table, found = table_of(analysis.curve), analysis.transition
    undefined = np.full(len(table), np.nan)
    depth = column("depth", found.depth if found else Estimate(undefined, undefined))
    transform = column("sigma_legendre", analysis.legendre.entropy)
    return replace(table, columns=(*table.columns, depth, transform))


def legendre(analysis: LatticeAnalysis) -> Table:
    """psi beside the transform of the entropy. The way back is a column of the curve."""
    transform = column("psi_legendre", analysis.legendre.psi)
    return Table((*points(analysis).only(["kappa", "psi"]).columns, transform))


def order(analysis: LatticeAnalysis) -> Table:
    orders = analysis.mechanical.orders
    where = _where(analysis, 1)
    parts = [
        table_of(one, column("order", np.full(len(where[0].values), one.name)), *where)
        for one in orders
    ]
    return _stack(parts) if parts else Table((column("order", np.empty(0)),))


def correlation(analysis: LatticeAnalysis) -> Table:
    distances, count = analysis.model.distances, len(analysis.ladder.kappa)
    return Table(
        (
            *_where(analysis, len(distances)),
            column("distance", np.tile(distances, count)),
            column("correlation", analysis.mechanical.correlation),
        ),
        keys=3,
    )


def structure(analysis: LatticeAnalysis) -> Table:
    vectors, count = analysis.model.wavevectors, len(analysis.ladder.kappa)
    components = (column(f"k{i + 1}", np.tile(k, count)) for i, k in enumerate(vectors.T))
    keys = (*_where(analysis, len(vectors)), *components)
    return Table((*keys, column("structure", analysis.mechanical.structure)), keys=len(keys))


def histograms(analysis: LatticeAnalysis) -> Table:
    return _distributions("kappa", analysis.ladder.kappa.tolist(), analysis.histograms)


def canonical_histograms(analysis: LatticeAnalysis, betas: Sequence[float]) -> Table:
    """A beta that the ladder does not cover has no rows."""
    return _distributions("beta", betas, [analysis.canonical_histogram(beta) for beta in betas])


def fits(scaling: Scaling) -> list[Fit]:
    found = (getattr(scaling, field.name) for field in fields(scaling))
    return [fit for fit in found if isinstance(fit, Fit)]


def sizes(scaling: Scaling) -> Table:
    """The values that are fitted, at each size."""
    measured = (column(fit.name, fit.measured) for fit in fits(scaling))
    return Table((column("L", scaling.sizes), *measured, column("barrier", scaling.barrier)))


def limits(scaling: Scaling) -> Table:
    """One row for each fit."""
    return replace(_stack([single_values(fit) for fit in fits(scaling)]), keys=1)


def _distributions(key: str, values: Sequence[float], found: Sequence[Histogram | None]) -> Table:
    nothing = np.empty(0)
    pairs = [(value, one) for value, one in zip(values, found, strict=False) if one]
    pairs = pairs or [(0.0, Histogram(nothing, Estimate(nothing, nothing)))]
    parts = [table_of(one, column(key, np.full(len(one.u), value))) for value, one in pairs]
    return replace(_stack(parts), keys=2)


def _where(analysis: LatticeAnalysis, repeats: int) -> tuple[Column, Column]:
    rows = np.arange(len(analysis.ladder.kappa)).repeat(repeats)
    return column("kappa", analysis.ladder.kappa[rows]), column("u", analysis.caloric.u[rows])


def _stack(parts: Sequence[Table]) -> Table:
    def joined(*same: Column) -> Column:
        errors = [one.errors for one in same if one.errors is not None]
        values = np.concatenate([one.values for one in same])
        return replace(same[0], values=values, errors=np.concatenate(errors) if errors else None)

    return replace(parts[0], columns=tuple(map(joined, *(part.columns for part in parts))))


# The tables that need nothing but an analysis, in the order in which JSON lists them.
TABLES: dict[str, Callable[[LatticeAnalysis], Table]] = {
    "points": points,
    "health": health,
    "order": order,
    "curve": curve,
    "legendre": legendre,
    "canonical": lambda analysis: table_of(analysis.canonical()),
    "dos": lambda analysis: table_of(analysis.dos),
    "correlation": correlation,
    "structure": structure,
    "histograms": histograms,
}
