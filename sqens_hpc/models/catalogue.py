"""From the `[model]` table to a model."""

from sqens_hpc.models.built_in.blume_capel import BlumeCapel
from sqens_hpc.models.built_in.ising import Ising
from sqens_hpc.models.built_in.j1j2 import J1J2
from sqens_hpc.models.built_in.potts import Potts
from sqens_hpc.spec.model_tables import ModelSettings, OwnModelSettings
from sqens_hpc.user_models.contract import Model
from sqens_hpc.user_models.loading import load_model

_BUILT_IN: dict[str, type[Model]] = {
    "j1j2": J1J2,
    "ising": Ising,
    "potts": Potts,
    "blume-capel": BlumeCapel,
}


def build_model(settings: ModelSettings) -> Model:
    if isinstance(settings, OwnModelSettings):
        return load_model(settings)
    return _BUILT_IN[settings.name](**settings.model_dump(exclude={"name"}))
