"""Panels of the entropy, its double tangent, psi and the density of states."""

import numpy as np
from matplotlib.axes import Axes

from sqens_hpc.analysis import Estimate
from sqens_hpc.report.figures import caloric, marks, style
from sqens_hpc.report.figures.subject import Subject


def entropy(axes: Axes, subject: Subject) -> None:
    for one in subject.layers:
        found, curve = one.analysis.points, one.analysis.curve
        marks.band(axes, curve.u, curve.sigma, one.colour, "reweighted" if subject.alone else None)
        label = subject.legend(one, "replicas")
        marks.points(axes, found.u_peak.value, found.sigma, one.colour, one.marker, label)
        if subject.alone:
            marks.left_out(axes, found.sigma, "replicas")
    subject.need_data(axes, "no entropy is known; run a ladder whose histograms overlap")
    for one, transition in subject.transitions():
        curve = one.analysis.curve
        phases = np.array([transition.u_low.value, transition.u_high.value])
        # The tangent lies `depth` above the curve, which may end short of a phase.
        tangent = curve.sigma.value + transition.depth.value / one.analysis.sites
        k = np.nanargmax(transition.depth.value)
        touching = tangent[k] + transition.beta.value * (phases - curve.u[k])
        axes.plot(phases, touching, color=style.INK, lw=0.6, label="double tangent", **style.PHASE)
    axes.set(xlabel=subject.wording.x_axis, ylabel=subject.relative(subject.wording.sigma_axis))
    marks.legend(axes, "lower right")


def tangent(axes: Axes, subject: Subject) -> None:
    """The entropy dips too little to be seen unless its double tangent is taken away."""
    transitions = subject.need_transitions()
    for one, found in transitions:
        height = Estimate(-found.depth.value, found.depth.error)
        caloric.by_stability(axes, subject, one, found, height)
        phases = [float(found.u_low.value), float(found.u_high.value)]
        axes.plot(phases, [0, 0], linestyle="none", **style.PHASE)
    marks.level(axes, 0)
    deepest = max(float(found.barrier.value) for _, found in transitions)
    axes.set(
        xlim=marks.extent(
            ([found.u_low.value, found.u_high.value] for _, found in transitions), 0.35
        ),
        ylim=(-2.2 * deepest, 0.25 * deepest),
        xlabel=subject.wording.x_axis,
        ylabel=r"$N\,(\sigma - \mathrm{double\ tangent})$",
    )
    marks.legend(axes, "lower center", handlelength=2.2)


def psi(axes: Axes, subject: Subject) -> None:
    for one in subject.layers:
        found = one.analysis.points
        label = r"integral over $\kappa$" if subject.alone else None
        marks.band(axes, found.kappa, found.psi_integral, one.colour, label, linewidth=0.8)
        label = subject.legend(one, "histograms")
        marks.points(axes, found.kappa, found.psi, one.colour, one.marker, label)
    subject.need_data(axes, "psi is not known; run a ladder whose histograms overlap")
    axes.set(xlabel=r"$\kappa$", ylabel=subject.relative(r"$\psi$"))
    marks.legend(axes)


def density_of_states(axes: Axes, subject: Subject) -> None:
    for one in subject.layers:
        dos, sites = one.analysis.dos, one.analysis.sites
        # Sizes can be compared only per site.
        scale = 1 if subject.alone else 1 / sites
        log_g = Estimate(dos.log_g.value * scale, dos.log_g.error * scale)
        marks.points(axes, dos.energy * scale, log_g, one.colour, one.marker, subject.legend(one))
    subject.need_data(axes, "no density of states is known; run more sweeps")
    axes.set_xlabel(subject.wording.total_axis if subject.alone else subject.wording.x_axis)
    axes.set_ylabel(subject.relative(r"$\ln g$" if subject.alone else r"$(\ln g)/N$"))
    marks.legend(axes)
