"""The tables of a run that squeezes a term, in that term's own names and units."""

from sqens_hpc.ensembles.variable import Variable
from sqens_hpc.report.tables.table import Table
from sqens_hpc.report.wording import wording_of


def in_own_names(table: Table, variable: Variable) -> Table:
    return wording_of(variable).named(table)


def own_title(name: str, variable: Variable) -> str:
    return wording_of(variable).column(name).title
