"""Which options of `sqens plot` take effect in which figure."""

from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.text import Text

from sqens_hpc.analysis import LatticeAnalysis, QuantumAnalysis
from sqens_hpc.report.figures import catalogue, quantum, style

# The panels that read each field of a `Subject`.
LATTICE_PANELS = {
    "canonical": ("caloric", "close-up", "c"),
    "corrected": ("caloric", "close-up"),
    "betas": ("canonical-histogram",),
    "order": ("order", "susceptibility", "binder"),
}
_RING_PANELS = {
    "corrected": tuple(name for name, panel in quantum.CURVES.items() if panel.corrected)
}


def unused_options(
    drawn: Figure,
    analyses: Sequence[LatticeAnalysis | QuantumAnalysis],
    figures: Sequence[str],
    *,
    labels: Sequence[str],
    canonical: bool,
    corrected: bool | None,
    betas: Sequence[float],
    order: str | None,
) -> dict[str, str]:
    """The options of `draw` that were given and changed nothing, each with the reason."""
    is_ring = isinstance(analyses[0], QuantumAnalysis)
    sheets = quantum.SHEETS if is_ring else catalogue.SHEETS
    names = catalogue.known_names(figures) or ["overview"]
    shown = {panel for name in names for panel in sheets.get(name, [name])}
    given = {
        "canonical": canonical,
        "corrected": corrected is not None,
        "betas": len(betas) > 0,
        "order": order is not None,
    }
    unused = {
        option: f"it applies only to the figure{'s' * (len(panels) > 1)} {', '.join(panels)}"
        for option, panels in (_RING_PANELS if is_ring else LATTICE_PANELS).items()
        if given[option] and shown.isdisjoint(panels)
    }
    if labels and len(analyses) == 1:
        unused["labels"] = "a legend names results only where there are several"
    elif labels and not any(_shows(drawn, label) for label in labels):
        unused["labels"] = "no legend of this figure names the results"
    return unused


def has_pixels(drawn: Figure) -> bool:
    """Whether a part of the figure is a bitmap even in a PDF or an SVG."""
    return any(isinstance(part, AxesImage) or part.get_rasterized() for part in drawn.findobj())


def _shows(drawn: Figure, label: str) -> bool:
    start = style.literal(label).partition(", ")[0]  # snapshots break a label's line at its commas
    return any(text.get_text().startswith(start) for text in drawn.findobj(Text))
