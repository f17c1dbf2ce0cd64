"""Figures of one or more results, fit for a journal. No state of pyplot is touched."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from sqens_hpc.analysis import LatticeAnalysis, QuantumAnalysis
from sqens_hpc.errors import InputError
from sqens_hpc.report.figures import quantum
from sqens_hpc.report.figures.catalogue import compose, known_names
from sqens_hpc.report.figures.style import encode
from sqens_hpc.report.figures.subject import Subject, series_of

__all__ = ["Figure", "draw", "encode", "known_names"]

_WIDTHS = 2.0, 20.0  # inches


def draw(
    analyses: Sequence[LatticeAnalysis | QuantumAnalysis],
    figures: str | Sequence[str] = "overview",
    *,
    names: Sequence[str] = (),
    labels: Sequence[str] = (),
    canonical: bool = False,
    corrected: bool | None = None,
    betas: Sequence[float] = (),
    order: str | None = None,
    width: float | None = None,
    title: bool | None = None,
) -> Figure:
    """One figure with the named panels, in which the results are overlaid.

    `names` stand for the results in messages, and `labels` in legends; by default a result is
    labelled by the settings that set it apart. `canonical` adds the canonical curve, and
    `corrected` adds `beta_peak`, which otherwise shows only where the raw points miss the curve.
    `betas` are those of the canonical histogram, and `order` picks
    one order parameter. `width` is in inches. Only the overview has a `title` unasked.
    """
    wanted = known_names([figures] if isinstance(figures, str) else figures) or ["overview"]
    if width is not None and not _WIDTHS[0] <= width <= _WIDTHS[1]:
        raise InputError(
            f"a width of {width:.3g} in is out of range; give {_WIDTHS[0]:g} to {_WIDTHS[1]:g} in"
        )
    title = wanted == ["overview"] if title is None else title
    lattices = [analysis for analysis in analyses if isinstance(analysis, LatticeAnalysis)]
    if rings := [analysis for analysis in analyses if isinstance(analysis, QuantumAnalysis)]:
        if lattices:
            raise InputError("a Heisenberg ring and a lattice share no figure; draw them apart")
        if canonical or betas or order:
            raise InputError(
                "a Heisenberg ring has no histograms and no order parameter, so --canonical, "
                "--beta and --order do not apply; its canonical values are in --figure canonical"
            )
        names = names or [f"result {index + 1}" for index in range(len(rings))]
        return quantum.compose(rings, wanted, names, labels, corrected is not False, width, title)
    subject = Subject(series_of(lattices, names, labels), canonical, corrected, tuple(betas), order)
    return compose(subject, wanted, width, title)
