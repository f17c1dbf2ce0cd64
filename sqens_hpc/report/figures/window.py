"""Which part of the caloric curve a close-up shows."""

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.analysis import LatticeAnalysis, Transition
from sqens_hpc.arrays import Array
from sqens_hpc.report.figures import marks
from sqens_hpc.report.figures.subject import Subject

Window = tuple[tuple[float, float], tuple[float, float]]  # the limits of x, and of y


def close_up_window(subject: Subject) -> Window | None:
    """Where to look closely."""
    if transitions := subject.transitions():
        parts = [_loop(one.analysis, found) for one, found in transitions]
        margins = 0.22, 0.75 if len(parts) == 1 else 0.3
    else:
        parts = [_flattest(one.analysis) for one in subject.layers]
        margins = 0.1, 0.3
    shown = [one for one, _ in transitions] or subject.layers
    factors = [one.analysis.variable.conjugate_per_beta for one in shown]
    x = marks.extent((x for x, _ in parts), margins[0])
    y = marks.extent((k * y for k, (_, y) in zip(factors, parts, strict=True)), margins[1])
    return (x, y) if x and y else None


def _loop(analysis: LatticeAnalysis, found: Transition) -> tuple[Array, Array]:
    """The energies of the two phases, and the betas of all that is drawn between the poles."""
    low, high = float(found.u_low.value), float(found.u_high.value)
    curve, caloric = analysis.curve, analysis.caloric
    inside = (caloric.u.value > found.unstable[0]) & (caloric.u.value < found.unstable[1])
    betas = [curve.beta[(curve.u > low) & (curve.u < high)], caloric.beta[inside]]
    return np.array([low, high]), np.concatenate([marks.ends(beta).ravel() for beta in betas])


def _flattest(analysis: LatticeAnalysis) -> tuple[Array, Array]:
    """The most level run of points, widened to hold any rise of beta that is plain to see."""
    near = _near_heat_peak(analysis) & np.isfinite(analysis.caloric.beta.value)
    u, beta = analysis.caloric.u.value[near], analysis.caloric.beta[near]
    count = min(max(3, round(0.4 * len(u))), 30)
    runs = [slice(start, start + count) for start in range(len(u) - count + 1)]
    runs = [run for run in runs if np.ptp(u[run]) > 0]
    if not runs:
        return np.empty(0), np.empty(0)
    best = min(runs, key=lambda run: float(np.ptp(beta.value[run]) / np.ptp(u[run])))
    climb = beta.value - np.minimum.accumulate(beta.value)
    top = int(climb.argmax())
    if climb[top] > 8 * beta.error[top]:
        bottom = int(beta.value[: top + 1].argmin())
        best = slice(min(best.start, max(bottom - 2, 0)), max(best.stop, top + 3))
    return u[best], marks.ends(beta[best])


def _near_heat_peak(analysis: LatticeAnalysis) -> NDArray[np.bool_]:
    """The points that matter where the canonical c peaks, or all. Far tails are level too."""
    u, peak = analysis.caloric.u.value, analysis.heat_peak
    if peak and (histogram := analysis.canonical_histogram(float(peak.beta.value))):
        likely = histogram.u[histogram.density.value > 0.1 * histogram.density.value.max()]
        if (near := (u >= likely[0]) & (u <= likely[-1])).sum() > 2:
            return np.asarray(near)
    return np.ones(len(u), bool)
