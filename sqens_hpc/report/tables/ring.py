"""The tables of a Heisenberg ring."""

import numpy as np

from sqens_hpc.analysis import QuantumAnalysis
from sqens_hpc.report.tables.columns import TableEntry, named_columns, table_of
from sqens_hpc.report.tables.table import Table


def canonical(analysis: QuantumAnalysis) -> Table:
    names = ("kappa", "beta_peak", "u_can", "psi_can", "beta", "psi_can_raw")
    return table_of(analysis.points).only(names)


def correlation(analysis: QuantumAnalysis) -> Table:
    rows, distances = np.indices(analysis.correlation.value.shape).reshape(2, -1)
    columns = {
        "kappa": analysis.kappa[rows],
        "u": analysis.points.u[rows],
        "distance": analysis.distances[distances],
        "correlation": analysis.correlation,
    }
    return named_columns(columns, keys=3)


TABLES = {
    "points": TableEntry(lambda a: table_of(a.points), "The caloric table", in_report=False),
    "canonical": TableEntry(canonical, "Canonical values"),
    "correlation": TableEntry(correlation, "The spin correlation", in_report=False),
}
