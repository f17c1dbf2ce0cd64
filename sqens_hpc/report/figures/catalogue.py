"""Every figure by name, and how panels are laid out on a sheet."""

import math
import string
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sqens_hpc.errors import InputError
from sqens_hpc.report.figures import (
    caloric,
    canonical,
    distributions,
    entropy,
    heat,
    mechanical,
    scaling,
    snapshots,
    style,
)
from sqens_hpc.report.figures.subject import NothingToDraw, Subject, in_common
from sqens_hpc.spec import values


@dataclass(frozen=True)
class Panel:
    draw: Callable[[Axes, Subject], None]
    title: str
    caption: str


PANELS = {
    "caloric": Panel(
        caloric.caloric,
        "Caloric curve",
        "Each point is one kappa. The line comes from reweighting all histograms together.",
    ),
    "close-up": Panel(
        caloric.close_up,
        "Close-up",
        "Where β(u) bends back, the transition's β cuts off two areas, which the equal-area rule "
        "makes equal.",
    ),
    "stability": Panel(
        caloric.stability,
        "Stability",
        "How the state at each energy fares in contact with a heat bath at its own temperature.",
    ),
    "c": Panel(
        heat.specific_heat,
        "Specific heat",
        "Where β(u) bends back, c is negative, between two poles. Points at a pole are left out.",
    ),
    "inverse-c": Panel(
        heat.inverse_heat,
        "Inverse specific heat",
        "It passes smoothly through zero at the poles of c, and has an error bar everywhere.",
    ),
    "histograms": Panel(
        distributions.histograms,
        "Energy histograms",
        "Each should have one peak, and overlap its neighbours.",
    ),
    "sigma": Panel(entropy.entropy, "Entropy", "The logarithm of the density of states, per site."),
    "tangent": Panel(
        entropy.tangent,
        "Entropy less its double tangent",
        "The two phases lie on the tangent. The dip's depth is the barrier.",
    ),
    "psi": Panel(entropy.psi, "Thermodynamic function", "Its two estimates should agree."),
    "dos": Panel(
        entropy.density_of_states, "Density of states", "The states in each bin of total energy."
    ),
    "canonical-u": Panel(
        canonical.energy, "Canonical energy", "Reweighted to each temperature that is covered."
    ),
    "canonical-c": Panel(
        canonical.specific_heat,
        "Canonical specific heat",
        "Never negative: a transition shows as a peak.",
    ),
    "canonical-entropy": Panel(canonical.entropy, "Canonical entropy", "Per site."),
    "free-energy": Panel(canonical.free_energy, "Free energy", "Per site, and times β."),
    "canonical-histogram": Panel(
        distributions.canonical_histograms,
        "Canonical histogram",
        "At the transition's β it has one peak for each phase.",
    ),
    "order": Panel(
        mechanical.order, "Order parameters", "Shading marks where the phases coexist, if they do."
    ),
    "susceptibility": Panel(
        mechanical.susceptibility,
        "Susceptibility",
        "N (⟨m²⟩ \N{MINUS SIGN} ⟨|m|⟩²), at each kappa.",
    ),
    "binder": Panel(
        mechanical.binder, "Binder ratio", "1 \N{MINUS SIGN} ⟨m⁴⟩ / 3⟨m²⟩², at each kappa."
    ),
    "correlation": Panel(
        mechanical.correlation, "Spin correlation", "Averaged over the axes of the lattice."
    ),
    "structure": Panel(
        mechanical.structure, "Structure factor", "Along a path through the Brillouin zone."
    ),
    "scaling-beta": Panel(scaling.beta, "Transition temperature", ""),
    "scaling-latent-heat": Panel(scaling.latent_heat, "Latent heat", ""),
    "scaling-two-sigma": Panel(scaling.two_sigma, "Interface tension", ""),
    "scaling-barrier": Panel(scaling.barrier, "Barrier", ""),
}

# A sheet leaves out the panels for which the results hold nothing.
SHEETS = {
    "overview": ("caloric", "close-up", "c", "histograms"),
    "entropy": ("sigma", "tangent"),
    "canonical": ("canonical-u", "canonical-c", "canonical-entropy", "canonical-histogram"),
    "mechanical": ("order", "susceptibility", "binder", "structure"),
    "scaling": ("scaling-beta", "scaling-latent-heat", "scaling-two-sigma", "scaling-barrier"),
}
SNAPSHOTS = "snapshots"
NAMES = (*SHEETS, *PANELS, SNAPSHOTS)

_ASPECT = 0.74  # of a panel with its labels


def known_names(given: Sequence[str]) -> list[str]:
    """The figures' names as they are spelt here, each once."""
    names = []
    for name in given:
        if not (known := values.match(name, NAMES)):
            raise InputError(f"unknown figure {values.show(name)}; {values.suggest(name, NAMES)}")
        names.append(known)
    names = list(dict.fromkeys(names))
    if SNAPSHOTS in names and len(names) > 1:
        raise InputError("snapshots fill a figure of their own; draw the others apart")
    return names


def compose(subject: Subject, names: Sequence[str], width: float | None, title: bool) -> Figure:
    """The named sheets and panels as one figure, `width` inches wide."""
    with style.styled():
        if list(names) == [SNAPSHOTS]:
            figure = style.StyledFigure((width or style.PAGE, 1), layout="constrained")
            snapshots.snapshots(figure, subject)
        else:
            figure = _sheet(subject, names, width)
        if title and (text := in_common(subject.series)):
            add_title(figure, text)
    return figure


def add_title(figure: Figure, text: str) -> None:
    size = min(10.5, 150 * figure.get_figwidth() / len(text.replace("$", "")))
    figure.suptitle(text, fontsize=size)
    figure.set_figheight(figure.get_figheight() + 0.22)


def _sheet(subject: Subject, names: Sequence[str], width: float | None) -> style.StyledFigure:
    panels = list(dict.fromkeys(panel for name in names for panel in SHEETS.get(name, [name])))
    while True:
        figure, grid = blank_sheet(len(panels), width)
        try:
            for index, (name, axes) in enumerate(zip(panels, grid, strict=True)):
                PANELS[name].draw(axes, subject)
                if len(panels) > 1:
                    axes.set_title(f"({string.ascii_lowercase[index]}) {PANELS[name].title}")
        except NothingToDraw:
            if name in names or len(panels) == 1:
                raise
            panels.remove(name)
        else:
            _drop_repeated_legends(grid)
            return figure


def _drop_repeated_legends(grid: Sequence[Axes]) -> None:
    """One is enough for a sheet, and a crowded panel has no room for it."""
    seen = set()
    for legend in filter(None, (axes.get_legend() for axes in grid)):
        labels = tuple(text.get_text() for text in legend.get_texts())
        if labels in seen:
            legend.remove()
        seen.add(labels)


def blank_sheet(count: int, width: float | None) -> tuple[style.StyledFigure, list[Axes]]:
    width = width or (style.COLUMN if count == 1 else style.PAGE)
    columns = min(count, max(1, int(width / 3)))
    rows = math.ceil(count / columns)
    height = rows * (_ASPECT * width / columns + 0.08 * (count > 1))
    figure = style.StyledFigure((width, height), layout="constrained")
    grid = figure.add_gridspec(rows, columns)
    panels = [figure.add_subplot(grid[divmod(index, columns)]) for index in range(count)]
    for axes in panels:
        axes.locator_params(steps=[1, 2, 5, 10])  # a step of 2.5 costs a figure, and labels touch
    return figure, panels
