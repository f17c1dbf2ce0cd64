"""Panels of the transition against the size of the lattice."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sqens_hpc.analysis import Fit, Scaling
from sqens_hpc.report import summary
from sqens_hpc.report.figures import marks, style
from sqens_hpc.report.figures.subject import Subject


def beta(axes: Axes, subject: Subject) -> None:
    _fit(axes, subject.scaling, subject.scaling.beta, r"transition $\beta$")


def latent_heat(axes: Axes, subject: Subject) -> None:
    _fit(axes, subject.scaling, subject.scaling.latent_heat, "latent heat")


def two_sigma(axes: Axes, subject: Subject) -> None:
    _fit(axes, subject.scaling, subject.scaling.two_sigma, r"interface tension $2\sigma$")


def barrier(axes: Axes, subject: Subject) -> None:
    """At a first-order transition it grows as the area of the interface."""
    scaling, dim = subject.scaling, subject.layers[0].analysis.model.dim
    area = scaling.sizes.astype(float) ** max(dim - 1, 1)
    marks.points(axes, area, scaling.barrier, style.BLUE)
    axes.plot(area, scaling.barrier.value, color=style.BLUE, linewidth=0.5)
    axes.set(xlim=(0, 1.08 * area.max()), ylim=(0, None), ylabel=r"barrier in $\ln g$")
    axes.set_xlabel("$L$" if dim < 3 else f"$L^{dim - 1}$")
    marks.headroom(axes, 0.1)
    marks.note(axes, f"verdict: {scaling.verdict.code}")


def _fit(axes: Axes, scaling: Scaling, fit: Fit, label: str) -> None:
    used = scaling.sizes >= fit.smallest_size
    quality = rf", $\chi^2$/dof = {fit.chi2:.1f}/{fit.dof}" if used.sum() > 2 else ""
    formula, *remarks = fit.form.split(", ")
    form = "\n".join([f"${formula}${quality}", *(r.partition(" since")[0] for r in remarks)])
    marks.band(axes, fit.line_x, fit.line, style.BLUE, form, linewidth=0.8)
    marks.points(axes, fit.x[used], fit.measured[used], style.BLUE)
    marks.points(axes, fit.x[~used], fit.measured[~used], style.BLUE, "o", "not fitted", True)
    limit = rf"$L\to\infty$: {summary.estimate(fit.limit)}"
    marks.points(axes, np.zeros(1), fit.limit[np.newaxis], style.VERMILION, "D", limit)
    axes.set(xlabel="$1/L$" if fit.power == 1 else f"$1/L^{fit.power}$", ylabel=label)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    if fit.x.max() < 2e-3:
        axes.ticklabel_format(axis="x", scilimits=(-2, 2))
    _sizes_on_top(axes, scaling, fit)
    marks.headroom(axes, 0.25)
    marks.legend(axes)


def _sizes_on_top(axes: Axes, scaling: Scaling, fit: Fit) -> None:
    """Name each size that has room beside the last one named."""
    named = {0.0: r"$\infty$"}
    for x, size in sorted(zip(fit.x.tolist(), scaling.sizes.tolist(), strict=True)):
        if x - max(named) > 0.075 * fit.x.max():
            named[x] = str(size)
    axes.tick_params(top=False, which="both")
    axes.ticklabel_format(axis="y", style="plain")  # a power of ten would cover the first name
    top = axes.secondary_xaxis("top")
    top.set_xticks(list(named), list(named.values()))
    top.set_xticks([], minor=True)
