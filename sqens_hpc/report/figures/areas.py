"""The areas of phases in a panel: their tints, and their names where there is most room."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import cycle, pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from numpy.typing import NDArray
from scipy import ndimage

from sqens_hpc.arrays import Array
from sqens_hpc.phases.phase import Phase
from sqens_hpc.report.figures import style
from sqens_hpc.report.figures.outlines import Patch
from sqens_hpc.report.notation import literal
from sqens_hpc.report.phases import is_wordy

Colour = tuple[float, float, float]
Mask = NDArray[np.bool_]
_Size = tuple[int, int]  # in the pixels of a mask, and odd, so that a box has a middle

TWO_PHASES: Colour = (0.89, 0.89, 0.89)
UNKNOWN: Colour = (1.0, 1.0, 1.0)
_UNNAMED: Colour = (0.98, 0.96, 0.91)
_PIXELS = 120  # along each side of a panel, among which a name's place is chosen
_FITS = 0.93  # an area holds a name if it holds this share of the name's box
_FARTHEST = 0.2  # of the panel, from a name to the area that is too narrow for it
_GAP = 1.5  # points around a name
_LEADER = 7  # pixels: the shortest line from a name to its area that a reader notices
_SHADES = 16  # between two tints


def typeset(phase: Phase, joint: str = " ") -> str:
    """Its label with subscripts. The `joint` stands between its name and its formula."""
    name = re.sub(r"(?<=\d)_(\w+)", r"$_\\mathrm{\1}$", literal(phase.name or phase.label))
    name = name.replace("sqrt3", r"$\sqrt{3}$").replace(" x ", " \N{MULTIPLICATION SIGN} ")
    return f"{name}{joint}({_formula(phase)})" if _formula(phase) else name


def _formula(phase: Phase) -> str:
    formula = literal(phase.formula) if phase.formula and phase.wavevectors else ""
    return re.sub(r"\d+", r"$_{\g<0>}$", formula)


def tints(phases: Iterable[Phase]) -> dict[str, Colour]:
    """By the label. Disorder has the same tint in every figure."""
    ordered = dict.fromkeys(one.label for one in phases if one.name not in (None, "disorder"))
    colours = cycle((style.ORANGE, style.GREEN, style.PURPLE, style.YELLOW, style.BLUE))
    strong = {"disorder": style.SKY, **dict(zip(ordered, colours, strict=False))}
    return {"unnamed": _UNNAMED} | {label: _paler(colour) for label, colour in strong.items()}


def _paler(colour: str) -> Colour:
    red, green, blue = 1 - 0.3 * (1 - np.array(to_rgb(colour)))
    return red, green, blue


def fill(axes: Axes, outlines: Sequence[Array], colour: Colour, label: str | None = None) -> None:
    """Each outline has a row for each corner. Its edge hides the seam to the next one."""
    if outlines:
        drawn = PolyCollection(outlines, color=colour, linewidth=0.3, zorder=0.5, label=label)
        axes.add_collection(drawn, autolim=False)


def fade(axes: Axes, patches: Sequence[tuple[Patch, Colour, Colour]]) -> None:
    """Each goes over from its first colour to its second, as the key rises."""
    outlines, colours = [], []
    for patch, below, above in patches:
        for first, last in pairwise(np.linspace(0, 1, 2 if below == above else _SHADES + 1)):
            outlines.append(patch.part(first, last))
            colours.append(below + (first + last) / 2 * np.subtract(above, below))
    if outlines:
        drawn = PolyCollection(outlines, color=colours, linewidth=0.3, zorder=0.4)
        axes.add_collection(drawn, autolim=False)


def name(axes: Axes, areas: Sequence[tuple[Phase, Sequence[Array]]], beside: bool = True) -> None:
    """The smallest area chooses first. A name that it cannot hold may stand `beside` it.

    The panel must have its limits. Its layout will only make it larger.
    """
    masks = [(phase, _mask(axes, outlines)) for phase, outlines in areas if phase.name]
    lines = [line.get_xydata() for line in axes.lines if line.get_linestyle() != "None"]
    drawn = (part for part in axes.collections if isinstance(part, LineCollection))
    lines += [line for part in drawn for line in part.get_segments()]
    inked = ndimage.maximum_filter(_traced(axes, map(np.asarray, lines)), 3)
    taken = np.zeros((_PIXELS, _PIXELS), bool)
    for phase, mask in sorted(masks, key=lambda pair: pair[1].sum()):
        text = axes.text(0, 0, "", ha="center", va="center", multialignment="center", zorder=6)
        halo = withStroke(linewidth=1.4, foreground="white", alpha=0.7)
        text.set(fontsize=8.5, linespacing=1, path_effects=[halo], in_layout=False)
        whole = typeset(phase)
        brief = _formula(phase) if is_wordy(phase) else typeset(replace(phase, formula=None))
        forms = (whole, 0), (typeset(phase, "\n"), 0), (brief, 0), (whole, 90), (brief, 90)
        for words, rotation in forms:
            text.set(text=words, rotation=rotation)
            if (centre := _inside(mask & ~inked, taken, _size(axes, text))) is not None:
                break
        if centre is None and beside:
            text.set(rotation=0)
            centre = _beside(axes, mask, inked, taken, _size(axes, text))
        if centre is None:
            text.remove()
            continue
        text.set(position=_place(axes, centre))
        taken |= _box(centre, _size(axes, text))


def _inside(room: Mask, taken: Mask, size: _Size) -> Array | None:
    """The centre of a box of that size, if the room holds one."""
    held = _share(room, size) * _is_free(taken, size)
    return _middle(held == held.max()) if held.max() >= _FITS else None


def _beside(axes: Axes, area: Mask, inked: Mask, taken: Mask, size: _Size) -> Array | None:
    """The nearest centre at which a box covers the least. A line is drawn from it to the area."""
    if not area.any():
        return None
    anchor = _middle(area)
    offsets = np.abs(np.indices(area.shape) - anchor[:, None, None])
    distances = np.hypot(*offsets) / _PIXELS
    halves = np.divide(size, 2)[:, None, None]
    # A name that only touches its area seems to name the field that it stands in.
    touches = (offsets < halves + _LEADER).all(axis=0) & (offsets > halves / 2).any(axis=0)
    allowed = _is_free(taken, size) & (distances < _FARTHEST)
    costs = np.where(allowed, distances + _share(inked, size) + _FARTHEST * touches, np.inf)
    if not allowed.any():
        return None
    centre = np.array(np.unravel_index(costs.argmin(), costs.shape), float)
    if (reach := np.max(np.abs(anchor - centre) / np.divide(size, 2))) > 1:
        leader = np.array([_place(axes, centre + (anchor - centre) / reach), _place(axes, anchor)])
        axes.plot(*leader.T, color=style.INK, linewidth=0.4, zorder=2, scalex=False, scaley=False)
        taken |= _traced(axes, [leader])
    return centre


def _share(mask: Mask, size: _Size) -> Array:
    """Of the box around each pixel."""
    return np.asarray(ndimage.uniform_filter(mask.astype(float), size, mode="constant").round(5))


def _is_free(taken: Mask, size: _Size) -> Mask:
    return np.asarray(~ndimage.maximum_filter(taken, size, mode="constant", cval=True))


def _middle(mask: Mask) -> Array:
    """The deepest pixel, or the middle of a ridge of them."""
    padded = np.pad(mask, 1)
    depth = ndimage.distance_transform_edt(padded)
    depth = ndimage.gaussian_filter(depth, _PIXELS / 15, mode="constant") * padded
    return np.array(np.unravel_index(depth[1:-1, 1:-1].argmax(), mask.shape), float)


def _box(centre: Array, size: _Size) -> Mask:
    x, y = np.abs(np.indices((_PIXELS, _PIXELS)) - centre[:, None, None])
    return np.asarray((2 * x < size[0]) & (2 * y < size[1]))


def _place(axes: Axes, pixel: Array) -> Array:
    return axes.transLimits.inverted().transform((pixel + 0.5) / _PIXELS)


def _mask(axes: Axes, outlines: Sequence[Array]) -> Mask:
    """By x and y. The edges count, since a line compound has nothing else."""
    pixels = np.indices((_PIXELS, _PIXELS)).reshape(2, -1).T + 0.5
    mask = _traced(axes, outlines)
    for outline in outlines:
        corners = _PIXELS * axes.transLimits.transform(outline)
        mask |= Path(corners).contains_points(pixels).reshape(mask.shape)
    return mask


def _traced(axes: Axes, lines: Iterable[Array]) -> Mask:
    """The pixels that these lines pass through."""
    mask = np.zeros((_PIXELS, _PIXELS), bool)
    for line in filter(len, (line[np.isfinite(line).all(axis=1)] for line in lines)):
        corners = _PIXELS * axes.transLimits.transform(line)
        x, y = np.linspace(corners[:-1], corners[1:], _PIXELS).clip(0, _PIXELS - 1).astype(int).T
        mask[x, y] = True
    return mask


def _size(axes: Axes, text: Text) -> _Size:
    box = text.get_window_extent().padded(_GAP * axes.figure.dpi / 72)
    width, height = _PIXELS * np.divide(box.size, axes.bbox.size)
    return int(width + 1) | 1, int(height + 1) | 1
