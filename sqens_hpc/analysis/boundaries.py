"""What the sizes of one model say of each of its transitions, and of all of them together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sqens_hpc.analysis.crossings import Onset
from sqens_hpc.analysis.lattice_summary import LatticeSummary
from sqens_hpc.analysis.results import Finding, Scaling, Transition
from sqens_hpc.analysis.sizes import Sizes

_ORDERS = {"first-order": "of first order", "continuous": "continuous"}


@dataclass(frozen=True)
class Boundary:
    """One transition, or the lack of any."""

    runs: tuple[LatticeSummary, ...]  # by rising size, each with no tie line but this one
    scaling: Scaling | None  # None unless two sizes show it
    verdict: Finding
    onset: Onset | None = None  # if it shows in an order parameter, and not as a loop
    denied: Scaling | None = None  # the values at each size of a barrier that does not grow

    @property
    def loop(self) -> Transition | None:
        """That of the largest size which shows one."""
        return next((run.transition for run in reversed(self.runs) if run.transition), None)

    @property
    def is_ruled_out(self) -> bool:
        return self.verdict.code == "no-transition"

    @property
    def is_settled(self) -> bool:
        """Whether there is a transition, and its order is known."""
        return self.verdict.code in _ORDERS

    @property
    def limits(self) -> Scaling | None:
        """They are blank if only one size shows a loop, and None if nothing places a transition."""
        if self.scaling or self.is_ruled_out or not self.loop:
            return self.scaling
        sizes = Sizes([run for run in self.runs if run.transition])
        blank = Scaling.blank(self.verdict, self.loop.variable)
        return replace(blank, sizes=sizes.lengths, areas=sizes.area, loops=sizes.transitions)

    @property
    def limits_or_blank(self) -> Scaling:
        """Beside other transitions, one without a place is listed too, lest they pass for all."""
        return self.limits or Scaling.blank(self.verdict, self.runs[0].model.variable)

    @property
    def place(self) -> tuple[float, float]:
        """The range of u that it takes at the largest size. It must have a loop or an onset."""
        if self.onset:
            return self.onset.place
        assert self.loop
        return float(self.loop.u_low.value), float(self.loop.u_high.value)

    @property
    def name(self) -> str:
        """The words that tell it from the others."""
        variable = self.runs[0].model.variable
        place = f"{variable.symbol} = {variable.span(*self.place, digits=3)}"
        kind = "loop" if self.loop else "onset of order" if self.scaling else "stretch"
        return f"the {kind} at {place}"

    @property
    def warnings(self) -> tuple[Finding, ...]:
        if self.scaling and not self.onset:
            return self.scaling.warnings
        of_runs = tuple(warning for run in self.runs for warning in run.named_warnings)
        return of_runs + (self.scaling.warnings if self.scaling else ())

    def placed(self, finding: Finding) -> Finding:
        return Finding(finding.code, f"{self.name}: {finding.message}")


def taken_together(
    each: Sequence[Boundary],
) -> tuple[tuple[Boundary, ...], Finding, tuple[Finding, ...]]:
    """Those that may be real, their verdict, and the warnings.

    If all are ruled out, the one that lasts to the largest size stands for them.
    """
    if len(each) == 1:
        return tuple(each), each[0].verdict, each[0].warnings

    def largest(one: Boundary) -> int:
        return max(run.model.sites for run in one.runs if run.transition)

    kept = [one for one in each if not one.is_ruled_out] or [max(each, key=largest)]
    dropped = (one for one in each if not any(one is other for other in kept))
    warnings = [one.placed(Finding("left-out", one.verdict.message)) for one in dropped]
    for one in kept:
        of_runs = tuple(f"{run.name}: " for run in one.runs)
        for warning in one.warnings:
            is_of_run = warning.message.startswith(of_runs) and warning.code != "left-out"
            warnings.append(warning if is_of_run or len(kept) == 1 else one.placed(warning))
    return tuple(kept), _verdict(kept), tuple(dict.fromkeys(warnings))


def _verdict(kept: Sequence[Boundary]) -> Finding:
    if len(kept) == 1:
        return kept[0].verdict
    count = (
        f"there {'are' if all(one.limits for one in kept) else 'may be'} {len(kept)} transitions"
    )
    if still_open := [one.placed(one.verdict).message for one in kept if not one.is_settled]:
        return Finding("undecided", "; ".join([count, *still_open]))
    codes = [one.verdict.code for one in kept]
    if len(set(codes)) == 1:
        return Finding(codes[0], f"{count}, each {_ORDERS[codes[0]]}")
    orders = " and ".join(f"{codes.count(code)} {words}" for code, words in _ORDERS.items())
    return Finding("several", f"{count}: {orders}")
