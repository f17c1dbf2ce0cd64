"""What the result of a Heisenberg ring holds.

For a random state r and A = (l - H/N) / scale, a sample has C sums at each of the R powers n:
<r| A^n (H/N)^0..4 |r>, then <r| A^(n/2) S(0).S(d) A^(n/2) |r> for d = 1..N // 2. The mean of each
over the samples is a trace.
"""

from dataclasses import dataclass

from sqens_hpc.arrays import Array, Counts
from sqens_hpc.spec.quantum_tables import QuantumSettings
from sqens_hpc.storage.records import Progress, Restart, Result

MOMENTS = 5


@dataclass(frozen=True)
class SampleProgress(Progress):
    """Its sweeps are equal shares of the work, small enough that a run stops at once."""

    sample_sweeps: int = 1  # that make one sample


@dataclass(frozen=True)
class Tally:
    """The finished samples, summed in their order, in bins. The last bin may be short."""

    samples: Counts  # (B,) in each bin
    sums: Array  # (B, R, C)

    @property
    def count(self) -> int:
        return int(self.samples.sum())


@dataclass(frozen=True)
class OpenSamples:
    """The samples that follow the tally's, as far as they have come."""

    sectors: Counts  # (W,) that are finished
    sums: Array  # (W, R, C) over those sectors


@dataclass(frozen=True)
class QuantumState:
    """A run at one moment. Only rank 0 has the sums."""

    seed: int
    kernel: str
    scale: float
    powers: Counts  # (R,) 2 kappa N, rising
    progress: SampleProgress
    tally: Tally
    open: OpenSamples

    @property
    def replicas(self) -> None:
        """No rank has rows of its own to save."""


@dataclass(frozen=True)
class QuantumResult:
    """The whole content of a result file."""

    settings: QuantumSettings
    run_file: str  # the text that the user wrote
    history: tuple[Restart, ...]
    state: QuantumState

    @property
    def finished(self) -> bool:
        return self.state.progress.finished

    @property
    def samples(self) -> int:
        """The random states that are finished."""
        return self.state.tally.count


AnyResult = Result | QuantumResult
