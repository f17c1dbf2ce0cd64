"""Which checks a run gets, and how those of pooled runs become one list."""

from collections.abc import Sequence
from dataclasses import replace

from sqens_hpc.analysis.diagnostics import agreement, chain_checks, length
from sqens_hpc.analysis.diagnostics.advice import LadderAdvice
from sqens_hpc.analysis.results import Caloric, Check, Finding, Health
from sqens_hpc.analysis.statistics.samples import Samples
from sqens_hpc.arrays import Array


def sampling_checks(
    samples: Samples,
    *,
    health: Health,
    caloric: Caloric,
    tilts: Array,
    advice: LadderAdvice,
    bends_back: bool,
) -> list[Check]:
    """The checks of a single run. Those of the ladder are not among them."""
    (run,) = samples.runs
    sweeps, starts = length.long_enough(run, health, bends_back), agreement.starts_agree(run)
    trips = length.round_trips(run, health, bends_back)
    # Where one check has failed, another that would only repeat its warning is left out.
    checks = (
        sweeps,
        starts,
        None if starts and starts.has_failed else agreement.drift(run),
        agreement.copies_agree(run),
        chain_checks.wrong_weights(run, tilts),
        chain_checks.jammed(run, health),
        chain_checks.frozen(samples, advice),
        length.imprecise(run.result, caloric),
        trips,
        None if trips and trips.has_failed else length.slow_decay(run, sweeps, bends_back),
    )
    return [check for check in checks if check]


def worst_of_runs(by_run: Sequence[tuple[str, Sequence[Check]]]) -> list[Check]:
    """Each check once, from the run that fares worst. Its warning names all runs that fail it."""
    if len(by_run) == 1:
        return list(by_run[0][1])
    by_check: dict[str, list[tuple[str, Check]]] = {}
    for run, checks in by_run:
        for check in checks:
            by_check.setdefault(check.name, []).append((run, check))
    return [_worst(each, len(by_run)) for each in by_check.values()]


def _worst(each: list[tuple[str, Check]], runs: int) -> Check:
    (name, worst), *others = sorted(each, key=lambda pair: -pair[1].excess)
    named = name
    if likewise := [run for run, check in others if check.has_failed]:
        are_all = len(likewise) == runs - 1 and runs > 2
        named += f", and likewise {'all other runs' if are_all else ', '.join(likewise)}"
    warning = Finding(worst.warning.code, f"{named}: {worst.warning.message}")
    return replace(worst, warning=warning, remark=f"{name}: {worst.remark}".removesuffix(": "))
