"""What a file of an earlier release lacks, worked out from what it holds."""

from collections.abc import Container
from dataclasses import replace

from sqens_hpc.models.declaration import Declaration
from sqens_hpc.models.fingerprint import Fingerprint, declared_fingerprint
from sqens_hpc.schema import Fault
from sqens_hpc.storage.identity import SUPERSEDED, gives_stored_sums
from sqens_hpc.storage.records import Result


def migrated(result: Result, entries: Container[str]) -> Result:
    """`entries` are the paths that its file has."""
    facts, ladder = result.state.model, result.state.ladder
    if "state/model/fingerprint" not in entries:
        facts = replace(facts, fingerprint=_fingerprint(result))
    if "state/ladder/eta/lambda" not in entries and ladder.eta.kind == "gaussian":
        stiffness = float(ladder.eta.derivative(0.0, 0.0, order=2))
        ladder = replace(ladder, eta=replace(ladder.eta, lambda_=stiffness))
    return replace(result, state=replace(result.state, model=facts, ladder=ladder))


def _fingerprint(result: Result) -> Fingerprint:
    """That of today's model, if it gives the stored sums. A model in Python is never run."""
    table = result.settings.model
    if not isinstance(table, Declaration):
        return Fingerprint()
    try:
        model = table.declare()
    except Fault:
        model = None
    if model and gives_stored_sums(model, result):
        return declared_fingerprint(model, result.state.model.variable.term)
    keys = table.model_dump_json(exclude={"L"})
    return Fingerprint(parts={SUPERSEDED: keys})
