"""The range of u that a point's next size covers, from what its smaller sizes show."""

from sqens_hpc.analysis.crossings import ACROSS
from sqens_hpc.analysis.diagram import DiagramPoint
from sqens_hpc.analysis.results.phase_diagram import Range, extent, overlap
from sqens_hpc.scanning.isotherm import TELLING_SIZES, changes_of, loops_of
from sqens_hpc.scanning.request import Request
from sqens_hpc.spec.ensemble_tables import EnergyRange, rounded_range
from sqens_hpc.spec.settings import Settings

_MARGIN = 0.1  # of the whole range, for the flanks of a phase and the shift with the size
# A ladder that reaches more standard deviations of u from an onset has seen another transition.
_ALL_OF_A_PEAK = 8.0


def chooses_range(request: Request, settings: Settings) -> bool:
    """Whether the scan may replace the range of these settings, as it may unless it was given."""
    return bool(request.diagram and request.diagram.whole_range) or settings.ensemble.follows_peaks


def next_range(request: Request, point: DiagramPoint) -> Range | None:
    """None leaves it to the survey, which knows only the peaks of the specific heat."""
    if request.diagram and request.diagram.whole_range:
        return _around_changes(point, request.diagram.whole_range)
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


def _around_changes(point: DiagramPoint, whole: Range) -> Range | None:
    """In a diagram's isotherm, whose first size covers the `whole` range."""
    last = point.runs[-1]
    loops = loops_of(last)
    are_all = all(any(overlap(change, loop) for loop in loops) for change in changes_of(last))
    # Where one size has a phase at an end of the range, all must cover that phase's outer tail.
    rules = {line.transition.rule for run in point.runs for line in run.tie_lines}
    if loops and are_all and "equal-weight" not in rules:
        return None
    seen = [u for run in point.runs[-TELLING_SIZES:] for u in (*loops_of(run), *changes_of(run))]
    if not seen:
        return whole
    (low, high), margin = extent(seen), _MARGIN * (whole[1] - whole[0])
    if len(point.runs) == 1:  # the smallest lattice places a transition only roughly
        margin *= 2
    low, high = rounded_range(low - margin, high + margin)
    return max(low, whole[0]), min(high, whole[1])
