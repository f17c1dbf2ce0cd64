"""A run on all its ranks, stage after stage."""

import secrets
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.ensembles.ladder import Ladder
from sqens_hpc.kernels.choice import KernelChoice, choose_kernel
from sqens_hpc.kernels.scope import block_periods
from sqens_hpc.models.built_in.ising import Ising
from sqens_hpc.models.model import SpinModel
from sqens_hpc.parallel.world import SingleRank, World, on_rank_zero, share
from sqens_hpc.sampling import loop, rows
from sqens_hpc.sampling.building import agreed_model
from sqens_hpc.sampling.exchange import Rounds
from sqens_hpc.sampling.facts import describe
from sqens_hpc.sampling.origin import read_origin
from sqens_hpc.sampling.replicas import RankReplicas
from sqens_hpc.sampling.resources.memory import check_surveyed_memory
from sqens_hpc.sampling.squeezing import choose_squeezing
from sqens_hpc.sampling.starts import first_replicas
from sqens_hpc.sampling.streams import empty_streams
from sqens_hpc.sampling.tuning.beyond import run_pilots
from sqens_hpc.sampling.tuning.stages import Judge, NextStage, Stages
from sqens_hpc.spec.ensemble_tables import GaussianSettings
from sqens_hpc.spec.model_tables import OwnModelSettings
from sqens_hpc.spec.settings import RunSettings, Settings
from sqens_hpc.storage.records import ModelFacts, Progress, Replicas, Result, State

_ROUND_LIMITS = (8, 1024)  # sweeps, once a run has aged
_FIRST_ROUND = 16


class Simulation:
    """All ranks call each method together. `saved` and `judge` are needed on rank 0 only."""

    _state: State  # without its rows, which live in `replicas`

    def __init__(
        self,
        settings: Settings,
        world: World,
        saved: State | None = None,
        judge: Judge | None = None,
    ) -> None:
        self._settings, self._world, self._judge = settings, world, judge
        self._model, self._fingerprint = agreed_model(settings, world, saved)
        self._squeezing = choose_squeezing(settings, self._model)
        self._choice = choose_kernel(self._model, settings.run.kernel == "reference")
        round_sweeps = settings.run.swap_every or _round_sweeps(self._model, self._choice)
        self._stages = Stages(settings, self._squeezing, round_sweeps)
        if world.broadcast(saved is not None):
            on_rank_zero(world, lambda: self._admit(saved.ladder) if saved else None)
            self._adopt(rows.scatter(saved, world))
        else:
            self._adopt(self._first_state(round_sweeps))
        if settings.ensemble.is_bounded and self._state.pilots is None:
            pilots = on_rank_zero(
                world, lambda: run_pilots(settings, self._squeezing, self._choice)
            )
            self._state = replace(self._state, pilots=world.broadcast(pilots))
        self.advance(0)

    @property
    def ladder(self) -> Ladder:
        return self._state.ladder

    @property
    def progress(self) -> Progress:
        return replace(self._state.progress, sweep=self.replicas.sweeps)

    def advance(self, sweeps: int) -> None:
        loop.advance(self, sweeps)

    def next_tuning(self) -> int:
        """The sweep of this stage at which `tune` is due."""
        return self._stages.next_tuning(self.progress)

    def tune(self) -> None:
        """Choose the next stage; or, while measuring, decide whether the run may end."""
        progress = self.progress
        if progress.stage != "measure":
            self._next_stage()
        elif progress.sweep >= self._settings.run.most_sweeps:
            self._set_progress(self._stages.resumed(progress))
        else:
            self._check_errors()

    def state(self) -> State:
        streams = rows.gather(self.replicas.streams(), self._world)
        replicas = self.replicas.snapshot()
        return replace(self._state, progress=self.progress, streams=streams, replicas=replicas)

    def _set_progress(self, progress: Progress) -> None:
        self._state = replace(self._state, progress=progress)

    def _admit(self, ladder: Ladder) -> None:
        """A run is admitted for a usual ladder, and a survey may choose a far longer one."""
        if self._settings.ensemble.kappa_count is None:
            world = self._world
            check_surveyed_memory(self._settings, len(ladder.kappa), world.size, world.node)

    def _adopt(self, state: State) -> None:
        if state.progress.stage == "measure":
            state = replace(state, progress=self._stages.resumed(state.progress))
        vars(self).pop("replicas", None)  # two large ladders need not fit in memory at once
        shortest = self._settings.run.swap_every or min(_FIRST_ROUND, state.round_sweeps)
        rounds = Rounds(shortest, state.round_sweeps)
        self.replicas = RankReplicas(self._squeezing, self._choice, rounds, state, self._world)
        self._state = replace(
            state,
            kernel=self._choice.name,
            model=replace(state.model, fingerprint=self._fingerprint),
            streams=rows.take(state.streams, np.arange(0)),
            replicas=rows.take(state.replicas, np.arange(0)),
        )

    def _first_state(self, round_sweeps: int) -> State:
        seed = self._settings.run.seed
        seed = self._world.broadcast(secrets.randbits(48)) if seed is None else seed
        facts = describe(self._settings.model.name, self._squeezing)

        def first_stage() -> NextStage:
            origin = read_origin(self._settings, facts)
            return self._stages.first(origin.survey if origin else None)

        following = self._world.broadcast(on_rank_zero(self._world, first_stage))
        replicas = self._new_replicas(seed, facts, following)
        streams = empty_streams(facts, replicas.energies)
        name, ladder, progress = self._choice.name, following.ladder, following.progress
        return State(seed, name, round_sweeps, facts, ladder, progress, streams, replicas)

    def _new_replicas(self, seed: int, facts: ModelFacts, following: NextStage) -> Replicas:
        mine = share(following.ladder.replicas, self._world.rank, self._world.size)
        ordered = [start for start in following.ordered or () for _ in following.ladder.kappa]
        step, random = following.progress.step, self._settings.run.start == "random"
        is_warmup = following.progress.stage == "warmup"
        lent = self._lent(facts, following.ladder, ordered) if is_warmup else {}
        return first_replicas(self._squeezing, seed, step, mine, ordered, random, lent)

    def _lent(
        self, facts: ModelFacts, ladder: Ladder, ordered: list[bool]
    ) -> dict[int, NDArray[np.uint8]]:
        """The configurations of `run.start_from` for this rank, which replace the cold start."""
        world = self._world
        origin = on_rank_zero(world, lambda: read_origin(self._settings, facts))
        if not world.broadcast(bool(origin and origin.lends_spins)):
            return {}
        shares = (share(ladder.replicas, rank, world.size) for rank in range(world.size))
        lent = [
            {row: origin.configuration(ladder, row) for row in own if ordered[row]}
            for own in shares
            if origin
        ]
        return world.scatter(lent)

    def _next_stage(self) -> None:
        world, state = self._world, self.state()
        following = world.broadcast(on_rank_zero(world, lambda: self._stages.after(state)))
        replicas = state.replicas
        if following.ordered:
            on_rank_zero(world, lambda: self._admit(following.ladder))
            replicas = self._new_replicas(state.seed, state.model, following)
        elif following.ladder.replicas < state.ladder.replicas:  # the control copy is dropped
            replicas = rows.scatter_rows(
                rows.gather(replicas, world), following.ladder.replicas, world
            )
        state = replace(
            state, progress=following.progress, ladder=following.ladder, survey=following.survey
        )
        streams = empty_streams(state.model, replicas.energies)
        self._adopt(replace(state, streams=streams, replicas=replicas))

    def _check_errors(self) -> None:
        result = Result(self._settings, "", (), self.state())

        def judged() -> Progress:
            assert self._judge, "a run that stops on its errors needs a judge of them"
            return self._stages.judged(self.progress, self._judge(result))

        self._set_progress(self._world.broadcast(on_rank_zero(self._world, judged)))


def _round_sweeps(model: SpinModel, choice: KernelChoice) -> int:
    """Rounds as short as they can be while a swap between ranks costs only a few per cent."""
    sweeps = 1 << (choice.pace // model.sites).bit_length() >> 1
    return min(max(sweeps, _ROUND_LIMITS[0]), _ROUND_LIMITS[1])


def compile_kernels(settings: Settings) -> None:
    """Fill Numba's cache by a tiny run. It keeps only code that is the same for all models."""
    table = settings.model
    is_plain = not isinstance(table, OwnModelSettings) and not block_periods(table.declare())
    tiny = Settings(
        model=Ising(name="ising", L=3 if is_plain else 16),
        ensemble=GaussianSettings.model_validate({"lambda": 1.0, "kappa": [0.0]}),
        run=RunSettings(sweeps=64, warmup=0, swap_every=64, seed=0, kernel=settings.run.kernel),
    )
    Simulation(tiny, SingleRank()).advance(64)
