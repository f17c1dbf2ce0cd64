"""The one table that a user asks of an analysis."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sqens_hpc.analysis import Estimate, Finding, LatticeAnalysis
from sqens_hpc.arrays import Array
from sqens_hpc.ensembles.eta import Eta
from sqens_hpc.errors import InputError
from sqens_hpc.report import notation
from sqens_hpc.report.tables.columns import table_of
from sqens_hpc.report.tables.lattice import canonical_histograms, canonical_order, unrecorded
from sqens_hpc.report.tables.table import Table
from sqens_hpc.report.wording import wording_of


@dataclass(frozen=True)
class Selection:
    """A table, its key in JSON, and a warning if the ladder does not cover what was asked."""

    name: str
    table: Table
    warnings: tuple[Finding, ...] = ()


def select_betas(analysis: LatticeAnalysis, name: str, betas: Sequence[float]) -> Selection:
    """The canonical values at these betas, or the histograms or order if `name` asks for them."""
    canonical = analysis.canonical(np.array(betas))
    variable = analysis.variable
    asked = variable.conjugate_per_beta * canonical.beta
    warnings = _uncovered(analysis, variable.conjugate, asked, canonical.u)
    if name == "histograms":
        key, table = "canonical_histograms", canonical_histograms(analysis, betas)
    elif name in ("order", "canonical_order"):
        key, table = "canonical_order", canonical_order(analysis, betas)
        warnings = unrecorded(analysis) or warnings
    else:
        key, table = "canonical", table_of(canonical)
    return Selection(key, wording_of(variable).named(table), warnings)


def select_ensemble(analysis: LatticeAnalysis, eta: Eta, kappas: Sequence[float] = ()) -> Selection:
    u = analysis.caloric.u.value
    with np.errstate(all="ignore"):
        undefined = np.isfinite(u) & np.isnan(eta(kappas[0] if kappas else 1.0, u))
    if undefined.any():
        raise InputError(
            f"--convert: eta = {eta.formula} is undefined at {analysis.variable.symbol} = "
            f"{u[undefined][0]:.6g}, which the run sampled; choose other parameters"
        )
    converted = analysis.convert(eta, np.array(kappas) if kappas else None)
    warnings = _uncovered(analysis, "kappa", converted.kappa, converted.u)
    table = wording_of(analysis.variable).named(table_of(converted))
    return Selection("converted", table, warnings)


def _uncovered(
    analysis: LatticeAnalysis, key: str, asked: Array, found: Estimate
) -> tuple[Finding, ...]:
    if found.withheld:
        return tuple(reason for reason in found.withheld if reason not in analysis.warnings)
    missing = [notation.plain(value, 6) for value in asked[np.isnan(found.value)].tolist()]
    if not (missing and analysis.sweeps):  # before any measurement, "short" says it all
        return ()
    listed = ", ".join(missing[:4]) + (f" and {len(missing) - 4} more" if len(missing) > 4 else "")
    message = (
        f"the run does not cover, or does not resolve, the {analysis.variable.plural} that matter "
        f"at {key} = {listed}, so the values there are undefined; run a ladder that reaches "
        f"that {key}"
    )
    return (Finding("uncovered", message),)
