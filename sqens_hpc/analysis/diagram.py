"""One point of a phase diagram: what its sizes say of the infinite lattice.

`scale` and each point of a scan get their verdicts here.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sqens_hpc.analysis.boundaries import Boundary, taken_together
from sqens_hpc.analysis.lattice_summary import LatticeSummary
from sqens_hpc.analysis.onsets import with_onsets
from sqens_hpc.analysis.results import Finding, Scaling
from sqens_hpc.analysis.scaling import TooFewSizes, limits, stated_phases
from sqens_hpc.analysis.sizes import family_of
from sqens_hpc.analysis.tracking import by_transition
from sqens_hpc.analysis.widths import widths
from sqens_hpc.arrays import Array
from sqens_hpc.errors import InputError


@dataclass(frozen=True)
class DiagramPoint:
    runs: tuple[LatticeSummary, ...]  # by rising size
    boundaries: tuple[Boundary, ...]  # by rising u. There is one even if there is no transition
    verdict: Finding  # "first-order", "continuous", "several", "no-transition" or "undecided"
    warnings: tuple[Finding, ...]

    @property
    def transitions(self) -> tuple[Scaling, ...]:
        return tuple(found for one in self.boundaries if (found := one.limits))

    @property
    def scaling(self) -> Scaling | None:
        """None unless two sizes show a transition that could be real.

        Several have no limits that could be taken for those of all.
        """
        if not any(one.scaling for one in self.boundaries):
            return None
        parts = tuple(one.limits_or_blank for one in self.boundaries)
        if len(parts) == 1:
            return parts[0]
        several = Finding("several", f"there are {len(parts)} transitions; read `transitions`")
        return replace(Scaling.blank(several, parts[0].variable), verdict=self.verdict, parts=parts)

    @property
    def lengths(self) -> Array:
        """The L of each run, along the directions in which the sizes grow, or a slab's width."""
        if self.runs and self.runs[0].is_slab:
            return widths(self.runs)
        return family_of(self.runs).lengths if self.runs else np.empty(0)


def diagram_point(lattices: Sequence[LatticeSummary], ratios: Sequence[float] = ()) -> DiagramPoint:
    """`ratios` of the numbers of phases, one for each jump, replace those that the runs state."""
    runs = tuple(sorted(lattices, key=lambda run: run.model.sites))
    loops = [
        _of_loop(tuple(own), None if ratios else stated_phases(own)) for own in by_transition(runs)
    ]
    real = [k for k, one in enumerate(loops) if one.limits]
    if ratios and real and len(ratios) != len(real):
        raise InputError(
            f"phases: the results show {len(real)} transition{'s' * (len(real) > 1)}, not "
            f"{len(ratios)}; give one ratio for each that has a jump, by rising "
            f"{runs[0].model.variable.symbol}"
        )
    for k, ratio in zip(real, ratios, strict=False):
        loops[k] = _of_loop(loops[k].runs, ratio)
    return DiagramPoint(runs, *taken_together(with_onsets(runs, loops)))


def _of_loop(runs: tuple[LatticeSummary, ...], stated: float | None) -> Boundary:
    """What the loops of one transition say, or the lack of any."""
    measured = [run for run in runs if run.sweeps]
    if not measured:
        return Boundary(runs, None, Finding("undecided", "nothing is measured yet"))
    last, size = measured[-1], f"L = {measured[-1].model.lattice.size_text}"
    if last.verdict.code == "none-seen" and last.checks.is_short:
        message = f"the run at {size} shows no loop, but is too short to rule one out"
        return Boundary(runs, None, Finding("undecided", message))
    if last.verdict.code == "none-seen":
        message = f"no transition is seen at {size}: {last.verdict.message}"
        return Boundary(runs, None, Finding("no-transition", message))
    try:
        scaling = limits(measured, stated)
    except TooFewSizes:
        cause = "one size cannot show that the barrier grows; add larger ones"
        cause = "one width is not tested; add a wider box" if last.is_slab else cause
        cause = cause if last.transition else last.verdict.message
        return Boundary(runs, None, Finding("undecided", f"at {size}, {cause}"))
    if not scaling.has_limits and last.verdict.code == "vetoed":
        return Boundary(runs, None, Finding("undecided", f"at {size}, {last.verdict.message}"))
    if not scaling.has_limits:
        return Boundary(runs, None, scaling.verdict, denied=scaling)
    return Boundary(runs, scaling, scaling.verdict)
