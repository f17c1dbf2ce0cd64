"""Is it the same model? Resumes, pools and extrapolations all ask here."""

from collections.abc import Iterator, Mapping

import numpy as np

from sqens_hpc.models.fingerprint import Fingerprint
from sqens_hpc.models.from_terms import FromTerms
from sqens_hpc.models.model import SpinModel
from sqens_hpc.spec.model_tables import CODE_KEYS, OwnModelSettings
from sqens_hpc.spec.own_model import first_edit
from sqens_hpc.spec.settings import Settings
from sqens_hpc.spec.values import fold
from sqens_hpc.storage.records import Result

SUPERSEDED = "keys of [model]"  # the only part of a Hamiltonian that has since been corrected

_CHECKED_ROWS = 8
# How far a running sum may drift from one that is made afresh, as a share of it or of the sites.
_ROUNDING, _SINGLE_ROUNDING = 1e-9, 1e-4


def model_difference(ours: Result, theirs: Result, name: str) -> str | None:
    """How `theirs` differs from `ours`, whose file has that name, in anything but L."""
    return built_difference(ours, theirs.settings, theirs.state.model.fingerprint, name)


def built_difference(
    ours: Result, settings: Settings, fingerprint: Fingerprint, name: str
) -> str | None:
    """The same for settings and what they built. A key is named where one is the cause."""
    own = ours.state.model.fingerprint
    mine, other = (dict(_keys(each)) for each in (ours.settings, settings))
    part = own.difference(fingerprint)
    for key in mine | other:
        before, after = mine.get(key), other.get(key)
        if before == after:
            continue
        # Other keys have several spellings, or a default, so the fingerprint judges them.
        are_numbers = isinstance(before, int | float) and isinstance(after, int | float)
        is_decisive = are_numbers or key.startswith("ensemble.")
        if is_decisive or not own.is_comparable(fingerprint) or (part and key == "model.name"):
            shown = ["left out" if value is None else value for value in (after, before)]
            return f"{key} is {shown[0]}, but {shown[1]} in {name}"
    if edit := first_edit(ours.settings.model, settings.model):
        return f"the model's code is not that of {name} ({edit})"
    if (SUPERSEDED in own.parts) != (SUPERSEDED in fingerprint.parts):
        older = name if SUPERSEDED in own.parts else "it"
        return f"{older} comes from an earlier release, whose Hamiltonian has since been corrected"
    return part and f"its Hamiltonian differs from that of {name} in the {part}"


def _keys(settings: Settings) -> Iterator[tuple[str, object]]:
    table, ensemble = settings.model, settings.ensemble
    keys = table.model_dump(by_alias=True, exclude={"L", "file", "name", *CODE_KEYS})
    if not isinstance(table, OwnModelSettings | FromTerms):  # their names are only titles
        yield "model.name", table.name
    yield "ensemble.variable", ensemble.variable and fold(ensemble.variable)
    yield "ensemble.temperature", ensemble.temperature
    yield from _flattened("model", keys)


def _flattened(place: str, value: object) -> Iterator[tuple[str, object]]:
    if isinstance(value, Mapping):
        for key, inner in value.items():
            yield from _flattened(f"{place}.{key}", inner)
    else:
        yield place, value


def gives_stored_sums(model: SpinModel, result: Result) -> bool:
    """Whether the model finds in the result's configurations the sums that are stored with them."""
    facts, stored = result.state.model, result.state.replicas.terms
    layouts = (
        (model.spin_type, model.lattice.shape, len(model.couplings)),
        (facts.spin_type, facts.lattice.shape, stored.shape[1]),
    )
    if layouts[0] != layouts[1]:
        return False
    rows = np.unique(np.linspace(0, len(stored) - 1, _CHECKED_ROWS).astype(int))
    found = np.array([model.terms(model.cast(result.stored_spins(row))) for row in rows], float)
    rounding = _SINGLE_ROUNDING if model.dtype in ("float32", "complex64") else _ROUNDING
    slack = rounding * np.maximum(np.abs(found).max(axis=0), model.sites)
    return bool(np.all(np.abs(found - stored[rows]) <= slack))
