"""What a scan is asked to do: its points, their sizes, and the precision of their limits."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sqens_hpc import limits
from sqens_hpc.errors import InputError
from sqens_hpc.models.declaration import Declaration
from sqens_hpc.models.from_terms import FromTerms
from sqens_hpc.models.periods import ordering_period
from sqens_hpc.schema import Fault
from sqens_hpc.spec import values
from sqens_hpc.spec.runfile import Draft
from sqens_hpc.spec.settings import Settings
from sqens_hpc.spec.variable import coupling_place

Value = int | float | str
SIZE_KEY = "model.L"

# Even sides with small factors, which the fast kernels and most ordered states fit.
SIDES = (4, 6, *(side << k for k in range(12) for side in (8, 10, 12)))
_OTHER_SIDES = range(7, 64)  # for a term whose wave fits none of those
# A model's parameter may have the name of a limit, and then keeps its table's name before it.
_LIMITS = ("verdict", "beta", "coupling", "latent_heat", "jump", "two_sigma", "phases")
_QUANTITIES = {"coupling": "beta", "jump": "latent_heat"} | {
    name: name for name in ("beta", "latent_heat", "two_sigma")
}


class Target(NamedTuple):
    """The standard error that a limit is to reach."""

    error: float
    relative: bool


DEFAULT_PRECISION = {
    "beta": Target(3e-5, relative=True),
    "latent_heat": Target(0.003, relative=True),
    "two_sigma": Target(0.05, relative=True),
}


@dataclass(frozen=True)
class Point:
    """One combination of the varied keys, but for L."""

    varied: tuple[tuple[str, Value], ...]
    draft: Draft
    overrides: tuple[str, ...]

    @property
    def named_values(self) -> dict[str, Value]:
        return {short_name(key): value for key, value in self.varied}

    @property
    def prefix(self) -> str:
        """Of the names of its result files, which go on as in L16.h5."""
        return "".join(f"{short_name(key)}={value}-" for key, value in self.varied)

    def settings(self, size: int | None) -> Settings:
        """With no `size`, the L is that of the run file."""
        varied = self.varied if size is None else (*self.varied, (SIZE_KEY, size))
        settings = self.draft.check(self.overrides, [f"{key}={value}" for key, value in varied])
        if not isinstance(settings, Settings):
            raise InputError("a Heisenberg ring has no transition to scan; use `sqens run`")
        return settings

    def settings_at_any_size(self) -> Settings:
        """If the model accepts no size, the cause is raised."""
        for _, settings in self._accepted((*SIDES, *_OTHER_SIDES)):
            return settings
        return self.settings(24)  # a size that is seldom itself the cause

    def valid_sides(self) -> Iterator[tuple[int, Settings]]:
        """The sides that the model accepts and its ordered states fit, rising."""
        model = self.settings_at_any_size().model
        period = ordering_period(model.declare()) if isinstance(model, Declaration) else 1
        factor = math.lcm(2, period) // 2
        return self._accepted(SIDES if factor == 1 else (factor * side for side in (2, *SIDES)))

    def _accepted(self, sides: Iterable[int]) -> Iterator[tuple[int, Settings]]:
        for side in sides:
            try:
                settings = self.settings(side)
            except InputError:
                continue
            yield side, settings


@dataclass(frozen=True)
class Request:
    points: tuple[Point, ...]
    sizes: tuple[int | None, ...]  # none if the scan chooses; None for the run file's own
    precision: Mapping[str, Target]  # by the name of a fit; empty if each run ends by itself
    largest: int | None  # the largest L that the scan may choose
    sets_lengths: bool  # False if the run file says how long each run is


def make_request(
    draft: Draft,
    overrides: Sequence[str] = (),
    vary: Iterable[tuple[str, Sequence[object]]] = (),
    precision: Iterable[tuple[str, object]] = (),
    largest: int | None = None,
) -> Request:
    """Every point is checked now, and not after hours of work on the others."""
    varied: dict[str, tuple[Value, ...]] = {}
    declared = draft.given(("model", "terms"), overrides)
    terms = [str(term) for term in declared] if isinstance(declared, dict) else []
    for name, listed in vary:
        key = _full_key(name, terms)
        if values.match(key, varied):
            raise InputError(f"vary {values.shorten(name)}: given twice; join the two lists")
        if values.match(key, ["ensemble.variable"]):
            raise InputError(f"vary {name}: one table cannot hold two variables; scan each apart")
        varied[key] = _distinct(name, listed)
    listed_sizes = varied.pop(SIZE_KEY, ())
    if not all(isinstance(size, int) for size in listed_sizes):
        raise InputError("vary L: sizes are whole numbers, as in L=16,24,32")
    sizes: tuple[int | None, ...] = tuple(sorted(map(int, listed_sizes)))
    sizes = sizes or (None,) * (draft.given(("model", "L"), overrides) is not None)
    if (count := math.prod(map(len, varied.values())) * max(len(sizes), 1)) > limits.SCAN_RUNS:
        raise InputError(
            f"vary: {count:,} combinations are past the limit of {limits.SCAN_RUNS:,}; give fewer"
        )
    if largest is not None and sizes:
        raise InputError("largest: bounds the sizes that a scan chooses, but L is given; drop one")

    points = []
    for combination in itertools.product(*varied.values()):
        point = Point(tuple(zip(varied, combination, strict=True)), draft, tuple(overrides))
        checked = [point.settings(size) for size in sizes] or [point.settings_at_any_size()]
        _check_not_squeezed(varied, checked[0])
        points.append(point)
    targets = dict(_target(name, error) for name, error in precision)
    sets_lengths = not (checked[0].run.sweeps or checked[0].run.target_error)
    if targets and sizes and not sets_lengths:
        raise InputError(
            "precision: the sizes and the length of each run are given, so the scan can add "
            "nothing; leave out L, or run.sweeps and run.target_error"
        )
    return Request(
        points=tuple(points),
        sizes=sizes,
        precision=targets or ({} if sizes else DEFAULT_PRECISION),
        largest=largest,
        sets_lengths=sets_lengths,
    )


def short_name(key: str) -> str:
    """model.J2 is J2, and model.terms.bonds.coupling is bonds."""
    name = ".".join(key.removesuffix(".coupling").split(".")[1:]).removeprefix("terms.")
    return key if name in _LIMITS else name


def _full_key(name: str, terms: Sequence[str]) -> str:
    """A key with no table is the model's, unless it is the temperature. `terms` are declared."""
    name = name.strip() if isinstance(name, str) else ""
    if not re.fullmatch(r"\w[\w-]*(\.\w[\w-]*)*", name):
        raise InputError(f"vary {values.show(name)}: name a key, such as model.J2 or L")
    if name == "T" or values.match(name, ["temperature", "ensemble.temperature"]):
        return "ensemble.temperature"
    if name == "L" or values.match(name, [SIZE_KEY]):
        return SIZE_KEY
    keys = name.split(".")
    if len(keys) > 1 and (table := values.match(keys[0], Settings.model_fields)):
        if table != "model":
            return name
        keys = keys[1:]
    if values.match(keys[0], terms) and not values.match(keys[0], FromTerms.model_fields):
        keys = ["terms", *keys]
    if len(keys) > 1 and values.match(keys[0], ["terms"]):
        return _term_key(name, keys[1:], terms)
    return name if "." in name else f"model.{name}"


def _term_key(name: str, keys: Sequence[str], terms: Sequence[str]) -> str:
    """A term stands for its coupling. An override of a misspelt term would declare a new one."""
    term, *rest = keys
    if terms and not values.match(term, terms):
        cause = f"the model has no term {values.show(term)}; {values.suggest(term, terms)}"
        raise InputError(f"vary {values.shorten(name)}: {cause}")
    key = ".".join(rest) or "coupling"
    return (
        f"model.terms.{values.match(term, terms) or term}.{values.match(key, ['coupling']) or key}"
    )


def _check_not_squeezed(varied: Iterable[str], settings: Settings) -> None:
    """No run uses the squeezed term's coupling, so all its values would give the same point."""
    term = settings.ensemble.variable
    place = coupling_place(settings.model.model_dump(), term) if term else ()
    if place and (key := values.match(".".join(("model", *place)), varied)):
        raise InputError(
            f'vary {key}: this is the coupling of "{term}", which ensemble.variable squeezes, so '
            "the scan finds its value at the transition; vary T or another key instead"
        )


def _distinct(name: str, listed: Sequence[object]) -> tuple[Value, ...]:
    found = [_value(name, item) for item in listed]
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
    try:
        number = values.number(given)
        if not number.is_integer():
            return number
        return int(number) if abs(number) < 2**53 else values.count(given)
    except Fault as fault:
        raise InputError(f"vary {name}: {fault.cause}") from None


def _target(name: str, given: object) -> tuple[str, Target]:
    text = given.strip() if isinstance(given, str) else ""
    relative = text.endswith("%")
    try:
        quantity = _QUANTITIES[values.choice(name, _QUANTITIES)]
        error = values.number(text[:-1]) / 100 if relative else values.number(given)
        if error <= 0:
            raise Fault("must be above zero, as in beta=1e-4 or latent_heat=1%")
    except Fault as fault:
        raise InputError(f"precision {values.shorten(str(name))}: {fault.cause}") from None
    return quantity, Target(error, relative)
