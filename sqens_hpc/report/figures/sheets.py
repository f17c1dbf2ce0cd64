"""Panels, the catalogue that names them, and how they are laid out on a sheet."""

import math
import string
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sqens_hpc.errors import InputError
from sqens_hpc.report.figures import style
from sqens_hpc.report.figures.subject import NothingToDraw, Subject
from sqens_hpc.report.notation import counted
from sqens_hpc.spec import values

_ASPECT = 0.74  # of a panel with its labels


@dataclass(frozen=True)
class Panel:
    """Registers a figure for `--figure`, its help, `sqens.plot` and the report."""

    draw: Callable[[Any, Subject], None]  # on its Axes, or on a whole Figure
    title: str
    caption: str = ""
    reads: tuple[str, ...] = ()  # the options that change it, besides the labels
    in_report: bool = True
    whole_figure: bool = False


@dataclass(frozen=True)
class Catalogue:
    """The figures of one method. A sheet leaves out the panels that have nothing to draw."""

    panels: Mapping[str, Panel]
    sheets: Mapping[str, tuple[str, ...]]

    def known_names(self, given: Sequence[str]) -> list[str]:
        """The figures' names as they are spelt here, each once. Commas part several."""
        known, names = [*self.sheets, *self.panels], []
        for name in (name for listed in given for name in listed.split(",")):
            if not (spelling := values.match(name, known)):
                advice = values.suggest(name, known)
                raise InputError(f"these results have no figure {values.show(name)}; {advice}")
            names.append(spelling)
        return list(dict.fromkeys(names)) or ["overview"]

    def panels_of(self, names: Sequence[str]) -> list[str]:
        return list(dict.fromkeys(one for name in names for one in self.sheets.get(name, [name])))

    def compose(self, subject: Subject, names: Sequence[str], width: float | None) -> Figure:
        """The named sheets and panels as one figure, `width` inches wide."""
        shown = self.panels_of(names)
        if whole := [name for name in shown if self.panels[name].whole_figure]:
            if len(shown) > 1:
                raise InputError(f"{whole[0]} fill a figure of their own; draw the others apart")
            figure = style.StyledFigure((width or style.PAGE, 1), layout="constrained")
            self.panels[whole[0]].draw(figure, subject)
            return figure
        while True:
            figure, grid = blank_sheet(len(shown), width)
            try:
                for index, (name, axes) in enumerate(zip(shown, grid, strict=True)):
                    panel = self.panels[name]
                    panel.draw(axes, subject)
                    if len(shown) > 1:
                        axes.set_title(f"({string.ascii_letters[index]}) {panel.title}")
            except NothingToDraw:
                if name in names or len(shown) == 1:
                    raise
                shown.remove(name)
            else:
                _drop_repeated_legends(grid)
                return figure

    def fill(self, subject: Subject, names: Sequence[str], grid: Sequence[Axes]) -> None:
        """The named sheets and panels in a user's own axes, one in each, in the user's style."""
        shown = self.panels_of(names)
        if whole := [name for name in shown if self.panels[name].whole_figure]:
            raise InputError(f"ax: {whole[0]} fill a figure of their own; leave out ax")
        if len(grid) != len(shown):
            raise InputError(
                f"ax: holds {len(grid)} axes, and the figure has {counted(len(shown), 'panel')} "
                f"({', '.join(shown)}); give one for each, or name other panels in `figure`"
            )
        with style.styled():  # a trial, so that a refusal leaves the user's axes as they were
            self.compose(subject, shown, None)
        for name, axes in zip(shown, grid, strict=True):
            self.panels[name].draw(axes, subject)
        _drop_repeated_legends(grid)


def _drop_repeated_legends(grid: Sequence[Axes]) -> None:
    """One legend is enough for a sheet, and a crowded panel has no room for it."""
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
    title_room = 0.08 if count > 1 else 0.0  # inches
    height = rows * (_ASPECT * width / columns + title_room)
    figure = style.StyledFigure((width, height), layout="constrained")
    grid = figure.add_gridspec(rows, columns)
    panels = [figure.add_subplot(grid[divmod(index, columns)]) for index in range(count)]
    for axes in panels:
        axes.locator_params(steps=[1, 2, 5, 10])  # a step of 2.5 costs a figure, and labels touch
    return figure, panels
