"""Panels of the canonical order parameters, against the temperature or a term's coupling."""

from matplotlib.axes import Axes

from sqens_hpc.analysis import Estimate
from sqens_hpc.analysis.run import NO_AVERAGES
from sqens_hpc.report.figures import marks, style
from sqens_hpc.report.figures.canonical import why_nothing
from sqens_hpc.report.figures.mechanical import BINDER, MEAN, SUSCEPTIBILITY, order_names
from sqens_hpc.report.figures.subject import NothingToDraw, Subject
from sqens_hpc.report.notation import literal
from sqens_hpc.report.wording import wording_of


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
        if not one.analysis.has_nodes:
            raise NothingToDraw(f"{one.shown.name}: {NO_AVERAGES}")
        found = one.analysis.canonical_order()
        x = wording_of(one.analysis.variable).control_grid(found.beta)
        known = {order.name: order for order in found.orders}
        for index, name in enumerate(name for name in names if name in known):
            colour = style.COLOURS[index % len(style.COLOURS)] if subject.alone else one.colour
            y: Estimate = getattr(known[name], field)
            marks.band(axes, x, y, colour, subject.legend(one, literal(name)))
    subject.need_data(axes, why_nothing(subject))
    for one, transition in subject.transitions():
        place = float(wording_of(one.analysis.variable).control_at(transition.beta).value)
        marks.divide(axes, place, style.GREY if subject.alone else one.colour)
    axes.set(xlabel=subject.wording.control_axis, ylabel=label)
    marks.legend(axes, title=None if subject.alone else literal(names[0]), title_fontsize=8)
