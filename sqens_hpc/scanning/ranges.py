"""The range of u that a point's next size covers, from what its smaller sizes show."""

from collections.abc import Sequence

from sqens_hpc.analysis.boundaries import Boundary
from sqens_hpc.analysis.crossings import ACROSS
from sqens_hpc.analysis.diagram import DiagramPoint
from sqens_hpc.analysis.results.phase_diagram import Range, extent, overlap
from sqens_hpc.scanning.isotherm import TELLING_SIZES, changes_of, loops_of
from sqens_hpc.scanning.request import Request
from sqens_hpc.scanning.steps import shortfalls, wants_larger
from sqens_hpc.spec.ensemble_tables import EnergyRange, rounded_range
from sqens_hpc.spec.settings import Settings

_MARGIN = 0.1  # of the whole range, for the flanks of a phase and the shift with the size
_FLANK = 0.025  # the least, for a narrow phase between a known tie line and an open one
# A ladder that reaches more standard deviations of u from an onset has seen another transition.
_ALL_OF_A_PEAK = 8.0


def chooses_range(request: Request, settings: Settings) -> bool:
    """Whether the scan may replace the range of these settings, as it may unless it was given."""
    return bool(request.diagram and request.diagram.whole_range) or settings.ensemble.follows_peaks


def next_range(request: Request, point: DiagramPoint) -> Range | None:
    """None leaves it to the survey, which knows only the peaks of the specific heat."""
    if request.diagram and request.diagram.whole_range:
        known = [one.place for one in point.boundaries if _is_known(request, one)]
        return _around_changes(point, request.diagram.whole_range, known)
    return around_onsets(point)


def covering(settings: Settings, ends: Range | None) -> Settings:
    covered = ends and EnergyRange.model_validate({"from": ends[0], "to": ends[1]})
    ensemble = settings.ensemble.model_copy(update={"energy": covered})
    return settings.model_copy(update={"ensemble": ensemble})


def around_onsets(point: DiagramPoint) -> Range | None:
    """If each transition is an onset of order, beside which the peak may lie, or be flat."""
    onsets, last = [one.onset for one in point.boundaries if one.onset], point.runs[-1]
    if len(onsets) < len(point.boundaries):
        return None
    wanted = [one.widened(ACROSS) for one in onsets]
    low, high = extent([one.widened(_ALL_OF_A_PEAK) for one in onsets])
    has_other_peak = last.reach[0] < low or high < last.reach[1]
    if has_other_peak and last.settings.ensemble.follows_peaks:
        wanted.append(last.reach)
    return rounded_range(*extent(wanted))


def sparing(seen: Sequence[Range], known: Sequence[Range], whole: Range, margin: float) -> Range:
    """Around what is `seen`, less the `known` tie lines at either end. `margin` is of the `whole`.

    A wide tie line takes most of a ladder, and is the first to freeze as the lattice grows.
    """
    width = whole[1] - whole[0]
    wanted = [u for u in seen if not any(low < sum(u) / 2 < high for low, high in known)]
    (low, high), flank = extent(wanted or seen), _FLANK * width
    while near := [u for u in known if overlap(u, (low - flank, high + flank))]:
        (low, high), known = extent([(low, high), *near]), [u for u in known if u not in near]
    first = max([low - margin * width, *(end for _, end in known if end < low)])
    last = min([high + margin * width, *(end for end, _ in known if end > high)])
    first, last = rounded_range(first, last)
    return max(first, whole[0]), min(last, whole[1])


def _is_known(request: Request, one: Boundary) -> bool:
    """Whether it is of first order, and no larger size is wanted for its limits."""
    if not (one.scaling and one.verdict.code == "first-order"):
        return False
    return not (wants_larger(request, one.scaling) or shortfalls(request, one.scaling))


def _around_changes(point: DiagramPoint, whole: Range, known: Sequence[Range]) -> Range | None:
    """In a diagram's isotherm, whose first size covers the `whole` range."""
    last = point.runs[-1]
    # Near the tip of a dome only the cumulants may show it, and no configuration.
    loops, onsets = loops_of(last), [one.place for one in point.boundaries if one.onset]
    are_all = all(any(overlap(u, loop) for loop in loops) for u in changes_of(last) + onsets)
    # Where one size has a phase at an end of the range, all must cover that phase's outer tail.
    rules = {line.transition.rule for run in point.runs for line in run.tie_lines}
    if loops and are_all and not known and "equal-weight" not in rules:
        return None
    telling = point.runs[-TELLING_SIZES:]
    changes = [u for run in telling for u in changes_of(run)]
    if known:  # configurations place an onset only roughly, and may blur it into a tie line
        changes = [u for u in changes if not any(overlap(u, one) for one in onsets)]
    if not (seen := onsets + changes + [u for run in telling for u in loops_of(run)]):
        return whole
    # The smallest lattice places a transition only roughly.
    return sparing(seen, known, whole, _MARGIN * (2 if len(point.runs) == 1 else 1))
