"""The ratio of the numbers of phases at a transition, from the variants that its sizes count."""

from collections.abc import Sequence

from sqens_hpc.analysis.lattice_summary import LatticeSummary
from sqens_hpc.analysis.thermodynamics.infinite import Count
from sqens_hpc.phases.phase import Phase

# The share of a sublattice's sites in one state. The others are then lone defects, or few together:
# a tenth lies below the percolation threshold of nearest neighbours on any lattice.
_NEARLY_PERFECT = 0.9


def counted_ratio(runs: Sequence[LatticeSummary]) -> Count | None:
    """Below the jump over above it. The runs are by rising size, each with that one tie line.

    Two phases without order are a liquid and its gas if a term is squeezed. Where the temperature
    alone drives the transition, an order that no spin shows is the likelier cause.
    """
    each = [run.tie_lines[0].variants for run in runs if run.phases]
    low, high = (_agreed([counts[side] for counts in each]) for side in (0, 1))
    if not (low and high) or (low == high == 1 and not runs[0].model.variable.term):
        return None
    last = runs[-1].tie_lines[0].transition
    return Count(low / high, _is_nearly_perfect(last.low) and _is_nearly_perfect(last.high))


def _is_nearly_perfect(phase: Phase) -> bool:
    return phase.motif is not None and bool(phase.motif.max(axis=-1).min() > _NEARLY_PERFECT)


def _agreed(counts: list[int | None]) -> int | None:
    """That of the largest size which gives one, if most sizes bear it out."""
    last = next(filter(None, reversed(counts)), None)
    return last if 2 * counts.count(last) > len(counts) else None
