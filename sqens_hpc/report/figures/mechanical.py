"""Panels of the mechanical variables: order parameters, correlation and structure factor."""

from fractions import Fraction

import numpy as np
from matplotlib.axes import Axes

from sqens_hpc.analysis import LatticeAnalysis, Order
from sqens_hpc.arrays import Array
from sqens_hpc.errors import InputError
from sqens_hpc.report.figures import marks, style
from sqens_hpc.report.figures.subject import Subject
from sqens_hpc.report.notation import literal, wavevector_text
from sqens_hpc.spec import values
from sqens_hpc.storage.records import ModelFacts

MEAN = r"order parameter $\langle|m|\rangle$"
SUSCEPTIBILITY, BINDER = r"susceptibility $N\,\mathrm{var}\,|m|$", "Binder ratio $U$"


def order(axes: Axes, subject: Subject) -> None:
    _against_energy(axes, subject, "mean", MEAN)
    axes.set_ylim(bottom=0)


def susceptibility(axes: Axes, subject: Subject) -> None:
    _against_energy(axes, subject, "susceptibility", SUSCEPTIBILITY)
    axes.set_ylim(bottom=0)


def binder(axes: Axes, subject: Subject) -> None:
    _against_energy(axes, subject, "binder", BINDER)


def correlation(axes: Axes, subject: Subject) -> None:
    _by_energy(axes, subject, "correlation")
    marks.level(axes, 0)
    along = " along the axes" if subject.layers[0].analysis.model.lattice.is_hypercubic else ""
    axes.set(xlabel=f"distance $r${along}", ylabel="spin correlation $G(r)$")


def structure(axes: Axes, subject: Subject) -> None:
    if any((one.analysis.mechanical.structure.value > 0).any() for one in subject.layers):
        axes.set_yscale("log", nonpositive="mask")
    _by_energy(axes, subject, "structure")
    model = subject.layers[0].analysis.model
    corners = list(model.corners)
    names = [_wavevector(model, corner) for corner in corners]
    axes.set_xticks(_along_path(model)[corners], names)
    if len(corners) * model.dim > 15 or not model.lattice.is_hypercubic:
        for label in axes.get_xticklabels():
            label.set(rotation=60, ha="right", rotation_mode="anchor")
    axes.set_xticks([], minor=True)
    unit = "" if model.lattice.is_hypercubic else ", in reciprocal vectors"
    axes.set(xlabel=f"wavevector $k${unit}", ylabel="structure factor $S(k)$")


def _against_energy(axes: Axes, subject: Subject, field: str, label: str) -> None:
    names = order_names(subject)
    for one in subject.layers:
        u = one.analysis.caloric.u.value
        known = {found.name: found for found in one.analysis.mechanical.orders}
        for index, name in enumerate(name for name in names if name in known):
            y = getattr(known[name], field)
            colour = style.COLOURS[index % len(style.COLOURS)] if subject.alone else one.colour
            marker = style.MARKERS[index % len(style.MARKERS)] if subject.alone else one.marker
            marks.points(axes, u, y, colour, marker, subject.legend(one, literal(name)))
            axes.plot(u, y.value, color=colour, linewidth=0.6)
    if subject.alone and (found := subject.layers[0].analysis.transition):
        phases = float(found.u_low.value), float(found.u_high.value)
        axes.axvspan(*phases, color=style.ORANGE, alpha=0.13, lw=0, zorder=0)
    axes.set(xlabel=subject.wording.x_axis, ylabel=label)
    marks.legend(axes, title=None if subject.alone else literal(names[0]), title_fontsize=8)


def order_names(subject: Subject) -> list[str]:
    """The one asked for; or all of one result; or, to compare results, the one that orders most."""
    orders = [found for one in subject.layers for found in one.analysis.mechanical.orders]
    orders = [found for found in orders if np.isfinite(found.mean.value).any()]
    if not orders:
        raise subject.lacking("no order parameter is measured yet; run more sweeps")
    names = list(dict.fromkeys(found.name for found in orders))
    if subject.options.order is None:
        names.sort(key=lambda name: -_strength(orders, name))
        return names if subject.alone else names[:1]
    if name := values.match(subject.options.order, names):
        return [name]
    raise InputError(
        f"unknown order parameter {values.show(subject.options.order)}; "
        f"{values.suggest(subject.options.order, names)}"
    )


def _strength(orders: list[Order], name: str) -> float:
    return max(float(np.nanmax(found.mean.value)) for found in orders if found.name == name)


def _by_energy(axes: Axes, subject: Subject, field: str) -> None:
    """Several energies of one result, on a scale of colour, or one energy of each result."""
    for one in subject.layers:
        model, u = one.analysis.model, one.analysis.caloric.u.value
        x = model.distances.astype(float) if field == "correlation" else _along_path(model)
        y = getattr(one.analysis.mechanical, field)
        span = marks.extent([u])
        scale = marks.colour_scale(*(span or (u[0] - 1, u[0] + 1)))
        several = subject.alone and span is not None
        for row in marks.some(len(u), marks.MOST_LINES) if several else [_middle(one.analysis)]:
            colour = scale.to_rgba(u[row]) if several else one.colour
            label = None if several else subject.prefixed(one, subject.wording.x_equals(u[row]))
            if field == "correlation" and model.lattice.is_hypercubic and _zigzags(x, y.value):
                even = x % 2 == 0
                marks.band(axes, x[~even], y[row, ~even], colour, linestyle=":", **marks.BEADS)
                axes.plot([], [], ":", color=style.GREY, label="odd $r$")
                marks.band(axes, x[even], y[row, even], colour, label, **marks.BEADS)
            else:
                marks.band(axes, x, y[row], colour, label, **marks.BEADS)
    subject.need_data(axes, "no spin pattern is measured yet; run more sweeps")
    if several:
        marks.colour_bar(axes, scale, subject.wording.x_axis)
    marks.legend(axes)


def _zigzags(distances: Array, correlation: Array) -> bool:
    """Stripes and checkerboards do, and are clearer with even and odd distances on two lines."""
    whole = np.abs(np.diff(correlation)).sum()
    parts = (correlation[:, distances % 2 == parity] for parity in (0, 1))
    return bool(whole > 1.5 * sum(np.abs(np.diff(part)).sum() for part in parts))


def _middle(analysis: LatticeAnalysis) -> int:
    """The kappa nearest to the middle of the transition, or of the ladder."""
    u = analysis.caloric.u.value
    if found := analysis.transition:
        return int(np.argmin(np.abs(u - (found.u_low.value + found.u_high.value) / 2)))
    return len(u) // 2


def _along_path(model: ModelFacts) -> Array:
    """The distance of each wavevector along the path, in a unit that all sizes share."""
    k = model.wavevectors / model.lattice.extents @ model.lattice.reciprocal
    steps = np.linalg.norm(np.diff(k, axis=0), axis=1)
    return np.concatenate([[0.0], np.cumsum(steps)])[: len(model.wavevectors)]


def _wavevector(model: ModelFacts, index: int) -> str:
    lattice, row = model.lattice, model.wavevectors[index]
    if not lattice.is_hypercubic:
        return wavevector_text(row / lattice.extents)

    def component(turns: int, extent: int) -> str:
        share = Fraction(2 * turns, extent)
        above = {0: "0", 1: r"\pi", -1: r"-\pi"}.get(share.numerator, rf"{share.numerator}\pi")
        return above if share.denominator == 1 else rf"\frac{{{above}}}{{{share.denominator}}}"

    return f"$({','.join(map(component, row.tolist(), lattice.extents))})$"
