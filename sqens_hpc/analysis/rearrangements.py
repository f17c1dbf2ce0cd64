"""Where one order gives way to another, as the configurations of two sizes show.

Phases of different symmetry have a transition between them. If they share their wavevectors, as
L1_2 and L1_0 do, no cumulant crosses there, and a weak one has no loop in a small box. Only the
peak of the susceptibility, or of the specific heat, then places it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.signal import argrelmax

from sqens_hpc.analysis.crossings import Onset
from sqens_hpc.analysis.lattice_summary import LatticeSummary
from sqens_hpc.analysis.results import Estimate
from sqens_hpc.analysis.results.phase_diagram import Range, overlap
from sqens_hpc.analysis.sizes import family_of
from sqens_hpc.phases.phase import Phase, Stretch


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
    before = [(low.u_to, high.u_from) for low, high in _neighbours(runs[-2])]
    found: list[Rearrangement] = []
    for low, high in _neighbours(runs[-1]):
        peak = _peak_between(low, high, runs)
        if not peak or not any(peak.meets(*gap) for gap in before):
            continue
        # A box that holds both phases may pass for a third one between them.
        if found and found[-1].meets(*peak.place):
            peak = replace(peak, low=found.pop().low)
        found.append(peak)
    return [one for one in found if not one.low.may_be(one.high)]


def _neighbours(run: LatticeSummary) -> Iterator[tuple[Stretch, Stretch]]:
    clear = [one for one in run.stretches if one.phase.signature.pattern]
    for low, high in pairwise(clear):
        if low.phase.wavevectors and high.phase.wavevectors and not low.phase.may_be(high.phase):
            yield low, high


def _peak_between(
    low: Stretch, high: Stretch, runs: Sequence[LatticeSummary]
) -> Rearrangement | None:
    """The highest one. Configurations within its width may show either phase."""
    if (curve := runs[-1].cumulants) is None:
        return None
    gap: Range = low.u_to, high.u_from
    u, widths = curve.u.value, np.array([*map(curve.width_at, curve.beta)])
    peaks = [k for k in argrelmax(widths)[0] if overlap(gap, (u[k] - widths[k], u[k] + widths[k]))]
    if not peaks:
        return None
    top = max(peaks, key=widths.__getitem__)
    return Rearrangement(
        order=high.phase.label,
        u=(float(u[top]), float(u[top])),
        width=float(widths[top]),
        beta=Estimate(np.array(curve.beta[top]), np.array(1 / (curve.sites * widths[top]))),
        low=low.phase,
        high=high.phase,
        size=float(family_of(runs).lengths[-1]),
    )
