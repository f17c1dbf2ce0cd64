"""Built-in models, from the keys of their tables."""

from sqens_hpc.sampling.building import build_model
from sqens_hpc.spec.runfile import build_settings


def model_of(table):
    return build_model(build_settings({"model": table}).model)


def j1j2(L, J2, J1=1.0):
    return model_of({"name": "j1j2", "L": L, "J1": J1, "J2": J2})
