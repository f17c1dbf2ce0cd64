"""Refuse a flawed model, or an eta that does not suit it, before any work."""

from typing import TYPE_CHECKING

from sqens_hpc.ensembles.convexity import check_eta, needs_check
from sqens_hpc.models.hand_written import HandWrittenModel
from sqens_hpc.sampling.building import build_model, build_observables
from sqens_hpc.sampling.series import check_series
from sqens_hpc.sampling.squeezing import TermSqueezing, choose_squeezing
from sqens_hpc.spec.model_tables import OwnModelSettings
from sqens_hpc.spec.settings import Settings

if TYPE_CHECKING:
    from sqens_hpc.user_models.checker import Checked


def preflight(settings: Settings) -> "Checked | None":
    """What the checker found, if the model is a user's.

    A built-in model is checked without loading the compiler, unless a term is squeezed.
    """
    table, eta, checked = settings.model, settings.ensemble.eta, None
    model = build_model(table)
    if isinstance(table, OwnModelSettings):
        from sqens_hpc.user_models.checker import check_model

        assert isinstance(model, HandWrittenModel)
        checked = check_model(model, str(table.path))
    build_observables(settings, model)
    check_series(settings, len(model.couplings), kappas=1)
    squeezing = choose_squeezing(settings, model)
    if isinstance(squeezing, TermSqueezing):
        squeezing.check_variation()
    if eta and needs_check(eta):
        # A survey checks the kappas that it picks, but a bad `l` is bad for any of them.
        kappas = settings.ensemble.kappa or ([1.0] if eta.kind == "power" else [])
        check_eta(eta, kappas, squeezing.bounds, squeezing.variable)
    return checked
