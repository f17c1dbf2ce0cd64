"""Warnings that the chain may not sample its ensemble at all, however small its errors look."""

import numpy as np
from scipy.special import stdtrit

from sqens_hpc.analysis.diagnostics.advice import name_kappas, round_up, squeezing_table
from sqens_hpc.analysis.results import Finding, Health
from sqens_hpc.analysis.statistics.jackknife import allowing_nan, jackknife
from sqens_hpc.arrays import Array
from sqens_hpc.ensembles.ladder import Ladder
from sqens_hpc.storage.records import State, Streams

FEWEST_TRIPS = 3
_EXPECTED_TRIPS = 50  # if the swap rates predict this many, too few are a warning in themselves
# An interface diffuses across the lattice in about L^2 sweeps, a crossing. In the ten-state Potts
# model a round trip takes about a hundred, and errors from fewer than 24 were often too small.
_CROSSINGS_PER_TRIP, _FEWEST_CROSSINGS = 100, 24
_FALSE_ALARM_RATE = 1e-4  # low, since this warning is a veto and slow modes give heavy tails
_TOLERATED_TILT = 0.01  # the bins' width alone can cause a tenth of this


def starts_disagree(state: State) -> Finding | None:
    progress = state.progress
    if progress.starts_met is not False:
        return None
    where = "".join(
        f" ({found.quantity} differs by up to {max(found.gap):.2g} at {name_kappas(found.kappa)})"
        for found in progress.hysteresis[-1:]
    )
    cause = (
        f"the hot and cold starts still disagreed after {progress.warmup_sweeps:,} sweeps, the "
        f"limit of the automatic warm-up{where}"
    )
    if hidden := [found for found in progress.hysteresis if found.term]:
        return Finding(
            "unequilibrated",
            f"{cause}: two phases have the same energy, and this term tells them apart; squeeze "
            f"it, with this table in the run file:{squeezing_table(hidden[0])}",
        )
    return Finding(
        "unequilibrated",
        f"{cause}: two phases may have the same "
        f"{state.model.variable.noun}, or a domain wall may be stuck; lower model.L, or set "
        f"run.warmup = {round_up(10 * progress.age):g} "
        'and compare run.start = "ordered" with "random"',
    )


@allowing_nan
def mixing(state: State, streams: Streams, health: Health, bends_back: bool) -> Finding | None:
    """Too few round trips, if the swap rates predict many or nothing else shows mixing."""
    ladder = state.ladder
    rate = health.swap_rate.value[:-1]
    if health.round_trips >= FEWEST_TRIPS or len(rate) == 0:
        return None
    # Alternating even and odd pairs give round trips at this rate, after the first crossing.
    rounds, resistance = 2 * streams.swaps[0, :, 0].sum(), 2 + 2 * np.sum((1 - rate) / rate)
    expected = ladder.copies * (rounds / resistance - len(ladder.kappa))
    if state.progress.starts_met:  # no hidden barrier is left, but swaps cannot outrun an interface
        expected = min(expected, ladder.replicas * _crossings(state, streams) / _CROSSINGS_PER_TRIP)
    if not (expected >= _EXPECTED_TRIPS or (bends_back and not state.progress.starts_met)):
        return None
    if expected >= _EXPECTED_TRIPS:
        cause = f", although the swap rates would allow {expected:.0f}: a slow process holds them"
        cause += " up, such as a droplet or strip transition, or two phases at one "
        cause += state.model.variable.noun
        remedy = f"{_longer(streams)}, or lower model.L"
    else:
        cause = ", too few to show that the two phases have their equilibrium weights"
        tried_both = state.progress.starts_met is not None
        remedy = _longer(streams) if tried_both else _longer_or_both_starts(streams)
    trips = f"{health.round_trips} round trip{'' if health.round_trips == 1 else 's'}"
    return Finding("mixing", f"the configurations made {trips} along the ladder{cause}; {remedy}")


def slow_decay(state: State, streams: Streams, bends_back: bool, short: bool) -> Finding | None:
    """A back-bending in a short run from only a hot or only a cold start. Round trips then prove
    nothing, since a metastable phase also makes them while it decays one replica at a time."""
    if not (bends_back and short) or state.progress.starts_met is not None:
        return None
    return Finding(
        "mixing",
        f"{state.model.variable.conjugate} bends back in a run that is too short to tell two "
        "phases in equilibrium from one that slowly turns into the other; "
        f"{_longer_or_both_starts(streams)}",
    )


def few_crossings(
    state: State, streams: Streams, health: Health, bends_back: bool
) -> Finding | None:
    """Droplets grow and decay slowly, and the fast noise of a long ladder can hide that."""
    crossings = _crossings(state, streams)
    if not bends_back or health.round_trips >= FEWEST_TRIPS or crossings >= _FEWEST_CROSSINGS:
        return None
    enough = round_up(_FEWEST_CROSSINGS * max(state.model.lattice.extents) ** 2)
    return Finding(
        "short",
        "the run is too short for reliable error bars: the interfaces between the phases have had "
        f"little time to move; raise run.sweeps to {enough:g} or more",
    )


def _crossings(state: State, streams: Streams) -> float:
    return int(streams.samples[0].sum()) / max(state.model.lattice.extents) ** 2


def _longer(streams: Streams) -> str:
    return f"raise run.sweeps to {round_up(10 * max(int(streams.samples[0].sum()), 1)):g} or more"


def _longer_or_both_starts(streams: Streams) -> str:
    both_starts = "leave out run.warmup, so that the warm-up runs until hot and cold starts agree"
    return f"{_longer(streams)}, or {both_starts}"


@allowing_nan
def wrong_weights(ladder: Ladder, tilts: Array) -> Finding | None:
    """Whether neighbouring histograms contradict their weights, in one pair or on average."""
    pairs = np.flatnonzero(jackknife(tilts).error > 0)
    if len(pairs) == 0:
        return None
    each = tilts[:, pairs]
    overall = np.average(each, axis=1, weights=jackknife(each).error ** -2)
    tilt = jackknife(np.column_stack([each, overall]))
    limit = -stdtrit(len(tilts) - 2, _FALSE_ALARM_RATE / (2 * len(tilt.value)))
    wrong = np.abs(tilt.value) > np.maximum(limit * tilt.error, _TOLERATED_TILT)
    if not wrong.any():
        return None
    kappa = ladder.kappa[pairs[wrong[:-1]] if wrong[:-1].any() else pairs]
    return Finding(
        "weights",
        f"at {name_kappas(kappa)}, the ratio of neighbouring histograms does not match the ratio "
        f"of their weights (its slope is off by up to {np.abs(tilt.value[wrong]).max():.0%}), so "
        "the run does not sample its ensembles, as when two phases do not mix; raise run.warmup "
        "and run.sweeps, and if that does not help, check a model of your own with `sqens check`, "
        'or compare with run.kernel = "reference"',
    )
