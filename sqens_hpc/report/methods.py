"""A paragraph of methods, which a user can carry into a paper."""

import math

from sqens_hpc.analysis import LatticeAnalysis
from sqens_hpc.report import notation

SOURCE = (
    "Y. Yoneta and A. Shimizu, \N{LEFT DOUBLE QUOTATION MARK}Squeezed ensemble for systems with "
    "first-order phase transitions\N{RIGHT DOUBLE QUOTATION MARK}"
)


def lattice_methods(analysis: LatticeAnalysis, system: str) -> str:
    """Each sentence is left out unless it is true of this run."""
    sentences = [_ensemble(analysis, system), _sampling(analysis), _swaps(analysis)]
    if analysis.sweeps:
        sentences += [_estimates(analysis), _transition(analysis), _errors(analysis)]
    return " ".join(filter(None, sentences))


def _ensemble(analysis: LatticeAnalysis, system: str) -> str:
    ladder, kappa = analysis.ladder, analysis.ladder.kappa.tolist()
    first, last = notation.plain(kappa[0]), notation.plain(kappa[-1])
    where = f"{len(kappa):,} values of κ from {first} to {last}" if kappa[1:] else f"κ = {first}"
    formula = ladder.eta.formula.replace("kappa", "κ").replace("**", "^").replace(" * ", " ")
    return (
        f"The model ({system}; N = {analysis.sites:,} sites) was sampled with "
        f"sqens-hpc in a squeezed ensemble ({SOURCE}), which gives a state of energy Nu the "
        f"weight exp(\N{MINUS SIGN}Nη), with η = {formula}, at {where}."
    )


def _sampling(analysis: LatticeAnalysis) -> str:
    if not analysis.sweeps:
        return "Nothing is measured yet."
    state, copies = analysis.result.state, analysis.ladder.copies
    ladders = f", in {copies:,} independent copies of the ladder" if copies > 1 else ""
    return (
        f"Each replica made {notation.counted(state.progress.warmup_sweeps, 'sweep')} of warm-up "
        f"and {notation.counted(analysis.sweeps, 'measured sweep')} of N attempts each{ladders} "
        f"({state.kernel} kernel, seed {state.seed})."
    )


def _swaps(analysis: LatticeAnalysis) -> str | None:
    if len(analysis.ladder.kappa) < 2 or not analysis.sweeps:
        return None
    every = notation.counted(analysis.result.state.round_sweeps, "sweep")
    every += "" if analysis.result.settings.run.swap_every else " or fewer"
    return f"Even and odd pairs of neighbours took turns to try a swap, after every {every}."


def _estimates(analysis: LatticeAnalysis) -> str:
    direct = "At each κ the inverse temperature is β = ∂η/∂u at the mean energy."
    resolution = analysis.curve.resolution
    if not (len(analysis.curve.u) and math.isfinite(resolution)):
        return direct
    return (
        f"{direct} The density of states comes from multi-histogram reweighting, and the smooth "
        f"caloric curve from it, at a resolution of {notation.plain(resolution, 2)} in u."
    )


def _transition(analysis: LatticeAnalysis) -> str | None:
    if not (found := analysis.transition):
        return None
    rule = (
        "follows from the equal-area rule on that curve"
        if found.rule == "equal-area"
        else "is where the canonical ensemble gives equal weights to the phases beside that curve"
    )
    return (
        f"The transition of this finite system {rule}, "
        f"whose back-bending has a significance of {found.significance:.1f} standard errors."
    )


def _errors(analysis: LatticeAnalysis) -> str | None:
    health = analysis.health
    if health.blocks < 2:
        return None
    return (
        f"Errors are one standard error, from a jackknife over {health.blocks:,} bins of sweeps "
        "that all replicas share."
    )
