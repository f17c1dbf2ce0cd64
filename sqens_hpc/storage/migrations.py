"""What a file of an earlier release lacks, worked out from what it holds."""

from collections.abc import Container
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sqens_hpc.lattices.paths import separations
from sqens_hpc.models.declaration import Declaration
from sqens_hpc.models.declared import DeclaredModel
from sqens_hpc.models.fingerprint import Fingerprint, declared_fingerprint
from sqens_hpc.models.spins import Discrete
from sqens_hpc.models.terms import is_refined
from sqens_hpc.schema import Fault
from sqens_hpc.storage.identity import SUPERSEDED, gives_stored_sums
from sqens_hpc.storage.records import Result, State


def migrated(result: Result, entries: Container[str]) -> Result:
    """`entries` are the paths that its file has. A model in Python is never run."""
    state, table, eta = result.state, result.settings.model, result.state.ladder.eta
    if "state/model/fingerprint" not in entries and isinstance(table, Declaration):
        state = _identified(result, table)
    if "state/ladder/eta/lambda" not in entries and eta.kind == "gaussian":
        eta = replace(eta, lambda_=float(eta.derivative(0.0, 0.0, order=2)))
        state = replace(state, ladder=replace(state.ladder, eta=eta))
    return replace(result, state=state)


def _identified(result: Result, table: Declaration) -> State:
    """It is of today's model if that gives its stored sums."""
    state, facts = result.state, result.state.model
    with suppress(Fault):  # this release may refuse the model
        model = table.declare()
        if gives_stored_sums(model, result) and not _was_rounded_coarsely(model):
            bonded = model.bonded_lattice(facts.variable.term).steps
            facts = replace(
                facts,
                fingerprint=declared_fingerprint(model, facts.variable.term),
                bonded=np.array(bonded, np.int64).reshape(-1, facts.dim),
            )
            return _on_whole_shells(replace(state, model=facts), model)
    fingerprint = Fingerprint(parts={SUPERSEDED: table.model_dump_json(exclude={"L"})})
    return replace(state, model=replace(facts, fingerprint=fingerprint))


def _was_rounded_coarsely(model: DeclaredModel) -> bool:
    """The stored configurations need not hold the states whose values that distorted."""
    spins = model.spins
    return isinstance(spins, Discrete) and any(is_refined(t, spins) for t in model.hamiltonian)


def _on_whole_shells(state: State, model: DeclaredModel) -> State:
    """A correlation that was measured on shells which rounding had split is left blank."""
    stored, distances = state.model.distances, separations(model.lattice).distances
    if stored.shape == distances.shape and np.allclose(stored, distances, rtol=1e-3):
        return state
    blank = np.full((*state.streams.samples.shape, len(distances)), np.nan)
    return replace(
        state,
        model=replace(state.model, distances=distances),
        streams=replace(state.streams, correlation=blank),
    )
