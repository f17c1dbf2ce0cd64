"""Is it the same model? Resumes, pools, scans and extrapolations all ask here.

The fingerprints decide, and the settings only name the key that is likely to be the cause. The code
of a model in Python is compared as well, as a text, since its digest would change with Python.
"""

import numpy as np

from sqens_hpc.models.model import SpinModel
from sqens_hpc.spec.differences import Change, changes, first_edit
from sqens_hpc.spec.settings import Settings
from sqens_hpc.storage.fingerprint import Fingerprint
from sqens_hpc.storage.records import Result

_CHECKED_ROWS = 8
# How far a running sum may drift from one that is made afresh, as a share of it or of the sites.
_ROUNDING, _SINGLE_ROUNDING = 1e-9, 1e-4


def model_difference(ours: Result, theirs: Result, name: str) -> str | None:
    """How `theirs` differs from `ours`, whose file has that name, in anything but L."""
    return built_difference(ours, theirs.settings, theirs.state.model.fingerprint, name)


def built_difference(
    ours: Result, settings: Settings, fingerprint: Fingerprint, name: str
) -> str | None:
    """The same for settings, and the fingerprint of what they built."""
    own = ours.state.model.fingerprint
    if edit := first_edit(ours.settings.model, settings.model):
        return f"the model's code is not that of {name} ({edit})"
    if (part := own.difference(fingerprint)) is None:
        return None
    if own.defect != fingerprint.defect:
        return f"{name} {own.defect}" if own.defect else f"it {fingerprint.defect}"
    if change := changed_key(ours.settings, settings):
        return f"{change.describe(name)} (the models differ in the {part})"
    return f"the Hamiltonian differs from that of {name} in the {part}"


def changed_key(old: Settings, new: Settings) -> Change | None:
    found = (
        *changes(old.ensemble.variable, new.ensemble.variable, "ensemble.variable"),
        *changes(old.ensemble.temperature, new.ensemble.temperature, "ensemble.temperature"),
        *changes(old.model, new.model, "model"),
    )
    return next((change for change in found if change.key != "model.L"), None)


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
