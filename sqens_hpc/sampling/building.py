"""From the `[model]` table to a model, and whether that is the one that others have built."""

from contextlib import suppress
from dataclasses import replace

from sqens_hpc.errors import InputError
from sqens_hpc.models.declared import DeclaredModel, TermDensity
from sqens_hpc.models.fingerprint import (
    Fingerprint,
    Parts,
    declared_fingerprint,
    first_difference,
    hand_written_parts,
    trial_changes,
)
from sqens_hpc.models.hand_written import HandWrittenModel
from sqens_hpc.models.model import SpinModel
from sqens_hpc.parallel.world import World, on_rank_zero
from sqens_hpc.spec import values
from sqens_hpc.spec.model_tables import ModelSettings, OwnModelSettings
from sqens_hpc.spec.quantum_tables import AnySettings
from sqens_hpc.spec.resume import check_resumable
from sqens_hpc.spec.settings import Settings
from sqens_hpc.storage.identity import SUPERSEDED, built_difference, gives_stored_sums
from sqens_hpc.storage.quantum_records import AnyResult
from sqens_hpc.storage.records import ModelFacts, Result, State

_COMMON_SIZE = 12  # at which models in Python are compared: small, and a multiple of 2, 3 and 4
_BUILD_ALIKE = "list nothing in the order of a set, and give every random generator a seed"


def build_model(settings: ModelSettings) -> SpinModel:
    """Only a user's model loads the compiler."""
    if not isinstance(settings, OwnModelSettings):
        return settings.declare()
    from sqens_hpc.user_models.loading import load_model

    return load_model(settings)


def as_loaded(settings: Settings) -> Settings:
    """The settings that a result keeps: without the text of modules that the model never loaded."""
    table = settings.model
    if not (isinstance(table, OwnModelSettings) and table.path):
        return settings
    from sqens_hpc.user_models.importing import loaded_siblings

    loaded = loaded_siblings(table.path, table.source, table.sibling_sources)
    table = table.model_copy(update={"sibling_sources": loaded})
    return settings.model_copy(update={"model": table})


def fingerprint_of(settings: Settings, model: SpinModel) -> Fingerprint:
    """`model` was built from the settings."""
    table, squeezed = settings.model, values.match(settings.ensemble.variable, model.term_names)
    if isinstance(model, DeclaredModel):
        return declared_fingerprint(model, squeezed)
    from sqens_hpc.user_models.blame import blaming

    assert isinstance(table, OwnModelSettings)

    def parts(built: SpinModel) -> Parts:
        assert isinstance(built, HandWrittenModel)
        with blaming(str(table.path)):
            return hand_written_parts(built, squeezed)

    at_size = {table.L: parts(model)}
    if table.L != _COMMON_SIZE:
        with suppress(InputError):  # a model may refuse that size
            at_size[_COMMON_SIZE] = parts(build_model(table.model_copy(update={"L": _COMMON_SIZE})))
    return Fingerprint(at_size=at_size)


def request_difference(result: Result, settings: Settings, name: str) -> str | None:
    """How the model of the settings differs from that of the result `name`, in anything but L."""
    fingerprint = fingerprint_of(settings, build_model(settings.model))
    return built_difference(result, settings, fingerprint, name)


def check_continues(saved: AnyResult, settings: AnySettings, where: str) -> None:
    """Refuse settings that would not continue the chain in the result file `where`."""
    table, defaults = settings.model, {}
    if isinstance(table, OwnModelSettings) and table.path:
        from sqens_hpc.user_models.loading import default_arguments

        defaults = default_arguments(table)
    check_resumable(saved.settings, saved.state.seed, settings, where, defaults)
    if not (isinstance(saved, Result) and isinstance(settings, Settings)):
        return
    model = _in_stored_order(build_model(settings.model), saved.state.model)
    _check_built_as_saved(settings, model, fingerprint_of(settings, model), saved.state, where)
    if not gives_stored_sums(model, saved):
        raise _built_otherwise(where, settings, "sums of its terms")


def agreed_model(
    settings: Settings, world: World, saved: State | None
) -> tuple[SpinModel, Fingerprint]:
    """This rank's model, once it is known to be that of all ranks, and of the run that goes on.

    All ranks call this together. `saved` is needed on rank 0 only.
    """
    model = build_model(settings.model)
    if facts := world.broadcast(saved.model if saved else None):
        model = _in_stored_order(model, facts)
    fingerprint = fingerprint_of(settings, model)
    built = world.gather((fingerprint, _layout(model))) if world.size > 1 else []
    source = getattr(settings.model, "path", None) or settings.model.name

    def compare() -> None:
        for rank, (theirs, layout) in enumerate(built):
            if part := fingerprint.difference(theirs) or first_difference(built[0][1], layout):
                raise InputError(
                    f"{source}: ranks 0 and {rank} build this model differently, in the {part}; "
                    f"{_BUILD_ALIKE}"
                )
        if saved:
            _check_built_as_saved(settings, model, fingerprint, saved, source)

    on_rank_zero(world, compare)
    return model, fingerprint


def _layout(model: SpinModel) -> Parts:
    """What else ranks must share: they swap sums, and only rank 0 checks `change`."""
    layout: Parts = {
        "order of its terms": repr(model.term_names),
        "order of its order parameters": repr(model.order_names),
    }
    if isinstance(model, HandWrittenModel):
        layout["order of its neighbours"] = repr(model.functions.neighbours)
        layout["values of `change`"] = trial_changes(model)
    return layout


def _check_built_as_saved(
    settings: Settings, model: SpinModel, fingerprint: Fingerprint, saved: State, where: str
) -> None:
    if SUPERSEDED in saved.model.fingerprint.parts:
        raise InputError(
            f"{where}: an earlier release built another Hamiltonian from this model, which has "
            "since been corrected, so the run cannot go on; give a new run another output with -o"
        )
    if part := saved.model.fingerprint.difference(fingerprint) or _misplaced(model, saved):
        raise _built_otherwise(where, settings, part)


def _misplaced(model: SpinModel, saved: State) -> str | None:
    """Stored sums must stand in the order that the kernel uses."""
    if saved.model.term_names not in ((), model.term_names):  # the oldest files name no terms
        return "order of its terms"
    if saved.model.order_names != model.order_names and isinstance(model, HandWrittenModel):
        return "order of its order parameters"
    return None


def _in_stored_order(model: SpinModel, facts: ModelFacts) -> SpinModel:
    """A declaration whose terms were moved about in the run file, as it was first built."""
    is_moved = facts.term_names != model.term_names
    has_same_terms = sorted(facts.term_names) == sorted(model.term_names)
    if not (isinstance(model, DeclaredModel) and is_moved and has_same_terms):
        return model
    terms = {term.name: term for term in model.hamiltonian}
    order = {parameter.name: parameter for parameter in model.order}
    return replace(
        model,
        hamiltonian=tuple(terms[name] for name in facts.term_names),
        order=tuple(order.get(name, TermDensity(name)) for name in facts.order_names),
    )


def _built_otherwise(where: str, settings: Settings, part: str) -> InputError:
    way_out = "Go on with the release that began it"
    if isinstance(settings.model, OwnModelSettings):
        way_out = f"Restore whatever it imports or reads; {_BUILD_ALIKE}"
    return InputError(
        f"{where}: the model no longer gives the saved energies, as it now differs in the {part}. "
        f"{way_out}. Or give a new run another output with -o"
    )
