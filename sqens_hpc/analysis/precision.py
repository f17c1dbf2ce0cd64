"""Whether a run that stops on its errors may stop."""

import math

import numpy as np

from sqens_hpc.analysis.diagnostics.run_checks import targeted_errors
from sqens_hpc.analysis.diagnostics.verdict import VETOES
from sqens_hpc.analysis.run import LatticeAnalysis, analyze
from sqens_hpc.storage.records import Result

_TRANSITION_ERROR = 1e-4  # relative, of its beta
_PEAK_ERROR = 1e-3  # relative, of the beta at which the specific heat peaks
# A run is looked at many times, and would stop on the first lucky look. So it must be surer than
# one look needs: of the barrier, or else that beta falls everywhere. Both are in standard errors.
_SURE_OF_BARRIER, _SURE_OF_FALL = 6.5, 4.0


def growth_needed(result: Result) -> float:
    """By what factor the run must grow: 1 or less when it is precise enough, or else infinity
    when nothing tells."""
    analysis, target = analyze(result), result.settings.run.target_error
    hopeless = result.state.progress.starts_met is False  # more sweeps would not win trust back
    if target is not None:
        _, errors = targeted_errors(analysis.ladder, analysis.caloric)
        growth = float(np.max(errors / target) ** 2)
        doubts = {warning.code for warning in analysis.run_warnings} & {"short"}
    elif hopeless:
        return 1.0
    else:
        growth = _to_settle_the_transition(analysis)
        doubts = {warning.code for warning in analysis.warnings} & {"short", "mixing"}
    return math.inf if math.isnan(growth) or (doubts and growth < 2 and not hopeless) else growth


def _to_settle_the_transition(analysis: LatticeAnalysis) -> float:
    """Until a transition is established, or else ruled out and the specific heat's peak found."""
    if found := analysis.transition:
        precision = float(found.beta.error / (_TRANSITION_ERROR * abs(found.beta.value)))
        return max(precision, _SURE_OF_BARRIER / found.significance) ** 2
    if analysis.verdict.code == "too-noisy" or any(w.code in VETOES for w in analysis.warnings):
        return math.inf
    if (peak := analysis.heat_peak) is None:  # beyond the ladder, where no sweep can find it
        return 1.0
    u, fall = analysis.caloric.u.value, analysis.curve.inverse_c
    central = np.abs(analysis.curve.u - np.median(u)) < np.std(u)
    if np.any(fall.value[central] < _SURE_OF_FALL * fall.error[central]):
        return math.inf
    return float(peak.beta.error / (_PEAK_ERROR * peak.beta.value)) ** 2
