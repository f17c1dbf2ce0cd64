"""Panels of the canonical ensemble of the finite system, against beta."""

from matplotlib.axes import Axes

from sqens_hpc.report.figures import marks, style
from sqens_hpc.report.figures.subject import Subject


def energy(axes: Axes, subject: Subject) -> None:
    _against_beta(axes, subject, "u", "canonical energy per site $u$")


def specific_heat(axes: Axes, subject: Subject) -> None:
    _against_beta(axes, subject, "c", "canonical specific heat $c$")
    axes.set_ylim(bottom=0)


def entropy(axes: Axes, subject: Subject) -> None:
    _against_beta(axes, subject, "entropy", subject.relative("canonical entropy $s$"))


def free_energy(axes: Axes, subject: Subject) -> None:
    """beta f, and not f, which has a pole at beta = 0 and a slope that an unknown constant sets."""
    _against_beta(axes, subject, "psi", subject.relative(r"free energy $\beta f$"))


def _against_beta(axes: Axes, subject: Subject, field: str, label: str) -> None:
    for one in subject.layers:
        found = one.analysis.canonical()
        marks.band(axes, found.beta, getattr(found, field), one.colour, subject.legend(one))
    subject.need_data(
        axes, "the ladder covers no canonical distribution whole; run a wider range of kappa"
    )
    for one, transition in subject.transitions():
        marks.divide(
            axes, float(transition.beta.value), style.GREY if subject.alone else one.colour
        )
    axes.set(xlabel=marks.BETA, ylabel=label)
    marks.legend(axes)
