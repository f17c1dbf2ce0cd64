"""The memory that a run needs, and whether it fits. A built-in model loads no compiler here."""

import math
from collections.abc import Sequence

from sqens_hpc.kernels.scope import configuration_bytes
from sqens_hpc.limits import KAPPAS
from sqens_hpc.models.observables import observables
from sqens_hpc.parallel import machine
from sqens_hpc.sampling.building import build_model
from sqens_hpc.sampling.tuning.span import PILOT_KAPPAS
from sqens_hpc.spec.settings import Settings
from sqens_hpc.storage.records import BINS, NODES, TIME_BINS

_OTHER_SUMS = 200  # in a time bin of one replica, beside its histogram and its nodes
_SCRATCH = 28  # bytes a site: the Fourier transform of one configuration
_FIELDS = 24  # bytes a site more, where a spin has two real components
_WAY_OUT = (
    "Lower model.L, the number of kappas, run.copies or run.replicas, "
    "or ask for more memory or more nodes"
)


def memory_needed(settings: Settings, ranks: int, kappas: int = PILOT_KAPPAS) -> tuple[int, int]:
    """Bytes on rank 0, and on any other rank, at their peak during a save.

    `kappas` is the length of the ladder, unless the run file settles that.
    """
    kappas = settings.ensemble.kappa_count or settings.run.filling(kappas)
    copies = settings.run.copies_of(kappas)
    if settings.run.warmup is None:
        copies += 1  # the control copy
    return _memory_of(kappas * copies, settings, ranks)


def _memory_of(replicas: int, settings: Settings, ranks: int) -> tuple[int, int]:
    model = build_model(settings.model)
    columns = 2 + len(observables(model))
    streams = 8 * (TIME_BINS * (BINS + _OTHER_SUMS) + (TIME_BINS * NODES + BINS) * columns)
    sites, bits = model.sites, 1 if model.spin_type == "bit" else 8 * model.spin_bytes
    saved = sites * bits // 8
    live = configuration_bytes(model, settings.run.kernel == "reference")
    scratch = _SCRATCH if bits == 1 else _SCRATCH + _FIELDS + bits // 2
    mine = -(-replicas // ranks)
    rank = (
        machine.PROGRAM_BYTES + scratch * sites + (mine + 2) * live + mine * (saved + 2 * streams)
    )
    return rank + (2 * replicas * (saved + streams) if ranks > 1 else 0), rank


def check_memory(settings: Settings, ranks: int, node: Sequence[int]) -> None:
    """`node` lists those of the ranks that are on this machine."""
    machine.check_room(memory_needed(settings, ranks), node, _WAY_OUT)


def check_timing_memory(settings: Settings, replicas: int) -> None:
    """The same, for a few of a run's replicas on one rank."""
    machine.check_room(_memory_of(replicas, settings, 1), [0], _WAY_OUT)


def check_surveyed_memory(settings: Settings, kappas: int, ranks: int, node: Sequence[int]) -> None:
    """A run is admitted for a usual ladder, and a survey may choose a far longer one."""
    if settings.ensemble.kappa_count:
        return
    machine.check_room(
        memory_needed(settings, ranks, kappas),
        node,
        f"The survey chose {kappas} kappas. Ask for more memory or more nodes, and the same "
        "command goes on from the last save; or start anew with a lower model.L, ensemble.count, "
        "run.copies or run.replicas",
    )


def ample_kappas(settings: Settings) -> int:
    """A number of kappas that a survey seldom exceeds.

    Neighbours lie a few standard deviations of u apart, so a ladder across a latent heat grows as
    the square root of the sites.
    """
    return min(max(PILOT_KAPPAS, math.isqrt(count_sites(settings))), KAPPAS)


def count_sites(settings: Settings) -> int:
    return build_model(settings.model).sites
