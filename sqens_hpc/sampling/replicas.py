"""The replicas that one rank holds: it sweeps them, swaps them and measures them."""

import math
from dataclasses import replace

import numpy as np

from sqens_hpc.kernels.kernel import (
    ENERGY,
    HEADER,
    HEADING,
    TERMS,
    Chains,
    Trace,
    aligned_zeros,
    energy_of,
)
from sqens_hpc.kernels.simd.generator import GENERATOR_WORDS
from sqens_hpc.kernels.weight import weigh
from sqens_hpc.parallel.world import World, share
from sqens_hpc.sampling.exchange import Rounds, Span, exchange, swap_key
from sqens_hpc.sampling.patterns import Patterns
from sqens_hpc.sampling.streams import Recorder
from sqens_hpc.storage.records import Replicas, State, Streams, decode_spins, encode_spins
from sqens_hpc.user_models.contract import KernelChoice, Model

_LONGEST_CALL = 1024  # sweeps
_SWAP_STREAM = 2


class RankReplicas:
    """One rank's rows of a state, in the kernel's own form, for the length of a stage."""

    def __init__(
        self, model: Model, choice: KernelChoice, rounds: Rounds, state: State, world: World
    ) -> None:
        ladder, saved = state.ladder, state.replicas
        rows = share(ladder.replicas, world.rank, world.size)
        kappa = ladder.kappa[np.arange(rows.start - 1, rows.stop + 1) % len(ladder.kappa)]
        self._span = Span(
            aligned_zeros((len(rows) + 2, HEADER + choice.words), np.uint64),
            weigh(ladder.eta, kappa, model.sites),
            rows.start - 1,
            len(ladder.kappa),
            swap_key(state.seed, _SWAP_STREAM, state.progress.step),
        )
        self._walkers = self._span.walkers[1:-1]
        self._headers = self._walkers.view(np.float64)[:, :HEADER]
        self._generators = aligned_zeros((len(rows), GENERATOR_WORDS), np.uint64)
        chains = Chains(self._walkers, self._generators, self._span.weights.rows(slice(1, -1)))
        self._kernel = choice.build(chains, ladder.eta)
        self._model, self._world, self._rounds = model, world, rounds
        self._couplings = np.array(model.couplings, float)
        self._recorder = Recorder(state.model, state.streams, state.progress.sweep)
        self._patterns = Patterns(state.model)
        self._pattern_every = _pattern_every(model.sites, choice.pace)
        self._trace = Trace(
            np.zeros((len(rows), _LONGEST_CALL)),
            np.zeros((len(rows), _LONGEST_CALL, len(model.order_names))),
        )
        self._first_age, self._tune_until = state.progress.age, state.progress.tune_until

        self._generators[:] = saved.generators
        self._headers[:, HEADING] = saved.headings
        for row, configuration in enumerate(saved.configurations):
            spins = decode_spins(configuration, model.spin_type, model.shape)
            self._kernel.pack(spins, self._walkers[row, HEADER:])
            self._set_terms(row, tuple(saved.terms[row]))
        if state.kernel == choice.name and saved.tuning.size:
            self._kernel.tuning[:], self._kernel.counters[:] = saved.tuning, saved.counters

    def advance(self, sweeps: int) -> None:
        """Sweep, measure and swap. Everything falls due by the count of sweeps alone."""
        recorder = self._recorder
        if not len(self._walkers):
            recorder.skip(sweeps)
            return
        end = recorder.sweeps + sweeps
        while (done := recorder.sweeps) < end:
            age = self._first_age + done
            turn, until_swap = self._rounds.at(age)
            count = min(
                end - done,
                _LONGEST_CALL,
                until_swap,
                self._pattern_every - done % self._pattern_every,
                (1 << age.bit_length()) - age,
                (1 << done.bit_length()) - done,
            )
            self._kernel.sweep(age, count, self._trace, self._tune_until)
            recorder.record(self._trace, age, count)
            if recorder.sweeps % self._pattern_every == 0:
                self._inspect()
            if count == until_swap:
                exchange(self._span, self._world, turn, recorder.streams, recorder.block)

    def streams(self) -> Streams:
        return replace(self._recorder.copy(), acceptance=self._kernel.acceptance())

    def replicas(self) -> Replicas:
        model = self._model
        blank = encode_spins(np.zeros(model.shape, model.dtype), model.spin_type)
        configurations = np.empty((len(self._walkers), len(blank)), np.uint8)
        for row, walker in enumerate(self._walkers):
            spins = self._kernel.unpack(walker[HEADER:])
            configurations[row] = encode_spins(spins, model.spin_type)
        return Replicas(
            configurations=configurations,
            energies=self._headers[:, ENERGY].copy(),
            terms=self._headers[:, TERMS : TERMS + len(self._couplings)].copy(),
            generators=self._generators.copy(),
            headings=self._headers[:, HEADING].astype(np.int64),
            tuning=self._kernel.tuning.copy(),
            counters=self._kernel.counters.copy(),
        )

    def _inspect(self) -> None:
        """What needs the whole configuration, and is therefore done seldom."""
        for row, walker in enumerate(self._walkers):
            spins = self._kernel.unpack(walker[HEADER:])
            self._recorder.record_pattern(row, *self._patterns.measure(self._model.fields(spins)))
            if self._model.term_steps is None:  # real-valued terms gather rounding errors
                self._set_terms(row, self._model.terms(spins))

    def _set_terms(self, row: int, terms: tuple[float, ...]) -> None:
        header = self._walkers[row, :HEADER].view(np.float64)
        header[TERMS : TERMS + len(terms)] = terms
        header[ENERGY] = energy_of(header, self._couplings)


def _pattern_every(sites: int, pace: int) -> int:
    """Sweeps between patterns, so that they take a few per cent of the time.

    A pattern costs as much as a round for every 2^14 sites, and a quarter of one at the least.
    """
    return 1 << math.ceil(math.log2(max(8 * pace / sites, pace / 2**9, 1)))
