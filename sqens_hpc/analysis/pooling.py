"""Several runs of one model and size as one, whatever their seeds, lengths and ladders.

The replicas of all runs form one ladder, which is reweighted as a whole. Its jackknife bin j joins
the j-th part of every run.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import chain, combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.analysis.diagnostics.agreement import runs_disagree
from sqens_hpc.analysis.results import Estimate, Finding, Health
from sqens_hpc.analysis.run import LatticeAnalysis
from sqens_hpc.analysis.statistics.jackknife import Binning, allowing_nan, jackknife
from sqens_hpc.arrays import Array, Counts
from sqens_hpc.ensembles.eta import Eta
from sqens_hpc.ensembles.ladder import Ladder
from sqens_hpc.ensembles.mixed import mixed_eta
from sqens_hpc.errors import InputError
from sqens_hpc.storage.identity import model_difference
from sqens_hpc.storage.matching import common_facts, matched
from sqens_hpc.storage.records import BY_TIME_BIN, Replicas, Result, Streams

_TESTED_ENSEMBLES = 12
_SAME_ENSEMBLE = 0.1  # a shift of the mean, in widths of the distribution


@dataclass(frozen=True, eq=False, repr=False)
class PooledAnalysis(LatticeAnalysis):
    """The runs judge their own sampling, and the pool judges the ladder and their agreement."""

    runs: tuple[LatticeAnalysis, ...]
    names: tuple[str, ...]
    places: tuple[Counts, ...]  # where each run's kappas stand in the pooled ladder

    @property
    def sweeps(self) -> int:
        """The sum over the runs."""
        return self.result.sweeps

    @cached_property
    def run_warnings(self) -> tuple[Finding, ...]:
        own = self._named([run.run_warnings for run in self.runs])
        return (*own, *filter(None, [self._disagreement()]))

    @cached_property
    def _mixing_warnings(self) -> tuple[Finding, ...]:
        return self._named([run._mixing_warnings for run in self.runs])

    @cached_property
    @allowing_nan
    def health(self) -> Health:
        healths, moments = [run.health for run in self.runs], self._ensemble.moments

        def of_first_run(each: Sequence[Array]) -> Array:
            values = np.empty(len(self.ladder.kappa))
            for place, own in zip(self.places[::-1], each[::-1], strict=True):
                values[place] = own
            return values

        effective = moments.second[0] / jackknife(moments.mean).error ** 2
        tau = self._binning.merge(self.streams.samples).sum(axis=0) / (2 * effective)
        swaps = self._binning.resample(self.streams.swaps)
        return Health(
            tau=Estimate(tau, tau * np.sqrt(2 / max(self._binning.count - 1, 1))),
            swap_rate=jackknife(swaps[..., 1] / swaps[..., 0]),
            effective_samples=effective,
            acceptance=of_first_run([one.acceptance for one in healths]),
            worst_acceptance=of_first_run([one.worst_acceptance for one in healths]),
            drift=of_first_run([one.drift for one in healths]),
            copy_scatter=of_first_run([one.copy_scatter for one in healths]),
            tilt=jackknife(self._tilts),
            round_trips=sum(one.round_trips for one in healths),
            blocks=self._binning.count,
            block_sweeps=min(one.block_sweeps for one in healths),
        )

    @cached_property
    def _binning(self) -> Binning:
        return Binning(np.arange(self.streams.samples.shape[1]), np.zeros(self.ladder.copies, int))

    def _named(self, each: Sequence[Sequence[Finding]]) -> tuple[Finding, ...]:
        named = zip(self.names, each, strict=True)
        return tuple(Finding(w.code, f"{name}: {w.message}") for name, own in named for w in own)

    def _disagreement(self) -> Finding | None:
        """Each run is reweighted to the same ensembles, and its own transition is located."""
        kappa, variable = self.ladder.kappa, self.variable
        kappa = kappa[np.unique(np.linspace(0, len(kappa) - 1, _TESTED_ENSEMBLES).astype(int))]
        means = [run._converter.squeezed(self.eta, kappa).u for run in self.runs]
        compared: dict[str, Sequence[Estimate | None]] = {
            f"{variable.symbol} at kappa = {value:g}": [u[k] for u in means]
            for k, value in enumerate(kappa)
        }
        found = [run.transition for run in self.runs]
        compared[f"the transition's {variable.conjugate}"] = [
            t.beta_equal_weight if t else None for t in found
        ]
        return runs_disagree(self.names, compared, self._binning.count)


def pool(
    runs: Sequence[LatticeAnalysis],
    names: Sequence[str],
    kind: type[PooledAnalysis] = PooledAnalysis,
) -> LatticeAnalysis:
    """`names` say in messages which run is which. A single run is returned as it is."""
    if len(runs) == 1:
        return runs[0]
    each = (
        zip(r.runs, r.names, strict=True) if isinstance(r, PooledAnalysis) else [(r, name)]
        for r, name in zip(runs, names, strict=True)
    )
    runs, names = zip(*chain.from_iterable(each), strict=True)
    _check_poolable(runs, names)
    ladder, places = _joined_ladder(runs)
    result = _joined_result(runs, ladder, places)
    return kind(result, result.state.streams, tuple(runs), tuple(names), places)


def by_lattice(runs: Sequence[LatticeAnalysis]) -> list[list[int]]:
    """The indices of the runs, in groups of one model and size."""
    groups: list[list[int]] = []
    for k, run in enumerate(runs):
        alike = (group for group in groups if not _difference(runs[group[0]], run, ""))
        if (group := next(alike, None)) is None:
            groups.append(group := [])
        group.append(k)
    return groups


def _difference(ours: LatticeAnalysis, theirs: LatticeAnalysis, name: str) -> str | None:
    if difference := model_difference(ours.result, theirs.result, name):
        return difference
    if (mine := ours.model.lattice) != (other := theirs.model.lattice):
        return f"L is {other.size_text}, but {mine.size_text} in {name}"
    return None


def _check_poolable(runs: Sequence[LatticeAnalysis], names: Sequence[str]) -> None:
    first = runs[0].model
    for run, name in zip(runs, names, strict=True):
        if difference := _difference(runs[0], run, names[0]):
            sizes = "; `sqens scale` takes several sizes" * difference.startswith("L is")
            raise InputError(f"{name}: {difference}; pool runs of one model and size{sizes}")
        if run.health.blocks < 2:
            raise InputError(f"{name}: too little is measured to pool; let it run, or leave it out")
        if (run.model.energy_origin, run.model.energy_step) != (
            first.energy_origin,
            first.energy_step,
        ):
            raise InputError(
                f"{name}: its histograms lie on another grid than those of {names[0]}, as another "
                "version wrote them; analyse the two apart"
            )
    for (one, name), (other, other_name) in combinations(zip(runs, names, strict=True), 2):
        seed = one.result.state.seed
        if seed == other.result.state.seed and _repeat_each_other(one, other):
            raise InputError(
                f"{other_name}: this is the same run as {name}, with the seed {seed} on much the "
                "same ladder, and would count twice; give it once, or give it another run.seed"
            )


def _repeat_each_other(one: LatticeAnalysis, other: LatticeAnalysis) -> bool:
    """Whether most replicas have nearly the ensemble of the other run's replica in their place.

    With one seed these draw the same random numbers, and so make the same moves.
    """
    count, moments = min(len(run.ladder.kappa) for run in (one, other)), one._ensemble.moments
    width = np.maximum(np.sqrt(moments.second[0, :count]), one.model.energy_grain / one.sites)
    u = moments.mean[0, :count] + np.outer([-1, 1], width)
    with np.errstate(all="ignore"):
        ours, theirs = (run.eta.derivative(run.ladder.kappa[:count], u) for run in (one, other))
        shift = one.sites * width * np.abs(ours - theirs)
    return bool(np.mean(~np.any(shift > _SAME_ENSEMBLE, axis=0)) > 0.5)


def _joined_ladder(runs: Sequence[LatticeAnalysis]) -> tuple[Ladder, tuple[Counts, ...]]:
    """Each distinct ensemble once, with as many copies as the most frequent one has."""
    means: dict[tuple[Eta, float], float] = {}
    for run in runs:
        for kappa, u in zip(run.ladder.kappa.tolist(), run._ensemble.moments.mean[0], strict=True):
            means.setdefault((run.eta, kappa), u)
    if len({run.eta for run in runs}) == 1:
        ensembles = sorted(means, key=lambda ensemble: ensemble[1])
        eta, kappas = runs[0].eta, np.array([kappa for _, kappa in ensembles])
    else:  # neighbours must overlap, and the kappas of two families are not comparable
        ensembles = sorted(means, key=means.__getitem__)
        eta, kappas = mixed_eta(ensembles)
    index = {ensemble: k for k, ensemble in enumerate(ensembles)}
    places = tuple(np.array([index[r.eta, k] for k in r.ladder.kappa.tolist()]) for r in runs)
    rows = np.concatenate([np.tile(p, r.ladder.copies) for p, r in zip(places, runs, strict=True)])
    return Ladder(eta, kappas, int(np.bincount(rows).max())), places


def _joined_result(
    runs: Sequence[LatticeAnalysis], ladder: Ladder, places: Sequence[Counts]
) -> Result:
    """The time bins are the jackknife bins. A row that no run fills has no samples."""
    count, kappas = min(run._binning.count for run in runs), len(ladder.kappa)
    facts = common_facts([run.model for run in runs])
    states = [matched(replace(run.result.state, streams=run.streams), facts) for run in runs]
    filled, rows = np.zeros(kappas, int), []
    for run, place in zip(runs, places, strict=True):
        copies = filled[place] + np.arange(run.ladder.copies)[:, None]
        rows.append((copies * kappas + place).ravel())
        filled[place] += run.ladder.copies

    def joined(parts: Sequence[NDArray[Any]], empty: int = 0) -> NDArray[Any]:
        """An entry that the runs keep in different shapes, as versions may, is left empty."""
        shapes = np.array([part.shape[1:] for part in parts], int)
        shape = np.where(np.ptp(shapes, axis=0) == 0, shapes[0], 0)
        whole = np.full((ladder.replicas, *shape), empty, parts[0].dtype)
        for own, part in zip(rows, parts, strict=True) if whole.size else ():
            whole[own] = part
        return whole

    def stream(name: str) -> NDArray[Any]:
        parts = [getattr(state.streams, name) for state in states]
        if name in BY_TIME_BIN:
            parts = [
                _in_bins(sums, run._binning, count) for sums, run in zip(parts, runs, strict=True)
            ]
        return joined(parts, empty=int(name.endswith("_steps")))

    streams = Streams(**{field.name: stream(field.name) for field in fields(Streams)})
    replicas = {name: [vars(s.replicas)[name] for s in states] for name in vars(states[0].replicas)}
    sweeps, met = sum(run.sweeps for run in runs), {s.progress.starts_met for s in states}
    progress = replace(
        states[0].progress,
        sweep=sweeps,
        goal=sum(state.progress.goal for state in states),
        finished=all(state.progress.finished for state in states),
        warmup_sweeps=min(state.progress.warmup_sweeps for state in states),
        starts_met=False if False in met else None if None in met else True,
    )
    state = replace(
        states[0],
        ladder=ladder,
        progress=progress,
        streams=streams,
        replicas=Replicas(**{name: joined(parts) for name, parts in replicas.items()}),
        survey=None,
        pilots=next((state.pilots for state in states if state.pilots), None),
    )
    history = tuple(start for run in runs for start in run.result.history)
    return replace(runs[0].result, history=history, state=state)


def _in_bins(sums: NDArray[Any], binning: Binning, count: int) -> NDArray[Any]:
    """A run's sums (G, B, ...), in `count` unions of its own jackknife bins."""
    starts = np.arange(count) * binning.count // count
    by_copy = enumerate(np.split(sums, len(binning.groups)))
    own = (binning.of_copy(copy, part.swapaxes(0, 1)) for copy, part in by_copy)
    merged = [np.add.reduceat(part, starts).swapaxes(0, 1) for part in own]
    return np.concatenate(merged).astype(sums.dtype)
