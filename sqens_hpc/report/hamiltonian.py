"""A model's Hamiltonian as a sentence, for the paragraph of methods."""

import numpy as np

from sqens_hpc.ensembles.variable import Variable
from sqens_hpc.models.from_terms import FromTerms
from sqens_hpc.models.terms import Term
from sqens_hpc.report.declaration import formula_text, species_text, spins_text
from sqens_hpc.report.notation import MINUS, counted, plain
from sqens_hpc.report.presentation import value_text
from sqens_hpc.schema import Fault
from sqens_hpc.spec.model_tables import ModelSettings, OwnModelSettings

_MOST_WRITTEN, _MOST_ENTRIES = 8, 9  # terms, and values in a table; more make no sentence
_IN_RUN_FILE = "as its run file lists them"


def hamiltonian(model: ModelSettings, variable: Variable) -> str:
    if isinstance(model, OwnModelSettings):
        return f"Its Hamiltonian is defined in Python, as {model.name}."
    if isinstance(model, FromTerms):
        return _declared(model, variable)
    keys = (key for term, (key, _) in model.coupling_keys.items() if term != variable.term)
    values = ", ".join(f"{key} = {plain(getattr(model, key))}" for key in keys if key)
    formula = (model.__doc__ or "").replace("sum", "Σ")
    return f"Its Hamiltonian is {formula}, and {values}.".replace("-", MINUS)


def _declared(model: FromTerms, variable: Variable) -> str:
    crystal = model.crystal
    tables = [table for name, table in model.terms.items() if name not in crystal.names]
    states = f"The spins s1, s2, ... take {spins_text(model.space)}"
    if crystal.species:
        states = f"The species are {species_text(crystal, with_spins=True)}"
    entries = max((np.size(table.table or 0) for table in tables), default=0)
    if len(tables) > _MOST_WRITTEN or entries > _MOST_ENTRIES:
        largest = max(len(t.sites[0]) if t.sites else 2 if t.neighbours else 1 for t in tables)
        kind, noun = "a cluster expansion", "orbit"
        if not (crystal.species and all(table.symmetry for table in tables)):
            kind, noun = "a sum", "term"
        exchange = f" {MINUS} Σ(species) mu N(species)" if crystal.species else ""
        constant = f"{plain(model.constant)} N + " if model.constant else ""
        return (
            f"Its Hamiltonian is {kind} of {counted(len(tables), noun)} on up to "
            f"{counted(largest, 'site')}, H = {constant}Σ({noun}s) J Σ(clusters) Φ{exchange}, "
            f"with each J and Φ {_IN_RUN_FILE}. {states}."
        ).replace(" -", f" {MINUS}")
    try:
        terms = {term.name: term for term in model.declare().written}
    except Fault:  # an older release took a declaration that this one refuses
        return f"Its Hamiltonian is a sum of terms, {_IN_RUN_FILE}."
    kept = (term for term in terms.values() if term.coupling or term.name == variable.term)
    total = " + ".join(_summand(term, model, variable) for term in kept).replace("+ -", "- ")
    return f"Its Hamiltonian is H = {total}. {states}.".replace(" -", f" {MINUS}")


def _summand(term: Term, model: FromTerms, variable: Variable) -> str:
    coupling = plain(term.coupling)
    if term.name == variable.term:
        coupling = f"{'-' if variable.sign < 0 else ''}{variable.conjugate}"
    if term.name in model.crystal.names:
        return f"{coupling} N({term.name})"
    if term.name not in model.terms:  # the constant
        return f"{coupling} N"
    table, groups = model.terms[term.name], "sites"
    if shell := table.neighbours:
        groups = "nearest pairs" if shell == 1 else f"pairs of shell {shell}"
    elif table.sites:
        each = f"{counted(len(term.groups), 'group')} of {counted(term.size, 'site')}"
        groups = f"{term.name}: {each} in each cell"
    value = formula_text(term, model.space)
    if table.table is not None:
        value = value.replace("table", f"table {value_text(np.array(table.table).tolist())}", 1)
    return f"{coupling} Σ({groups}) {value}"
