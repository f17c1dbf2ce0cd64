"""Signs of a transition that neither a loop nor a crossing places."""

from collections.abc import Iterator, Sequence

from sqens_hpc.analysis.boundaries import Boundary
from sqens_hpc.analysis.crossings import Onset, critical_stretches
from sqens_hpc.analysis.lattice_summary import LatticeSummary
from sqens_hpc.analysis.rearrangements import Rearrangement, rearrangements

_SPARED = 0.1  # of the way from the ground state to a ladder. Spins may freeze there

Sign = tuple[Onset, str]  # where, and what to say


def unlocated(runs: Sequence[LatticeSummary], located: Sequence[Boundary]) -> list[Sign]:
    """`runs` rise in size, and all have measured."""
    places, signs = [one.place for one in located], []
    for stretch in critical_stretches([run.cumulants for run in runs if run.cumulants]):
        if not any(stretch.meets(*place) for place in places):
            span = runs[0].model.variable.span(*stretch.place, digits=3)
            cause = (
                f"{stretch.order} is nearly critical at {runs[0].model.variable.symbol} = {span}, "
                "but its Binder cumulants do not clearly cross there; add larger sizes, raise "
                "run.sweeps, or give a wider range"
            )
            places.append(stretch.place)
            signs.append((stretch, cause))
    for change in rearrangements(runs):
        if not any(change.meets(*place) for place in places):
            signs.append((change, _without_loop(change, runs[-1])))
    # Beside a loop or a veto, the configurations are no sure guide.
    if signs or runs[-1].checks.vetoes or any(one.loop for one in located):
        return signs
    return [*([] if located else _unmeasured(runs[-1])), *_colder(runs, located)][:1]


def _without_loop(change: Rearrangement, run: LatticeSummary) -> str:
    variable = run.model.variable
    return (
        f"{change.low.label} gives way to {change.high.label} where {variable.symbol} fluctuates "
        f"most, but {run.name} has no loop there; add larger sizes"
    )


def _unmeasured(run: LatticeSummary) -> Iterator[Sign]:
    """An order that configurations show, and no order parameter follows."""
    measured = [phase.by_stars for phase in run.orders.values() if phase.name]
    for phase, low, _ in run.stretches:
        if phase.wavevectors and not any(map(phase.may_be, measured)):
            cause = (
                f"{run.name} shows {phase.label}, but has no order parameter that is known to "
                "measure it; run an older result anew, or give the model one"
            )
            yield Onset(phase.label, (low, run.reach[1]), 0.0), cause


def _colder(runs: Sequence[LatticeSummary], located: Sequence[Boundary]) -> Iterator[Sign]:
    """An order of the ground state that no ladder has reached, unless its range was given."""
    if len(runs) < 2 or runs[0].settings.ensemble.is_bounded:
        return
    last = runs[-1]
    seen = [stretch.phase for stretch in last.stretches if stretch.phase.signature.pattern]
    seen += [one.limits.low for one in located if one.limits]
    ground, reached = last.model.energy_origin / last.model.sites, last.reach[0]
    for phase in last.cold_orders:
        if not any(map(phase.may_be, seen)):
            coldest = min(ground + _SPARED * (reached - ground), reached)
            cause = (
                f"the ground state has an order, {phase.label}, that {last.name} does not show, "
                f"so it may set in below that ladder; run anew with "
                f"{last.settings.ensemble.range_line(coldest, last.reach[1])}"
            )
            yield Onset(phase.label, (coldest, reached), 0.0), cause
