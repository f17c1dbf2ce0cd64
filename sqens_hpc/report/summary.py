"""A run in words, for the terminal and the page alike."""

import math
from dataclasses import dataclass
from typing import Literal

from sqens_hpc.analysis import Estimate, LatticeAnalysis, Transition
from sqens_hpc.report import notation
from sqens_hpc.report.ladder import ensemble_keys
from sqens_hpc.spec.model_tables import CODE_KEYS

_NOT_PARAMETERS = (
    "name",
    *CODE_KEYS,
    "kind",
    "beta",
)  # beta is the canonical kind's word for kappa


@dataclass(frozen=True)
class Fact:
    """One line of a summary."""

    name: str
    value: str
    meaning: str = ""


def estimate(number: Estimate) -> str:
    return notation.with_error(float(number.value), float(number.error))


def parameters(analysis: LatticeAnalysis, table: Literal["model", "ensemble"]) -> dict[str, str]:
    """The keys of [model] or [ensemble] that say which system and which eta this is."""
    settings = analysis.result.settings
    keys = (
        settings.model.model_dump(mode="json", by_alias=True, exclude_none=True)
        if table == "model"
        else ensemble_keys(settings, analysis.ladder)
    )
    return {
        key: notation.plain(value) if isinstance(value, float) else str(value)
        for key, value in keys.items()
        if key not in _NOT_PARAMETERS
    }


def system(analysis: LatticeAnalysis) -> str:
    """Such as "j1j2, L = 32, J1 = 1, J2 = 0.6"."""
    return _listed(analysis.model.name, parameters(analysis, "model"))


def ensemble(analysis: LatticeAnalysis) -> str:
    return _listed(f"{analysis.ladder.eta.kind} ensemble", parameters(analysis, "ensemble"))


def extent(analysis: LatticeAnalysis) -> str:
    """How many replicas ran for how long, and whether that is all."""
    ladder, progress = analysis.ladder, analysis.result.state.progress
    replicas = notation.counted(len(ladder.kappa), "kappa")
    if ladder.copies > 1:
        replicas = f"{ladder.copies:,} copies of {replicas}"
    if progress.stage != "measure":
        stage = "warm-up" if progress.stage == "warmup" else progress.stage
        return f"{replicas}, {notation.counted(progress.sweep, 'sweep')} into the {stage}"
    if not progress.finished and progress.goal <= analysis.sweeps:
        return f"{replicas}, {notation.counted(analysis.sweeps, 'sweep')} so far"
    if not progress.finished:
        return f"{replicas}, {analysis.sweeps:,} of {progress.goal:,} sweeps so far"
    return f"{replicas}, {notation.counted(analysis.sweeps, 'sweep')}"


def transition_facts(found: Transition) -> list[Fact]:
    meanings = {
        "beta": "inverse temperature, by the equal-area rule",
        "latent_heat": "u_high - u_low",
        "u_low": "energy per site of the low-energy phase",
        "u_high": "energy per site of the high-energy phase",
        "barrier": "depth of log g below its double tangent",
        "two_sigma": "barrier / L^(dim - 1)",
    }
    if found.rule == "equal-weight":
        meanings |= {
            "beta": "inverse temperature at which both phases are equally likely",
            "u_low": "mean energy per site of the low-energy phase",
            "u_high": "mean energy per site of the high-energy phase",
            "barrier": "depth of the canonical log P below its two peaks",
        }
    return [Fact(name, estimate(getattr(found, name)), text) for name, text in meanings.items()]


def remarks(analysis: LatticeAnalysis) -> list[str]:
    """What else is worth a sentence beside the verdict."""
    said = []
    if found := analysis.transition:
        if math.isfinite(found.spinodal_low.value + found.spinodal_high.value):
            low, high = estimate(found.spinodal_low), estimate(found.spinodal_high)
            said.append(f"c is negative between u = {low} and {high}.")
        if found.rule == "equal-weight":
            said.append(
                "A phase lies beyond the smooth curve, as it does at an end of the spectrum, so "
                "equal weights take the place of equal areas."
            )
        elif math.isfinite(found.mean_latent_heat.error):
            said.append(f"The phases' mean energies differ by {estimate(found.mean_latent_heat)}.")
    if peak := analysis.heat_peak:
        said.append(
            f"The canonical c peaks at {estimate(peak.c)}, at beta = {estimate(peak.beta)}."
        )
    if found:
        said.append("All of these depend on L; sqens scale extrapolates several sizes.")
    return said


def sentence(text: str) -> str:
    """A message that stands alone. Its first letter stays, since it may begin a key's name."""
    return text if text.endswith((".", "?", "!")) else f"{text}."


def _listed(name: str, keys: dict[str, str]) -> str:
    return ", ".join([name, *(f"{key} = {value}" for key, value in keys.items())])
