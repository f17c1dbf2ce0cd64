"""Where one order gives way to another, as the configurations of two sizes show.

Phases of different symmetry have a transition between them. If they share their wavevectors, as
L1_2 and L1_0 do, no cumulant crosses there, and a weak one has no loop in a small box. Only the
peak of the susceptibility, or of the specific heat, then places it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy  # which loads its slow module `signal` only on first use

from sqens_hpc.analysis.crossings import Onset
from sqens_hpc.analysis.lattice_summary import LatticeSummary
from sqens_hpc.analysis.results import Estimate
from sqens_hpc.analysis.results.phase_diagram import Range
from sqens_hpc.analysis.sizes import family_of
from sqens_hpc.phases.phase import Phase, Stretch

_PROMINENCE = 0.05  # of a peak in the standard deviation of u. Noise makes bumps of 0.01


@dataclass(frozen=True)
class Rearrangement(Onset):
    """At the peak of one finite lattice, so that both ends of `u` are equal."""

    beta: Estimate  # its error is the width of the peak
    low: Phase
    high: Phase
    size: float  # the L of that lattice


def rearrangements(runs: Sequence[LatticeSummary]) -> list[Rearrangement]:
    """Those that the two largest of the rising sizes show, by rising u."""
    if len(runs) < 2:
        return []
    before = [_between(*pair) for pair in _neighbours(runs[-2])]
    peaks = (_peak_between(*pair, runs) for pair in _neighbours(runs[-1]))
    return [peak for peak in peaks if peak and any(peak.meets(*u) for u in before)]


def _neighbours(run: LatticeSummary) -> Iterator[tuple[Stretch, Stretch]]:
    """A lone configuration does not count: a box with both phases may pass for a third one."""
    clear = [one for one in run.stretches if one.phase.signature.pattern and one.u_from < one.u_to]
    for low, high in pairwise(clear):
        if low.phase.wavevectors and high.phase.wavevectors and not low.phase.may_be(high.phase):
            yield low, high


def _between(low: Stretch, high: Stretch) -> Range:
    """From middle to middle, since either phase may be read well beyond a weak transition."""
    return (low.u_from + low.u_to) / 2, (high.u_from + high.u_to) / 2


def _peak_between(
    low: Stretch, high: Stretch, runs: Sequence[LatticeSummary]
) -> Rearrangement | None:
    """The highest one. None if there is only noise, or if a veto leaves a hole there."""
    if (curve := runs[-1].cumulants) is None:
        return None
    first, last = _between(low, high)
    inside = np.flatnonzero((first <= curve.u.value) & (curve.u.value <= last))
    betas = curve.beta[inside[0] : inside[-1] + 1] if len(inside) else curve.beta[:0]
    widths = np.array([*map(curve.width_at, betas)])
    peaks, _ = scipy.signal.find_peaks(widths, prominence=_PROMINENCE * widths.max(initial=0))
    if np.isnan(widths).any() or not len(peaks):
        return None
    top = max(peaks, key=widths.__getitem__)
    u = float(curve.u_at(betas[top]).value)
    return Rearrangement(
        order=high.phase.label,
        u=(u, u),
        width=float(widths[top]),
        beta=Estimate(np.array(betas[top]), np.array(1 / (curve.sites * widths[top]))),
        low=low.phase,
        high=high.phase,
        size=float(family_of(runs).lengths[-1]),
    )
