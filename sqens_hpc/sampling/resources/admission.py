"""Refuse a run that cannot fit, before anything heavy is loaded."""

from collections.abc import Sequence

from sqens_hpc.errors import InputError
from sqens_hpc.parallel import machine
from sqens_hpc.sampling.resources.memory import memory_needed
from sqens_hpc.spec.settings import Settings


def check_ranks(settings: Settings, ranks: int) -> None:
    """Ranks beyond a ladder that a survey chooses are not refused: they idle."""
    kappas, copies = len(settings.ensemble.kappa or ()), settings.run.copies
    if 0 < (most := kappas * copies) < ranks:
        ladder = f"{kappas} kappas x {copies} copies" if copies > 1 else "one for each kappa"
        raise InputError(
            f"{ranks} ranks are more than the {most} replicas ({ladder}). Use at most {most}, or "
            f"fill them with independent ladders: --set run.copies={-(-ranks // kappas)}"
        )


def check_memory(settings: Settings, ranks: int, node: Sequence[int]) -> None:
    """`node` lists those of the ranks that are on this machine."""
    machine.check_room(
        memory_needed(settings, ranks),
        node,
        "Lower model.L, the number of kappas or run.copies, or ask for more memory or more nodes",
    )


def check_surveyed_memory(settings: Settings, kappas: int, ranks: int, node: Sequence[int]) -> None:
    """The same, once a survey has chosen the number of kappas."""
    machine.check_room(
        memory_needed(settings, ranks, kappas),
        node,
        f"The survey chose {kappas} kappas. Ask for more memory or more nodes, and the same "
        "command goes on from the last save; or start anew with a lower model.L, ensemble.count "
        "or run.copies",
    )
