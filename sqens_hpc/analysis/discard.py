"""A result less the start of its measurement, as if its warm-up had been longer."""

from dataclasses import replace

import numpy as np

from sqens_hpc.analysis.statistics.jackknife import JACKKNIFE_BINS
from sqens_hpc.errors import InputError
from sqens_hpc.storage.records import BY_TIME_BIN, Result


def without_start(result: Result, amount: float, name: str) -> Result:
    """`amount` is a number of sweeps or, below 1, a share of them. Whole time bins are dropped."""
    state, streams = result.state, result.state.streams
    wanted = amount * result.sweeps if amount < 1 else amount
    if wanted == 0:
        return result
    # The sweeps before each time bin at which the rest can still be tested for a drift.
    starts = np.append(0, np.cumsum(streams.samples[0]))[:-JACKKNIFE_BINS]
    most = int(starts.max(initial=0)) if result.sweeps else 0
    if wanted > most:
        raise InputError(
            f"{name}: cannot discard {wanted:,.0f} of its {result.sweeps:,} measured sweeps, as "
            f"the rest would be too short to test; discard at most {most:,}, or extend the run"
        )
    first = int(np.searchsorted(starts, wanted))
    dropped = int(starts[first])
    kept = replace(streams, **{key: getattr(streams, key)[:, first:] for key in BY_TIME_BIN})
    # These two are sums over the whole run, so they shrink in proportion.
    shares = kept.histogram.sum(axis=1) / np.maximum(streams.histogram.sum(axis=1), 1)
    kept = replace(
        kept,
        bin_moments=streams.bin_moments * shares[..., None],
        round_trips=(streams.round_trips * (1 - dropped / result.sweeps)).astype(np.int64),
    )
    progress = replace(
        state.progress,
        sweep=state.progress.sweep - dropped,
        goal=state.progress.goal - dropped,
        warmup_sweeps=state.progress.warmup_sweeps + dropped,
    )
    return replace(result, state=replace(state, streams=kept, progress=progress))
