"""Panels of the canonical order parameters, against the temperature or a term's coupling."""

import numpy as np
from matplotlib.axes import Axes

from sqens_hpc.analysis import Estimate
from sqens_hpc.analysis.run import NO_AVERAGES
from sqens_hpc.arrays import Array
from sqens_hpc.report.figures import marks, style
from sqens_hpc.report.figures.canonical import why_nothing
from sqens_hpc.report.figures.mechanical import BINDER, MEAN, SUSCEPTIBILITY, order_names
from sqens_hpc.report.figures.subject import Layer, NothingToDraw, Subject

_HOTTEST = 4.0  # times the median temperature, since a ladder may reach beta = 0


def mean(axes: Axes, subject: Subject) -> None:
    _against_temperature(axes, subject, "mean", MEAN)
    axes.set_ylim(bottom=0)


def susceptibility(axes: Axes, subject: Subject) -> None:
    _against_temperature(axes, subject, "susceptibility", SUSCEPTIBILITY)
    axes.set_ylim(bottom=0)


def binder(axes: Axes, subject: Subject) -> None:
    _against_temperature(axes, subject, "binder", BINDER)


def _against_temperature(axes: Axes, subject: Subject, field: str, label: str) -> None:
    names = order_names(subject)
    for one in subject.layers:
        if not one.analysis.streams.has_nodes:
            raise NothingToDraw(f"{one.shown.name}: {NO_AVERAGES}")
        found = one.analysis.canonical_order()
        x, known = _abscissa(one, found.beta), {order.name: order for order in found.orders}
        for index, name in enumerate(name for name in names if name in known):
            colour = style.COLOURS[index % len(style.COLOURS)] if subject.alone else one.colour
            y: Estimate = getattr(known[name], field)
            marks.band(axes, x, y, colour, subject.legend(one, style.literal(name)))
    subject.need_data(axes, why_nothing(subject))
    for one, transition in subject.transitions():
        (place,) = _abscissa(one, transition.beta.value[None])
        marks.divide(axes, place, style.GREY if subject.alone else one.colour)
    labels = subject.labels
    x_label = "temperature $T$" if labels.variable.is_energy else labels.conjugate_axis
    axes.set(xlabel=x_label, ylabel=label)
    marks.legend(axes, title=None if subject.alone else style.literal(names[0]), title_fontsize=8)


def _abscissa(one: Layer, beta: Array) -> Array:
    variable = one.analysis.variable
    if not variable.is_energy or len(beta) == 0:
        return variable.conjugate_per_beta * beta
    typical = np.median(beta)
    return 1 / np.where(_HOTTEST * beta * typical > typical**2, beta, np.nan)
