"""How much memory a run needs, worked out without loading the compiler for a built-in model."""

import math

import numpy as np

from sqens_hpc.limits import KAPPAS, suits_blocks
from sqens_hpc.spec.model_tables import ModelSettings, OwnModelSettings
from sqens_hpc.spec.settings import Settings
from sqens_hpc.storage.records import BINS, TIME_BINS

_PROGRAM = 300 * 2**20  # Python, Numba and the other libraries
_STREAMS = 8 * TIME_BINS * (BINS + 200)  # of one replica
_SURVEYED_RUNGS = 32  # as many as the first stages of a survey have
_SCRATCH = 28  # bytes a site: the Fourier transform of one configuration
_FIELDS = 24  # bytes a site more, where a spin has two real components


def memory_needed(settings: Settings, ranks: int, rungs: int = _SURVEYED_RUNGS) -> tuple[int, int]:
    """Bytes on rank 0, and on any other rank, at their peak during a save.

    `rungs` counts where a survey chooses the ladder.
    """
    sites, bits, planes = _lattice(settings.model)
    copies = settings.run.copies + (settings.run.warmup is None)
    replicas = (settings.ensemble.rungs or rungs) * copies
    saved = sites * bits // 8
    live = (
        sites * planes // 8 if planes and settings.run.kernel != "reference" else max(saved, sites)
    )
    scratch = _SCRATCH if bits == 1 else _SCRATCH + _FIELDS + bits // 2
    mine = -(-replicas // ranks)
    rank = _PROGRAM + scratch * sites + (mine + 2) * live + mine * (saved + 2 * _STREAMS)
    return rank + (2 * replicas * (saved + _STREAMS) if ranks > 1 else 0), rank


def ample_rungs(settings: Settings) -> int:
    """A number of kappas that a survey seldom exceeds.

    Neighbours lie a few standard deviations of u apart, so a ladder across a latent heat grows as
    the square root of the sites.
    """
    return min(max(_SURVEYED_RUNGS, math.isqrt(count_sites(settings))), KAPPAS)


def count_sites(settings: Settings) -> int:
    return _lattice(settings.model)[0]


def _lattice(settings: ModelSettings) -> tuple[int, int, int | None]:
    """Sites, and a spin's bits in the file and in the block sweep. A user's model is asked."""
    if not isinstance(settings, OwnModelSettings):
        planes = settings.block_planes if suits_blocks(settings.L, settings.sites) else None
        return settings.sites, settings.spin_bits, planes
    from sqens_hpc.models.catalogue import build_model

    model = build_model(settings)
    return model.sites, 1 if model.spin_type == "bit" else 8 * np.dtype(model.dtype).itemsize, None
