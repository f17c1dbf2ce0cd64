"""The one place that chooses between Monte Carlo, for lattices, and pure states, for the ring.

Nothing here loads the compiler before a run starts, so that a refusal comes at once.
"""

from typing import TYPE_CHECKING, Any

from sqens_hpc.methods.method import Method
from sqens_hpc.methods.monte_carlo import MonteCarlo
from sqens_hpc.methods.pure_states import PureStates
from sqens_hpc.spec.quantum_tables import AnySettings, QuantumSettings
from sqens_hpc.storage.quantum_records import AnyResult

if TYPE_CHECKING:
    from sqens_hpc.report.presentation import Presentation

__all__ = ["Method", "method_for", "present"]


def method_for(settings: AnySettings) -> Method[Any, Any]:
    return PureStates(settings) if isinstance(settings, QuantumSettings) else MonteCarlo(settings)


def present(result: AnyResult, name: str = "") -> "Presentation[Any]":
    return method_for(result.settings).present(result, name)
