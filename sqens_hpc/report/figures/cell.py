"""A picture of the cell, with a panel for the groups of each term."""

import itertools
import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from sqens_hpc.arrays import Array
from sqens_hpc.lattices.lattice import Group, Lattice, Site
from sqens_hpc.report.figures import style
from sqens_hpc.report.notation import literal

# Where each Cartesian axis points on the page: an oblique view, in which few sites hide others.
_AXES = np.array([[1.0, 0.0], [0.0, 1.0], [-0.36, -0.27], [0.23, -0.41]])
_LABEL = np.array([0.1, 0.025])  # its width and height, as shares of the panel's
_MOST_LABELS = 24  # beyond these, only the sites of the basis are labelled, by their index


def draw_cell(lattice: Lattice, terms: Mapping[str, tuple[Group, ...]]) -> Figure:
    """The groups of one cell are bold, and each site has the label by which `sites` names it."""
    columns = min(len(terms), 2)
    rows, height = math.ceil(len(terms) / columns), style.COLUMN * (0.5 if lattice.dim == 1 else 1)
    with style.styled():
        figure = style.StyledFigure((style.COLUMN * columns, height * rows), layout="constrained")
        for index, (name, groups) in enumerate(terms.items()):
            axes = figure.add_subplot(rows, columns, index + 1, aspect="equal")
            axes.set_axis_off()
            axes.set_title(literal(name), loc="center")
            _outline(axes, lattice)
            _groups(axes, lattice, groups, style.COLOURS[index % len(style.COLOURS)])
            axes.margins(0.06, 0.06 if lattice.dim > 1 else 0.3)
            axes.autoscale_view()
    return figure


def _on_page(lattice: Lattice, sites: Group) -> Array:
    return np.asarray([lattice.position(site) @ _AXES[: lattice.dim] for site in sites])


def _outline(axes: Axes, lattice: Lattice) -> None:
    vectors = np.array(lattice.vectors) @ _AXES[: lattice.dim]
    corners = np.array(list(itertools.product((0, 1), repeat=lattice.dim)))
    edges = [
        (corner @ vectors, corner @ vectors + vectors[axis])
        for corner in corners
        for axis in np.flatnonzero(corner == 0)
    ]
    axes.add_collection(LineCollection(edges, colors=style.INK, linewidths=0.6, linestyles=":"))
    for axis, vector in enumerate(vectors):
        arrow = {"arrowstyle": "->", "color": style.INK, "linewidth": 0.7, "shrinkB": 0}
        axes.annotate("", vector, (0, 0), arrowprops=arrow, zorder=5)
        _label(axes, f"$a_{axis + 1}$", 0.85 * vector, (-14, -8), 8)


def _groups(axes: Axes, lattice: Lattice, groups: tuple[Group, ...], colour: str) -> None:
    """In one or two dimensions the neighbouring cells show too, faintly."""
    shifts = list(itertools.product((-1, 0, 1), repeat=lattice.dim)) if lattice.dim < 3 else []
    copies = [tuple(_moved(site, by) for site in group) for by in shifts for group in groups]
    for shown, alpha, width in ((copies, 0.2, 1.0), (groups, 1.0, 1.8)):
        shapes = [_shape(lattice, group) for group in shown if len(group) > 1]
        axes.add_collection(LineCollection(shapes, colors=colour, linewidths=width, alpha=alpha))
        if len(groups[0]) > 2 and lattice.dim > 1:
            axes.add_collection(PolyCollection(shapes, color=colour, alpha=0.25 * alpha, lw=0))
    basis = tuple(site for (site,) in lattice.single_sites)
    named = tuple(dict.fromkeys(itertools.chain(basis, *groups)))
    around = {_moved(site, by) for site in basis for by in shifts}.union(*copies, named)
    axes.plot(*_on_page(lattice, tuple(around)).T, "o", color="#BBBBBB", markersize=3)
    members = _on_page(lattice, tuple(itertools.chain(*groups)))
    axes.plot(*members.T, "o", color=colour, mec=style.INK, markersize=5.5, zorder=6)
    is_crowded = len(named) > _MOST_LABELS
    labelled = basis if is_crowded else named
    places = _on_page(lattice, labelled)
    for index, (site, place) in enumerate(zip(labelled, places, strict=True)):
        # The labels of sites that lie close together on the page are stacked.
        close = np.all(np.abs(places[:index] - place) < _LABEL * axes.dataLim.size, 1)
        text = str(site[-1]) if is_crowded else str(list(site))
        _label(axes, text, place, (3, 4 + 7 * int(close.sum())), 6)


def _moved(site: Site, cells: tuple[int, ...]) -> Site:
    return tuple(index + shift for index, shift in zip(site, (*cells, 0), strict=False))


def _shape(lattice: Lattice, group: Group) -> Array:
    """A line or a polygon. On a chain, where lines would cover each other, it is a row of arcs."""
    points = _on_page(lattice, group)
    if lattice.dim == 1:
        turn = np.linspace(0, np.pi, 24)
        arcs = (
            np.column_stack([(a + b) / 2 - (b - a) / 2 * np.cos(turn), (b - a) / 3 * np.sin(turn)])
            for a, b in itertools.pairwise(sorted(points[:, 0]))
        )
        return np.concatenate(list(arcs))
    x, y = (points - points.mean(axis=0)).T
    around = np.argsort(np.arctan2(y, x))
    return np.asarray(points[[*around, around[0]] if len(group) > 2 else around])


def _label(axes: Axes, text: str, place: Array, offset: tuple[int, int], size: int) -> None:
    axes.annotate(text, tuple(place), offset, textcoords="offset points", size=size, zorder=7)
