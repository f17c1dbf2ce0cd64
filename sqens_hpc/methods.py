"""The two methods of a run: Monte Carlo for lattices, and pure states for the quantum ring.

Nothing here loads the compiler before a run starts, so that a refusal comes at once.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

from sqens_hpc.parallel.world import World, on_rank_zero
from sqens_hpc.quantum import admission as quantum_admission
from sqens_hpc.quantum import cost as quantum_cost
from sqens_hpc.quantum.forecast import QuantumForecast, forecast_samples
from sqens_hpc.sampling import rows
from sqens_hpc.sampling.loop import Sampler
from sqens_hpc.sampling.resources import admission, memory
from sqens_hpc.sampling.resources.forecast import Forecast, forecast
from sqens_hpc.spec.quantum_tables import AnySettings, QuantumSettings
from sqens_hpc.spec.settings import Settings
from sqens_hpc.storage.quantum_records import QuantumResult, QuantumState
from sqens_hpc.storage.records import Restart, Result, State

R = TypeVar("R")  # a result
S = TypeVar("S")  # its state

# Few ladders that a survey chooses are shorter than the first; its own stages fill the second.
_SURVEY_RANKS = (8, 32)
_SIDE_PER_RANK = 8  # ladders grow with the square root of the sites: L = 128 gets 16 ranks
_RING_RANKS = 16  # more would crowd one node's memory


class Method(Protocol[R, S]):
    """All that differs between the methods. Every rank calls `start` and `whole` together."""

    def usual_ranks(self, saved: R | None) -> int:
        """How many ranks a job should ask for."""

    def ample_memory(self, ranks: int, saved: R | None) -> tuple[int, int]:
        """The bytes that a job should have for rank 0, and for any other rank."""

    def check_ranks(self, ranks: int) -> None: ...

    def check_memory(self, ranks: int, node: Sequence[int]) -> None: ...

    def check_model(self) -> None:
        """Make those checks of a start that need no ranks."""

    def forecast(self) -> Forecast | QuantumForecast: ...

    def is_done(self, saved: R) -> bool: ...

    def start(self, world: World, saved: R | None) -> Sampler[S]: ...

    def record(self, run_file: str, history: tuple[Restart, ...], state: S) -> R: ...

    def whole(self, result: R, world: World) -> R | None:
        """The result with every rank's part in it, on rank 0."""


def method_for(settings: AnySettings) -> Method[Any, Any]:
    return PureStates(settings) if isinstance(settings, QuantumSettings) else MonteCarlo(settings)


@dataclass(frozen=True)
class MonteCarlo:
    settings: Settings

    def usual_ranks(self, saved: Result | None) -> int:
        fewest, most = _SURVEY_RANKS
        guess = math.isqrt(memory.count_sites(self.settings)) // _SIDE_PER_RANK
        return (self._rungs(saved) or min(max(guess, fewest), most)) * self.settings.run.copies

    def ample_memory(self, ranks: int, saved: Result | None) -> tuple[int, int]:
        rungs = self._rungs(saved) or memory.ample_rungs(self.settings)
        return memory.memory_needed(self.settings, ranks, rungs)

    def _rungs(self, saved: Result | None) -> int | None:
        """The number of kappas, once the run file or the survey has settled it."""
        if saved is None or saved.state.progress.stage == "survey":
            return self.settings.ensemble.rungs
        return len(saved.state.ladder.kappa)

    def check_ranks(self, ranks: int) -> None:
        admission.check_ranks(self.settings, ranks)

    def check_memory(self, ranks: int, node: Sequence[int]) -> None:
        admission.check_memory(self.settings, ranks, node)

    def check_model(self) -> None:
        from sqens_hpc.sampling.resources.preflight import preflight

        preflight(self.settings)

    def forecast(self) -> Forecast:
        return forecast(self.settings, _growth_needed)

    def is_done(self, saved: Result) -> bool:
        old, new = saved.settings.run, self.settings.run
        same_end = (old.sweeps, old.target_error) == (new.sweeps, new.target_error)
        return saved.state.progress.finished and (same_end or saved.sweeps >= new.most_sweeps)

    def start(self, world: World, saved: Result | None) -> Sampler[State]:
        from sqens_hpc.sampling.resources.preflight import preflight
        from sqens_hpc.sampling.simulation import Simulation, compile_kernels

        _load_compiler()
        on_rank_zero(world, lambda: preflight(self.settings, saved))
        _compile_in_turn(world, lambda: compile_kernels(self.settings))
        return Simulation(self.settings, world, saved.state if saved else None, _growth_needed)

    def record(self, run_file: str, history: tuple[Restart, ...], state: State) -> Result:
        return Result(self.settings, run_file, history, state)

    def whole(self, result: Result, world: World) -> Result | None:
        state = replace(result.state, replicas=rows.gather(result.state.replicas, world))
        return replace(result, state=state) if world.rank == 0 else None


@dataclass(frozen=True)
class PureStates:
    settings: QuantumSettings

    def usual_ranks(self, saved: QuantumResult | None) -> int:
        return min(self.settings.run.samples, _RING_RANKS)

    def ample_memory(self, ranks: int, saved: QuantumResult | None) -> tuple[int, int]:
        return quantum_cost.memory_needed(self.settings, ranks)

    def check_ranks(self, ranks: int) -> None:
        quantum_admission.check_ranks(self.settings, ranks)

    def check_memory(self, ranks: int, node: Sequence[int]) -> None:
        quantum_admission.check_memory(self.settings, ranks, node)

    def check_model(self) -> None:
        """The settings have checked themselves against the spectrum."""

    def forecast(self) -> QuantumForecast:
        return forecast_samples(self.settings)

    def is_done(self, saved: QuantumResult) -> bool:
        return saved.state.progress.finished and saved.samples >= self.settings.run.samples

    def start(self, world: World, saved: QuantumResult | None) -> Sampler[QuantumState]:
        from sqens_hpc.quantum.simulation import QuantumSimulation, compile_kernel

        _load_compiler()
        _compile_in_turn(world, compile_kernel)
        return QuantumSimulation(self.settings, world, saved.state if saved else None)

    def record(
        self, run_file: str, history: tuple[Restart, ...], state: QuantumState
    ) -> QuantumResult:
        return QuantumResult(self.settings, run_file, history, state)

    def whole(self, result: QuantumResult, world: World) -> QuantumResult | None:
        return result if world.rank == 0 else None


def _load_compiler() -> None:
    """Numba's late imports are half of a warm start, and need not wait their turn."""
    from numba.core.registry import cpu_target

    cpu_target.target_context.refresh()


def _compile_in_turn(world: World, fill_cache: Callable[[], None]) -> None:
    # Ranks that compile at once repeat the same work. Rank 0 goes first, which is enough if the
    # nodes share the cache; then one rank of each other node; the rest find it filled.
    for my_turn in (world.rank == 0, 0 < world.rank == world.node[0]):
        if my_turn:
            fill_cache()
        world.maximum(0)


def _growth_needed(result: Result) -> float:
    from sqens_hpc.analysis.precision import growth_needed  # SciPy is slow to load

    return growth_needed(result)
