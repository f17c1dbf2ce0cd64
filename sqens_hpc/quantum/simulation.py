"""A run on all its ranks. They take the samples in turn, and rank 0 sums them in their order.

A save holds each open sample's finished sectors, and no vector: a random state follows from the
seed, so a restart repeats only the sector that was under way.
"""

import secrets
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sqens_hpc.arrays import Counts
from sqens_hpc.ensembles.ladder import Ladder
from sqens_hpc.parallel.world import SingleRank, World
from sqens_hpc.quantum import cost
from sqens_hpc.quantum.ring import count_sectors
from sqens_hpc.quantum.tally import add_samples, empty_tally, samples_goal
from sqens_hpc.quantum.worker import Worker, choose_scale
from sqens_hpc.spec.quantum_tables import HeisenbergSettings, QuantumSettings, RingEnsembleSettings
from sqens_hpc.storage.quantum_records import OpenSamples, QuantumState, SampleProgress, Tally

KERNEL = "sectors"


class QuantumSimulation:
    """All ranks call each method together. `saved` is needed on rank 0 only.

    Without `run.samples`, the run goes on while `is_short` holds for its samples.
    """

    progress: SampleProgress  # unlike that of a save, it counts the passes under way

    def __init__(
        self,
        settings: QuantumSettings,
        world: World,
        saved: QuantumState | None = None,
        is_short: Callable[[Tally], bool] = lambda _: False,
    ) -> None:
        self._world, self._run, self._is_short = world, settings.run, is_short
        self._sectors = count_sectors(settings.model.L)
        self._longest_queue = cost.longest_queue(settings, world.size)
        self._before, self._sweeps = cost.work_before(settings), cost.sample_sweeps(settings)
        self._state = state = saved or _first_state(settings)
        self._goal = samples_goal(self._run, state.tally, is_short)
        self._worker = Worker(settings, *world.broadcast((state.seed, state.scale)))
        self.ladder = Ladder(settings.ensemble.eta, state.powers / (2 * settings.model.L), 1)
        self._paused = 0  # numbers that this rank's pass has written
        self._busy = 1  # ranks that have samples left
        self.advance(0)

    def advance(self, sweeps: int) -> None:
        """Do about so much work in all. Any split of a run into calls gives the same bits."""
        world = self._world
        budget = -(-sweeps * self._before[-1] // (self._sweeps * self._busy))
        samples, queue = world.scatter(self._share_out(budget) if world.rank == 0 else [])
        finished = self._work(queue)
        self._paused += self._worker.advance(samples, queue, min(budget, 2**62))
        self._paused -= self._work(queue) - finished
        handed_in = world.gather((samples, queue, self._paused))
        if handed_in:
            self._collect([(samples, queue) for samples, queue, _ in handed_in])
        self.progress, self._busy = world.broadcast(
            (self._progress(sum(paused for *_, paused in handed_in)), self._count_busy())
        )

    def state(self) -> QuantumState:
        return replace(self._state, kernel=KERNEL, progress=self._progress(0))

    def _share_out(self, budget: int) -> list[tuple[Counts, OpenSamples]]:
        """For each rank, the next of its samples: as many as it can reach with that budget."""
        done, known, ranks = self._state.tally.count, self._state.open, self._world.size
        most = min(budget // self._before[-1] + 2, self._longest_queue)
        left = max(self._goal - done, 0)
        padded = _resized(known, min(len(known.sectors) + most * ranks, left))
        unfinished = np.flatnonzero(padded.sectors < self._sectors)
        owners = (done + unfinished) % ranks
        shares = (unfinished[owners == rank][:most] for rank in range(ranks))
        return [(done + at, OpenSamples(padded.sectors[at], padded.sums[at])) for at in shares]

    def _collect(self, queues: list[tuple[Counts, OpenSamples]]) -> None:
        tally, known = self._state.tally, self._state.open
        ends = [samples[-1] + 1 - tally.count for samples, _ in queues if len(samples)]
        merged = _resized(known, min(max([len(known.sectors), *ends]), self._goal - tally.count))
        for samples, queue in queues:
            merged.sectors[samples - tally.count] = queue.sectors
            merged.sums[samples - tally.count] = queue.sums
        whole = int(np.cumprod(merged.sectors == self._sectors).sum())
        begun = slice(whole, len(np.trim_zeros(merged.sectors, "b")))
        self._state = replace(
            self._state,
            tally=add_samples(tally, merged.sums[:whole]),
            open=OpenSamples(merged.sectors[begun], merged.sums[begun]),
        )
        self._goal = samples_goal(self._run, self._state.tally, self._is_short)

    def _work(self, samples: OpenSamples) -> int:
        """The numbers written in their finished passes."""
        counts = np.bincount(samples.sectors).tolist()
        return sum(count * work for count, work in zip(counts, self._before, strict=False))

    def _count_busy(self) -> int:
        state = self._state
        left = self._goal - state.tally.count - int(np.sum(state.open.sectors == self._sectors))
        return min(max(left, 1), self._world.size)

    def _progress(self, paused: int) -> SampleProgress:
        done, goal = self._state.tally.count, self._goal
        begun = (self._work(self._state.open) + paused) * self._sweeps // self._before[-1]
        sweep, end = done * self._sweeps + begun, max(done, goal) * self._sweeps
        return SampleProgress(
            stage="measure",
            sweep=sweep,
            goal=end,
            warmup_sweeps=0,
            finished=done >= goal,
            sample_sweeps=self._sweeps,
        )


def _resized(samples: OpenSamples, length: int) -> OpenSamples:
    """A copy, cut short or filled up with samples that have not begun."""
    length = max(length, 0)
    sectors, sums = np.zeros(length, np.int64), np.zeros((length, *samples.sums.shape[1:]))
    kept = min(length, len(samples.sectors))
    sectors[:kept], sums[:kept] = samples.sectors[:kept], samples.sums[:kept]
    return OpenSamples(sectors, sums)


def _first_state(settings: QuantumSettings) -> QuantumState:
    tally = empty_tally(cost.sums_shape(settings))
    return QuantumState(
        seed=secrets.randbits(48) if settings.run.seed is None else settings.run.seed,
        kernel=KERNEL,
        scale=choose_scale(settings),
        powers=np.array(settings.powers),
        progress=SampleProgress(stage="measure", sweep=0, goal=0, warmup_sweeps=0, finished=False),
        tally=tally,
        open=OpenSamples(tally.samples, tally.sums),
    )


def compile_kernel() -> None:
    """Fill Numba's cache. One compiled kernel serves every ring."""
    model = HeisenbergSettings(name="heisenberg", L=2)
    ensemble = RingEnsembleSettings(kappa=(1.0,))
    QuantumSimulation(QuantumSettings(model=model, ensemble=ensemble), SingleRank())
