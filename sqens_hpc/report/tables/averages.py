"""The tables that reweight the order parameters and the terms."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np

from sqens_hpc.analysis import Finding, LatticeAnalysis, Order
from sqens_hpc.analysis.results import TermJump
from sqens_hpc.analysis.run import NO_AVERAGES
from sqens_hpc.report.tables.columns import column, no_rows, single_values, stack, table_of
from sqens_hpc.report.tables.table import Column, Table


def canonical_order(analysis: LatticeAnalysis, betas: Sequence[float] | None = None) -> Table:
    found = analysis.canonical_order(betas) if analysis.has_nodes else None
    if not (found and found.orders):
        keys = ("order", "beta")
        return no_rows((*keys, "mean", "susceptibility", "binder"), without_error=keys)
    beta = column("beta", found.beta)
    return stack([order_table(order, beta) for order in found.orders])


def order_table(order: Order, *keys: Column) -> Table:
    """The rows of one order parameter, each of which begins with its name."""
    return table_of(order, column("order", np.full(len(keys[0].values), order.name)), *keys)


def terms(analysis: LatticeAnalysis) -> Table:
    """A run without a transition has no rows."""
    if not analysis.jumps:
        return no_rows([field.name for field in fields(TermJump)], without_error=["name"])
    return Table(stack([single_values(term) for term in analysis.jumps.terms]).columns)


def unrecorded(analysis: LatticeAnalysis) -> tuple[Finding, ...]:
    return () if analysis.has_nodes else (Finding("not-recorded", NO_AVERAGES),)
