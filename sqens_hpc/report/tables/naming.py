"""The tables of a run that squeezes a term, in that term's own names and units.

Programs read `x` and `coupling`, whatever the term. People read its symbols, such as m and h.
"""

from dataclasses import replace

import numpy as np

from sqens_hpc.ensembles.variable import Variable
from sqens_hpc.report.tables.table import Column, Table

_RENAMED = {
    "latent_heat": "jump",
    "mean_latent_heat": "mean_jump",
    "peak_latent_heat": "peak_jump",
    "pure_latent_heat": "pure_jump",
    "c": "chi",
    "inverse_c": "inverse_chi",
}
_OF_THE_ENERGY_ONLY = ("entropy",)


def in_own_names(table: Table, variable: Variable) -> Table:
    if variable.is_energy:
        return table
    kept = (column for column in table.columns if column.name not in _OF_THE_ENERGY_ONLY)
    return replace(table, columns=tuple(_renamed(column, variable) for column in kept))


def own_title(name: str, variable: Variable) -> str:
    """What people call a quantity that the analysis knows by that name."""
    return in_own_names(Table((Column(name, np.empty(0)),)), variable).columns[0].title


def _renamed(column: Column, variable: Variable) -> Column:
    stem, mark, rest = column.name.partition("_")
    if stem == "u":
        return replace(column, name=f"x{mark}{rest}", heading=f"{variable.symbol}{mark}{rest}")
    if stem == "beta":
        factor = variable.coupling_per_beta
        return replace(
            column,
            name=f"coupling{mark}{rest}",
            values=factor * column.values,
            errors=None if column.errors is None else factor * column.errors,
            heading=f"{variable.conjugate}{mark}{rest}",
            sign=variable.sign,
        )
    if column.name in ("energy", "energy_from", "energy_to"):
        return replace(
            column, name=f"total{mark}{rest}", heading=f"N {variable.symbol}{mark}{rest}"
        )
    return replace(column, name=_RENAMED.get(column.name, column.name))
