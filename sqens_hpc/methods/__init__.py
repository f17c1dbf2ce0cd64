"""The one place that chooses between Monte Carlo, for lattices, and pure states, for the ring.

Nothing here loads the compiler before a run starts, so that a refusal comes at once.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from sqens_hpc.errors import InputError
from sqens_hpc.methods.method import Method
from sqens_hpc.methods.monte_carlo import MonteCarlo
from sqens_hpc.methods.pure_states import PureStates
from sqens_hpc.spec.quantum_tables import AnySettings, QuantumSettings
from sqens_hpc.storage.quantum_records import AnyResult
from sqens_hpc.storage.records import Result

if TYPE_CHECKING:
    from sqens_hpc.report.presentation import Presentation

__all__ = ["Method", "method_for", "present", "present_by_lattice", "present_pooled"]

_NOT_POOLED = "cannot be pooled; raise its run.samples"


def method_for(settings: AnySettings) -> Method[Any, Any]:
    return PureStates(settings) if isinstance(settings, QuantumSettings) else MonteCarlo(settings)


def present(result: AnyResult, name: str = "", discard: float | None = None) -> "Presentation[Any]":
    """`discard` is a number of sweeps at the start of the measurement or, below 1, a share."""
    if discard:
        from sqens_hpc.analysis.discard import without_start

        if not isinstance(result, Result):
            raise InputError(
                f"{name or 'the result'}: a Heisenberg ring's samples are independent, so it has "
                "no start to discard"
            )
        result = without_start(result, discard, name or "the result")
    return method_for(result.settings).present(result, name)


def present_pooled(runs: "Sequence[Presentation[Any]]") -> "Presentation[Any]":
    """Runs of one model and size as one."""
    if len(runs) == 1:
        return runs[0]
    from sqens_hpc.analysis.pooling import pool
    from sqens_hpc.report.pooled import PooledPresentation

    names = [run.name for run in runs]
    pooled = pool([run.lattice(_NOT_POOLED) for run in runs], names)
    return PooledPresentation(pooled, " + ".join(names))


def present_by_lattice(runs: "Sequence[Presentation[Any]]") -> "list[Presentation[Any]]":
    """Each model and size once, with its runs pooled."""
    from sqens_hpc.analysis.pooling import by_lattice

    groups = by_lattice([run.lattice(_NOT_POOLED) for run in runs])
    return [present_pooled([runs[k] for k in group]) for group in groups]
