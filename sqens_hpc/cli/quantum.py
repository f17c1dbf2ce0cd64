"""What `sqens check` prints for a Heisenberg ring."""

from sqens_hpc.methods import method_for
from sqens_hpc.spec.quantum_tables import QuantumSettings


def describe_ring(settings: QuantumSettings) -> list[str]:
    return [f"  {line}" for line in method_for(settings).describe_checks()]
