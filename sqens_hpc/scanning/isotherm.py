"""What the smaller sizes of a diagram's isotherm spare the larger ones.

The first size covers the whole range of x, in a box that every ground state fits.
"""

import math
from fractions import Fraction
from itertools import pairwise

from sqens_hpc.analysis.diagram import DiagramPoint
from sqens_hpc.analysis.lattice_summary import LatticeSummary
from sqens_hpc.analysis.results.phase_diagram import Range, extent

TELLING_SIZES = 2  # the largest ones


def period_seen(point: DiagramPoint) -> int | None:
    """The cells after which every order repeats that a size has shown. None if one may hide."""
    seen = [stretch.phase for run in point.runs for stretch in run.stretches]
    seen += [phase for one in point.transitions for phase in (one.low, one.high)]
    if not seen or any(run.checks.vetoes for run in point.runs):
        return None
    side = max(point.runs[-1].model.lattice.extents)
    turns = (Fraction(n) for phase in seen for k in phase.wavevectors for n in k)
    return math.lcm(*(turn.limit_denominator(side).denominator for turn in turns))


def is_blank(point: DiagramPoint, ample_sweeps: int) -> bool:
    """Whether two sizes show neither a loop nor a change of order.

    A finite lattice has both well above its critical point, so a larger one would show none. Nor
    would it tell more of a flat curve, in which noise could hide a faint loop after ample sweeps.
    """
    last = point.runs[-TELLING_SIZES:]
    if len(last) < TELLING_SIZES or any(loops_of(run) or changes_of(run) for run in last):
        return False
    largest = last[-1]
    is_flat = largest.verdict.code == "too-noisy" and not largest.checks.is_short
    if is_flat and largest.sweeps >= ample_sweeps:
        return not any(one.onset for one in point.boundaries)
    return point.verdict.code == "no-transition"


def loops_of(run: LatticeSummary) -> list[Range]:
    found = (line.transition for line in run.tie_lines)
    located = [extent([one.u_low.value, one.u_high.value]) for one in found]
    return located + [loop.phases for loop in run.unlocated]


def changes_of(run: LatticeSummary) -> list[Range]:
    """Where one phase gives way to another."""
    return [
        (one.u_to, other.u_from)
        for one, other in pairwise(run.stretches)
        if not one.phase.may_be(other.phase)
    ]
