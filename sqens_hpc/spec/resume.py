"""Which changes to a run file still let its run go on. Settings are compared by what they mean."""

import os
from collections.abc import Iterator, Mapping

from sqens_hpc.errors import InputError
from sqens_hpc.models.declaration import Declaration
from sqens_hpc.models.fingerprint import declared_fingerprint
from sqens_hpc.models.from_terms import FromTerms
from sqens_hpc.schema import Fault, RunTable
from sqens_hpc.spec.ensemble_tables import CustomSettings, EnergyRange
from sqens_hpc.spec.model_tables import OwnModelSettings
from sqens_hpc.spec.own_model import first_edit
from sqens_hpc.spec.quantum_tables import AnySettings, QuantumSettings
from sqens_hpc.spec.settings import RunSettings
from sqens_hpc.spec.values import fold, match, shorten, show

# Every other key steers the chain, so a key that is added later is refused until it is listed.
STOPPING_KEYS = frozenset({"run.sweeps", "run.target_error", "run.samples"})
_ANALYSIS_KEYS = frozenset({"ensemble.phases"})


def check_resumable(
    saved: AnySettings,
    saved_seed: int,
    new: AnySettings,
    where: str,
    defaults: Mapping[str, object] | None = None,
) -> None:
    """Refuse settings that would not continue the chain in the result file `where`.

    `defaults` are those of the keys of a model in Python.
    """
    seed = saved_seed if new.run.seed is None else new.run.seed
    changes = (
        *_model_changes(saved.model, new.model, defaults or {}),
        *_changes(saved.ensemble, new.ensemble, "ensemble"),
        *_changes(_seeded(saved.run, saved_seed), _seeded(new.run, seed), "run"),
    )
    free = {*STOPPING_KEYS, *_ANALYSIS_KEYS}
    if isinstance(saved, QuantumSettings) and isinstance(new, QuantumSettings):
        free |= {"ensemble.kappa"} if saved.powers == new.powers else set()
    for key, change in changes:
        if key not in free:
            raise InputError(
                f"{where}: {key} {change}; change it back to go on, "
                "or give the new run another output with -o"
            )


def _seeded(run: RunTable, seed: int) -> RunTable:
    return run.model_copy(update={"seed": seed})


def _model_changes(
    old: RunTable, new: RunTable, defaults: Mapping[str, object]
) -> Iterator[tuple[str, str]]:
    if isinstance(old, OwnModelSettings) and isinstance(new, OwnModelSettings):
        if edit := first_edit(old, new):
            yield f"the model's code in {new.path}", f"was edited since the saved run: {edit}"
        known = [*defaults, *(key for key in old.parameters if not match(key, defaults))]
        ours, theirs = (_own_keys(model, defaults, known) for model in (old, new))
        for key in ours | theirs:
            yield from _changes(ours.get(key), theirs.get(key), f"model.{key}")
    elif not (isinstance(old, Declaration) and type(old) is type(new) and _build_alike(old, new)):
        yield from _changes(old, new, "model")


def _own_keys(
    model: OwnModelSettings, defaults: Mapping[str, object], known: list[str]
) -> dict[str, object]:
    """A model's file may be moved or renamed; an installed model is known by its name."""
    given = {match(key, known) or key: value for key, value in model.parameters.items()}
    keys = {"name": None if model.file else model.name, **defaults, **given, "L": model.L}
    return {key: tuple(value) if isinstance(value, list) else value for key, value in keys.items()}


def _build_alike(old: Declaration, new: Declaration) -> bool:
    try:
        ours, theirs = (declared_fingerprint(table.declare(), None) for table in (old, new))
    except Fault:  # this release refuses the saved model
        return False
    return old.geometry.extents == new.geometry.extents and not ours.difference(theirs)


def _changes(old: object, new: object, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(old, EnergyRange) and isinstance(new, EnergyRange):
        yield from _changes(old.ends, new.ends, key)
    elif isinstance(old, RunTable) and isinstance(new, RunTable):
        # Tables of two classes differ in their first key already, which is `name` or `kind`.
        for inner, name in (old.field_names() | new.field_names()).items():
            if type(old) is not type(new) or _meaning(old, name) != _meaning(new, name):
                before, after = getattr(old, name, None), getattr(new, name, None)
                yield from _changes(before, after, f"{key}.{inner}")
    elif isinstance(old, dict) and isinstance(new, dict):
        if old.keys() != new.keys():
            yield key, f"were {', '.join(old)} in the saved run, and are now {', '.join(new)}"
        for name in old:
            yield from _changes(old[name], new.get(name), f"{key}.{name}")
    elif isinstance(old, tuple) and isinstance(new, tuple):
        if len(old) != len(new):
            yield key, f"had {len(old)} values in the saved run, and now has {len(new)}"
        for before, after in zip(old, new, strict=False):
            if before != after:
                was, now = _describe(before), _describe(after)
                yield key, f"held {was} in the saved run, where it now holds {now}"
    elif old != new:
        yield key, f"was {_describe(old)} in the saved run, and is now {_describe(new)}"


def _meaning(table: RunTable, name: str) -> object:
    """The value of a key, in one form for all its spellings."""
    match table, name:
        case Declaration(), "L":
            return table.geometry.extents
        case Declaration(), "lattice":
            return table.geometry.vectors, table.geometry.basis
        case FromTerms(), "name":
            return None  # a title
        case CustomSettings(), "formula":
            return table.eta.expression()
        case RunSettings(start_from=str(path)), "start_from":
            return os.path.normpath(path)
        case RunSettings(start=None, warmup=int(), start_from=None), "start":
            return "ordered"  # only a warm-up that is chosen compares two starts
    value = getattr(table, name)
    return fold(value) if name == "variable" and value else value


def _describe(value: object) -> str:
    if isinstance(value, tuple):
        return shorten(f"[{', '.join(map(_describe, value))}]")
    return "left out" if value is None else "given" if isinstance(value, RunTable) else show(value)
