"""What a scan is asked to do: its points, their sizes, and the precision of their limits."""

import itertools
import math
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from sqens_hpc import limits
from sqens_hpc.analysis.results import Scaling
from sqens_hpc.errors import InputError
from sqens_hpc.lattices.family import family
from sqens_hpc.models.declaration import Declaration
from sqens_hpc.scanning.effort import FOR_A_TRANSITION, Effort
from sqens_hpc.scanning.point import Point, Size, Value
from sqens_hpc.scanning.whole_diagram import (
    CROSSINGS_OF_A_DIAGRAM,
    DIAGRAM_PRECISION,
    WholeDiagram,
    check_diagram,
    read_bounds,
)
from sqens_hpc.schema import Fault, Place, RunTable
from sqens_hpc.spec import values
from sqens_hpc.spec.keys import SIZE, TEMPERATURE, full_place, value_at
from sqens_hpc.spec.precision import FIXED_TEMPERATURE, QUANTITIES, Target
from sqens_hpc.spec.runfile import Draft
from sqens_hpc.spec.settings import Settings
from sqens_hpc.spec.variable import coupling_place, declared_terms, lacks_temperature, name_variable

Listed = TypeVar("Listed")

# The columns and the keys of JSON that a point has beside its varied keys.
_MEASURED = (
    *("temperature", "beta", "u_low", "u_high", "latent_heat", "two_sigma"),
    *("coupling", "x_low", "x_high", "jump", "phases", "log_phases"),
)
_DESCRIPTIVE = (
    *("verdict", "warnings", "largest_L", "method", "transitions", "order", "low", "high"),
    *("order_parameter", "phases_stated", "laws", "observables", "sizes", "fits"),
    *("boundary", "extrapolated", "region", "phase", "reason", "seen"),
)
DEFAULT_PRECISION = {
    "beta": Target(3e-5, relative=True),
    "latent_heat": Target(0.003, relative=True),
    "two_sigma": Target(0.05, relative=True),
}
# A crossing converges as a power of L, where a first-order transition does so exponentially.
_CROSSING_PRECISION = {"beta": Target(1e-3, relative=True)}


@dataclass(frozen=True)
class Request:
    points: tuple[Point, ...]  # of a whole diagram, only the first ones
    sizes: tuple[Size, ...]  # rising; none if the scan chooses
    precision: Mapping[str, Target]  # by the name of a fit; empty if each run ends by itself
    sets_lengths: bool  # False if the run file says how long each run is
    crossing_precision: Mapping[str, Target] | None = None  # unless the user has named any
    diagram: WholeDiagram | None = None  # if the scan chooses its temperatures
    options: tuple[str, ...] = ()  # the words after the run file in a command that asks for this

    @property
    def effort(self) -> Effort:
        return self.diagram.effort if self.diagram else FOR_A_TRANSITION

    def position(self, settings: RunTable) -> Hashable:
        """The checked values of the varied keys. They tell which point a result is of."""
        return tuple(value_at(settings, place) for place in self.points[0].varied)

    def precision_of(self, transition: Scaling) -> Mapping[str, Target]:
        """A continuous transition may have targets of its own."""
        if transition.crossing and self.crossing_precision:
            return self.crossing_precision
        return self.precision

    def first_settings(self, point: Point) -> Settings:
        return point.settings(self.sizes[0]) if self.sizes else point.settings_at_any_size

    def largest_settings(self, point: Point) -> Settings:
        return point.settings(self.sizes[-1]) if self.sizes else point.chosen(point.sides[-1].L)

    def share(self, point: Point) -> int | None:
        """Each point's equal part of `run.replicas`, the budget of the whole scan."""
        budget = self.first_settings(point).run.replicas
        return budget and max(budget // len(self.points), 1)

    def with_share(self, point: Point, settings: Settings) -> Settings:
        """The settings of a run that has all of the point's share to itself."""
        share = self.share(point)
        return settings.with_replicas(share) if share else settings

    def with_length(self, settings: Settings, sweeps: int | None) -> Settings:
        """The settings with so many sweeps, unless the run file sets the length of each run."""
        return settings.with_run(sweeps=sweeps) if self.sets_lengths else settings

    def starting(self, settings: Settings) -> Settings:
        """The settings with which a size begins."""
        return self.with_length(settings, self.effort.first_sweeps)


def make_request(
    draft: Draft,
    overrides: Sequence[str] = (),
    vary: Iterable[tuple[str, Sequence[object]]] = (),
    precision: Iterable[tuple[str, object]] = (),
    largest: int | None = None,
) -> Request:
    """Every point is checked now, and not after hours of work on the others."""
    vary, precision = list(vary), list(precision)
    tables = draft.overridden(overrides)
    varied: dict[Place, tuple[Value, ...]] = {}
    sizes: tuple[Size, ...] = () if draft.given(SIZE, overrides) is None else (None,)
    seen: list[str] = []
    bounds = None
    for name, listed in vary:
        place = _place(name, tables)
        if values.match(".".join(place), seen):
            raise InputError(f"vary {values.shorten(name)}: given twice; join the two lists")
        seen.append(".".join(place))
        if place == SIZE:
            sizes = _sizes(name, listed)
        elif place == TEMPERATURE and len(listed) == 1 and str(listed[0]).count(":") == 1:
            bounds = read_bounds(name, str(listed[0]))
        else:
            varied[place] = _distinct(name, [_value(name, item) for item in listed])
    if (count := math.prod(map(len, varied.values())) * max(len(sizes), 1)) > limits.SCAN_RUNS:
        raise InputError(
            f"vary: {count:,} combinations are past the limit of {limits.SCAN_RUNS:,}; give fewer"
        )
    if largest is not None and sizes:
        raise InputError("largest: bounds the sizes that a scan chooses, but L is given; drop one")
    if is_diagram := bool(bounds) or (TEMPERATURE not in varied and lacks_temperature(tables)):
        check_diagram(tables, varied, len(sizes))
        varied = {TEMPERATURE: bounds[:1] if bounds else (1,)}  # until the model is checked

    keys = {place: ".".join(place) for place in varied}
    points = [
        Point(
            varied=dict(zip(varied, combination, strict=True)),
            names=keys,
            draft=draft,
            overrides=tuple(overrides),
            largest=largest,
        )
        for combination in itertools.product(*varied.values())
    ]
    checked = [points[0].settings(size) for size in sizes] or [points[0].settings_at_any_size]
    _check_one_shape(checked)
    names = _short_names(list(varied), checked[0])
    targets = dict(pair for name, error in precision for pair in _targets(name, error))
    bracket = targets.pop("temperature", None)
    if bracket and not is_diagram:
        if checked[0].ensemble.variable:
            raise InputError(f"precision temperature: {FIXED_TEMPERATURE}")
        targets["beta"] = bracket
    sets_lengths = not (checked[0].run.sweeps or checked[0].run.gives_errors)
    if targets and sizes and not sets_lengths:
        raise InputError(
            "precision: the sizes and the length of each run are given, so the scan can add "
            "nothing; leave out L, or run.sweeps, run.target_error and run.precision"
        )
    points, diagram = [replace(point, names=names) for point in points], None
    crossing = None if targets else CROSSINGS_OF_A_DIAGRAM if is_diagram else _CROSSING_PRECISION
    if is_diagram:
        targets = targets or DIAGRAM_PRECISION
        diagram = WholeDiagram.of(checked[0], targets, bounds, bracket)
        isotherm = replace(points[0], overrides=(*overrides, *diagram.overrides))
        points = [isotherm.at(float(T)) for T in diagram.temperatures.first]
    request = Request(
        points=tuple(points),
        sizes=sizes,
        precision=targets or ({} if sizes else DEFAULT_PRECISION),
        sets_lengths=sets_lengths,
        crossing_precision=crossing,
        diagram=diagram,
        options=_options(overrides, vary, precision, largest),
    )
    _check_points(request)
    return request


def _options(
    overrides: Sequence[str],
    vary: Sequence[tuple[str, Sequence[object]]],
    precision: Sequence[tuple[str, object]],
    largest: int | None,
) -> tuple[str, ...]:
    def word(item: object) -> str:
        item = values.unwrap(item)
        if isinstance(item, Iterable) and not isinstance(item, str):  # a box
            return "x".join(map(str, item))
        return str(item)

    flags = {
        "--set": overrides,
        "--vary": [f"{name}={','.join(map(word, listed))}" for name, listed in vary],
        "--precision": [f"{name}={error}" for name, error in precision],
        "--largest": [str(largest)] if largest else [],
    }
    return tuple(part for flag, given in flags.items() for one in given for part in (flag, one))


def _check_points(request: Request) -> None:
    positions: dict[Hashable, Point] = {}
    for point in request.points:
        for size in request.sizes:
            point.settings(size)
        settings = request.first_settings(point)
        _check_not_squeezed(point.varied, settings)
        if (twin := positions.setdefault(request.position(settings), point)) is not point:
            both = " and ".join(one.prefix.removesuffix("-") for one in (twin, point))
            raise InputError(f"vary: {both} are the same point; give it once")


def _short_names(places: Sequence[Place], settings: Settings) -> dict[Place, str]:
    """model.J2 is J2, and model.terms.bonds.coupling is bonds.

    A key keeps its whole name if the short one is that of another column.
    """
    names = {
        place: ".".join(place[1:]).removeprefix("terms.").removesuffix(".coupling")
        for place in places
    }
    short = list(names.values())
    own = (f"{name}_{part}" for name in settings.observables for part in ("low", "high", "jump"))
    measured = [*_MEASURED, *own, *(f"slope_{name}" for name in short)]
    taken = {*_DESCRIPTIVE, *measured, *(f"{name}_err" for name in (*measured, *short))}
    taken |= {name for name in short if short.count(name) > 1}
    if (term := settings.ensemble.variable) and (temperature := settings.ensemble.temperature):
        variable = name_variable(settings.model, term, temperature)
        taken |= {variable.conjugate, f"{variable.symbol}_low", f"{variable.symbol}_high"}
    return {
        place: ".".join(place) if name in taken and place != TEMPERATURE else name
        for place, name in names.items()
    }


def _place(name: str, tables: Mapping[str, Any]) -> Place:
    name = name.strip() if isinstance(name, str) else ""
    if not re.fullmatch(r"\w[\w-]*(\.\w[\w-]*)*", name):
        raise InputError(f"vary {values.show(name)}: name a key, such as model.J2 or L")
    place = full_place(name, tables)
    if values.match(".".join(place), ["ensemble.variable"]):
        raise InputError(f"vary {name}: one table cannot hold two variables; scan each apart")
    if values.match(".".join(place), ["model.units"]):
        raise InputError(f"vary {name}: one table cannot hold two units; give it with --set")
    if values.match(".".join(place), ["run.replicas"]):
        raise InputError(f"vary {name}: this is the budget of the whole scan; give it with --set")
    # An override of a misspelt term would declare a new one.
    names_a_term = place[:2] == ("model", "terms") and len(place) > 2
    terms = declared_terms(values.lookup(tables, "model"))
    if names_a_term and terms and place[2] not in terms:
        way_out = values.suggest(place[2], terms)
        cause = f"the model has no term {values.show(place[2])}; {way_out}"
        raise InputError(f"vary {values.shorten(name)}: {cause}")
    return place


def _check_not_squeezed(varied: Iterable[Place], settings: Settings) -> None:
    """No run uses the squeezed term's coupling, so all its values would give the same point."""
    term = settings.ensemble.variable
    place = coupling_place(settings.model.model_dump(), term) if term else ()
    if place and (key := values.match(".".join(("model", *place)), map(".".join, varied))):
        raise InputError(
            f'vary {key}: this is the coupling of "{term}", which ensemble.variable squeezes, so '
            "the scan finds its value at the transition; vary T or another key instead"
        )


def _check_one_shape(checked: Sequence[Settings]) -> None:
    lattices = [
        settings.model.declare().bonded_lattice(settings.ensemble.variable)
        for settings in checked
        if isinstance(settings.model, Declaration)
    ]
    if len(lattices) > 1:
        _distinct("L", [lattice.size_text for lattice in lattices])
        family(lattices, ["vary L"] * len(lattices))


def _sizes(name: str, listed: Sequence[object]) -> tuple[Size, ...]:
    """Sides, or whole boxes: lists of extents, or text such as 8x8x4."""
    boxes = []
    for item in listed:
        parts = item.lower().split("x") if isinstance(item, str) else values.unwrap(item)
        parts = parts if isinstance(parts, Iterable) else [parts]
        box = [_value(name, part) for part in parts]
        if not (box and all(isinstance(extent, int) for extent in box)):
            raise InputError("vary L: sizes are whole numbers, as in L=16,24,32 or L=8x8x4,12x12x4")
        boxes.append(tuple(map(int, box)))
    rising = sorted(boxes, key=lambda box: (max(box), math.prod(box)))
    return _distinct(name, [box if len(box) > 1 else box[0] for box in rising])


def _distinct(name: str, found: Sequence[Listed]) -> tuple[Listed, ...]:
    if not found:
        raise InputError(f"vary {name}: the list is empty; give at least one value")
    if len(set(found)) < len(found):
        twice = next(value for value in found if found.count(value) > 1)
        raise InputError(f"vary {name}: {twice} is repeated; give it once")
    return tuple(found)


def _value(name: str, given: object) -> Value:
    """A number in its shortest form, or a word. Either can be part of a file's name."""
    if isinstance(given, bool):
        return str(given).lower()
    if isinstance(given, str) and re.fullmatch(r"[A-Za-z][\w-]{0,39}", given.strip()):
        return given.strip()
    if isinstance(given, str) and ":" in given:
        raise InputError(f"vary {name}: write a range as FROM:TO:COUNT, as in 1.0:1.1:21")
    if isinstance(given, str) and re.fullmatch(r"[\d.]+-[\d.]+", given.strip()):
        count = "" if full_place(name, {}) == TEMPERATURE else ":COUNT"
        meant = values.shorten(given.strip().replace("-", ":"))
        raise InputError(f"vary {name}: write a range with a colon, as in {meant}{count}")
    try:
        number = values.number(given)
        if not number.is_integer():
            return number
        return int(number) if abs(number) < 2**53 else values.count(given)
    except Fault as fault:
        raise InputError(f"vary {name}: {fault.cause}") from None


def _targets(name: str, given: object) -> list[tuple[str, Target]]:
    """By the name of each fit. What the temperature's error means depends on the scan."""
    fits = {key: [fit] for key, fit in QUANTITIES.items()} | {"temperature": ["temperature"]}
    fits |= {key: ["u_low", "u_high"] for key in ("x", "u")}
    try:
        known = "temperature" if values.match(name, ["T"]) else values.choice(name, fits)
        return [(fit, Target.read(given, known)) for fit in fits[known]]
    except Fault as fault:
        raise InputError(f"precision {values.shorten(str(name))}: {fault.cause}") from None
