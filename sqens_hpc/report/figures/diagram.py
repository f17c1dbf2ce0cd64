"""The figure of one point of a scan: its fits over the sizes."""

import numpy as np
from matplotlib.figure import Figure

from sqens_hpc.analysis import Scaling
from sqens_hpc.analysis.diagram import DiagramPoint
from sqens_hpc.analysis.results import stacked
from sqens_hpc.report.figures import marks, scaling, style
from sqens_hpc.report.figures.sheets import blank_sheet

_TITLE_HEIGHT = 0.25  # inches


def mark_unfinished(figure: Figure) -> None:
    """A figure travels without the text that says so."""
    with style.styled():
        figure.set_figheight(figure.get_figheight() + _TITLE_HEIGHT)
        figure.suptitle("The scan is not finished", color=style.VERMILION, fontsize="medium")


def draw_point(point: DiagramPoint) -> Figure:
    return draw_fits(point.scaling) if point.scaling else _draw_barriers(point)


def _draw_barriers(point: DiagramPoint) -> Figure:
    loops = [
        (length, line.transition)
        for length, run in zip(point.lengths, point.runs, strict=True)
        for line in run.tie_lines
    ]
    sizes = np.array([length for length, _ in loops])
    barriers = stacked([found.barrier for _, found in loops])
    note = f"verdict: {point.verdict.code}"
    if len(sizes) == 0:
        note += "\nno size shows a barrier"
    with style.styled():
        figure, (axes,) = blank_sheet(1, None)
        marks.points(axes, sizes, barriers, style.BLUE)
        axes.set(xlabel="$L$", ylabel=r"barrier in $\ln g$", xlim=(0, None), ylim=(0, None))
        marks.note(axes, note)
    return figure


def draw_fits(found: Scaling) -> Figure:
    with style.styled():
        parts = [one for one in found.parts if one.is_fitted] or [found]
        panels = [(part, draw) for part in parts for draw in scaling.panels_of(part)]
        figure, grid = blank_sheet(len(panels), None)
        for (part, draw), axes in zip(panels, grid, strict=True):
            draw(axes, part)
            if found.parts:
                number = [one is part for one in found.parts].index(True) + 1
                axes.set_title(f"Transition {number} of {len(found.parts)}")
    return figure
