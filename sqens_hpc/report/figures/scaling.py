"""Panels of the transition against the size of the lattice."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sqens_hpc.analysis import Fit, Scaling
from sqens_hpc.report import summary
from sqens_hpc.report.figures import marks, style
from sqens_hpc.report.figures.labels import labels_of
from sqens_hpc.report.figures.subject import Subject

TENSION = r"interface tension $2\sigma$"


def panel(draw: Callable[[Axes, Scaling], None]) -> Callable[[Axes, Subject], None]:
    return lambda axes, subject: draw(axes, subject.scaling)


def beta(axes: Axes, scaling: Scaling) -> None:
    labels = labels_of(scaling.variable)
    fit = scaling.beta.scaled(scaling.variable.conjugate_per_beta)
    _fit(axes, fit, f"{labels.place} {labels.conjugate}", _MARKS[scaling.method])


def latent_heat(axes: Axes, scaling: Scaling) -> None:
    _fit(axes, scaling.latent_heat, labels_of(scaling.variable).jump_axis, _MARKS[scaling.method])


def two_sigma(axes: Axes, scaling: Scaling) -> None:
    _fit(axes, scaling.two_sigma, TENSION, _curve)


def barrier(axes: Axes, scaling: Scaling) -> None:
    """At a first-order transition it grows as the area of the interface."""
    power = scaling.two_sigma.power
    area = scaling.sizes.astype(float) ** power
    marks.points(axes, area, scaling.barrier, style.BLUE)
    axes.plot(area, scaling.barrier.value, color=style.BLUE, linewidth=0.5)
    axes.set(xlim=(0, 1.08 * area.max()), ylim=(0, None), ylabel=r"barrier in $\ln g$")
    axes.set_xlabel("$L$" if power == 1 else f"$L^{power}$")
    marks.headroom(axes, 0.1)
    marks.note(axes, f"verdict: {scaling.verdict.code}")


def _curve(axes: Axes, fit: Fit, form: str) -> None:
    marks.band(axes, fit.line_x, fit.line, style.BLUE, form, linewidth=0.8)


def _corrections(axes: Axes, fit: Fit, form: str) -> None:
    """The limit as a level, and a bar from there to the fitted value at each size.

    Exponential corrections come from each size's own histogram and may change sign. A line that
    joined them to the limit would show a course between the sizes that the fit does not have.
    """
    marks.band(
        axes, fit.line_x[[0, -1]], fit.limit[np.newaxis][[0, 0]], style.VERMILION, linewidth=0.6
    )
    x, fitted = fit.line_x[1:], fit.line.value[1:]
    axes.vlines(x, fit.limit.value, fitted, style.BLUE, "dotted", linewidth=0.6)
    axes.plot(x, fitted, "_", color=style.BLUE, markersize=9, markeredgewidth=0.8, label=form)


_MARKS = {"power-law": _curve, "exponential": _corrections}


def _fit(axes: Axes, fit: Fit, label: str, mark: Callable[[Axes, Fit, str], None]) -> None:
    if np.isnan(fit.limit.value):
        marks.points(axes, fit.x, fit.measured, style.BLUE)
        marks.note(axes, "no limit: the barrier does not grow")
        axes.set_xlim(0, 1.05 * fit.x.max())
    else:
        _extrapolation(axes, fit, mark)
    axes.set(xlabel="$1/L$" if fit.power == 1 else f"$1/L^{fit.power}$", ylabel=label)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    if fit.x.max() < 2e-3:
        axes.ticklabel_format(axis="x", scilimits=(-2, 2))
    _sizes_on_top(axes, fit)
    marks.headroom(axes, 0.25)
    marks.legend(axes)


def _extrapolation(axes: Axes, fit: Fit, mark: Callable[[Axes, Fit, str], None]) -> None:
    used = fit.sizes >= fit.smallest_size
    quality = rf", $\chi^2$/dof = {fit.chi2:.1f}/{fit.dof}" if fit.dof else ""
    formula, *remarks = fit.form.split(", ")
    formula = formula.replace("exponential", r"\mathrm{exponential}")
    form = "\n".join([f"${formula}${quality}", *(r.partition(" since")[0] for r in remarks)])
    mark(axes, fit, form)
    marks.points(axes, fit.x[used], fit.measured[used], style.BLUE)
    marks.points(
        axes, fit.x[~used], fit.measured[~used], style.BLUE, "o", "not fitted", hollow=True
    )
    limit = rf"$L\to\infty$: {summary.estimate(fit.limit)}"
    marks.points(axes, np.zeros(1), fit.limit[np.newaxis], style.VERMILION, "D", limit)


def _sizes_on_top(axes: Axes, fit: Fit) -> None:
    """Name each size that has room beside the last one named."""
    named = {0.0: r"$\infty$"}
    for x, size in sorted(zip(fit.x.tolist(), fit.sizes.tolist(), strict=True)):
        if x - max(named) > 0.075 * fit.x.max():
            named[x] = f"{size:.0f}"
    axes.tick_params(top=False, which="both")
    axes.ticklabel_format(axis="y", style="plain")  # a power of ten would cover the first name
    top = axes.secondary_xaxis("top")
    top.set_xticks(list(named), list(named.values()))
    top.set_xticks([], minor=True)
