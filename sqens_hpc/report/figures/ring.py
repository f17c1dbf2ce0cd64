"""The figures of Heisenberg rings. Corrected values have hollow markers, as on lattices."""

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sqens_hpc.ensembles.variable import ENERGY
from sqens_hpc.report.figures import marks
from sqens_hpc.report.figures.sheets import Catalogue, Panel
from sqens_hpc.report.figures.subject import Subject
from sqens_hpc.report.wording import wording_of

Pair = tuple[str, str]  # for the x axis and the y axis
_U, _BETA = wording_of(ENERGY).x_axis, wording_of(ENERGY).conjugate_axis
_BOTH = "Raw values are good to about 1/N, and corrected ones to 1/N²."


def _points(
    title: str, labels: Pair, raw: Pair, corrected: Pair | None = None, caption: str = _BOTH
) -> Panel:
    """A panel of two columns of the points, and of their corrected values if there are any."""

    def draw(axes: Axes, subject: Subject) -> None:
        roles = {"raw": raw}
        if corrected and subject.options.corrected is not False:
            roles["corrected"] = corrected
        for one in subject.layers:
            for role, pair in roles.items():
                x, y = (getattr(one.shown.analysis.points, name) for name in pair)
                label = subject.prefixed(one, role) if len(roles) > 1 else subject.legend(one)
                hollow = role == "corrected"
                marks.points(axes, getattr(x, "value", x), y, one.colour, one.marker, label, hollow)
                if subject.alone:
                    marks.left_out(axes, y, role)
        axes.set(xlabel=labels[0], ylabel=labels[1])
        marks.legend(axes)

    return Panel(draw, title, caption, reads=("corrected",) if corrected else ())


def _correlation(axes: Axes, subject: Subject) -> None:
    """Several kappas of one ring, on a scale of colour, or the last kappa of each ring."""
    for one in subject.layers:
        found = one.shown.analysis
        r, beta = found.distances.astype(float), found.points.beta.value
        if subject.alone and (span := marks.extent([beta])):
            scale = marks.colour_scale(*span, falling=True)
            for row in marks.some(len(beta), marks.MOST_LINES):
                marks.band(axes, r, found.correlation[row], scale.to_rgba(beta[row]), **marks.BEADS)
            marks.colour_bar(axes, scale, _BETA)
        else:
            label = subject.prefixed(one, rf"$\beta={beta[-1]:.3g}$")
            marks.band(axes, r, found.correlation[-1], one.colour, label, **marks.BEADS)
    marks.level(axes, 0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xticks([], minor=True)
    axes.set(xlabel="distance $r$", ylabel=r"$\langle \mathbf{S}_0 \cdot \mathbf{S}_r \rangle$")
    marks.legend(axes)


_SIGMA, _FREE_ENERGY = r"entropy $\sigma$", r"free energy $\beta f$"
PANELS = {
    "caloric": _points("Caloric curve", (_U, _BETA), ("u", "beta"), ("u_peak", "beta_peak")),
    "c": _points(
        "Specific heat", (_BETA, "specific heat $c$"), ("beta", "c"), caption="Good to 1/N."
    ),
    "sigma": _points("Entropy", (_U, _SIGMA), ("u", "sigma_raw"), ("u_peak", "sigma")),
    "canonical-u": _points("Canonical energy", (_BETA, _U), ("beta", "u"), ("beta_peak", "u_can")),
    "free-energy": _points(
        "Free energy", (_BETA, _FREE_ENERGY), ("beta", "psi_can_raw"), ("beta_peak", "psi_can")
    ),
    "psi": _points(
        "Thermodynamic function", (r"$\kappa$", r"$\psi$"), ("kappa", "psi"), caption=""
    ),
    "correlation": Panel(_correlation, "Spin correlation", "In the power ensemble."),
}
SHEETS = {
    "overview": ("caloric", "c", "free-energy", "correlation"),
    "entropy": ("sigma", "psi"),
    "canonical": ("canonical-u", "free-energy"),
    "mechanical": ("correlation",),
}
RING = Catalogue(PANELS, SHEETS)
