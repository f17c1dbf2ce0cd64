"""Try a model before it runs: each method, and above all its changes against its full energy."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sqens_hpc.arrays import Array, Spins
from sqens_hpc.errors import InputError
from sqens_hpc.kernels.annealing import anneal
from sqens_hpc.kernels.compiling.user_code import bounds_checked
from sqens_hpc.models.hand_written import HandWrittenModel
from sqens_hpc.user_models import symmetry
from sqens_hpc.user_models.blame import Flaw, blaming
from sqens_hpc.user_models.contract import PythonModel
from sqens_hpc.user_models.loading import resized

_MOVES = 1000  # from each of two starts
_PATCH = 6  # the moves keep to so many sites a side, across the lattice's seam
_MOST_SITES = 2**12  # of a lattice on which every check is made
_SLACK = 1e-6  # of the range of energies, for rounding


@dataclass(frozen=True)
class Checked:
    """What the checks came across."""

    moves: int
    term_steps: tuple[int, ...] | None  # that fit all the moves, if the terms are whole


class _Move(NamedTuple):
    site: tuple[int, ...]
    old: Any
    new: Any
    near: tuple[Any, ...]
    changes: Array


def check_model(model: HandWrittenModel, path: str) -> Checked:
    """Raise an `InputError` for the first flaw. `path` is the file that defines the model.

    A large lattice gets a few spot checks, once the same model has passed on a small one.
    """
    assert isinstance(model, PythonModel)
    with np.errstate(all="ignore"):
        checker = _ModelChecker(model, path)
        if checked := _check_smaller(model, path):
            checker.spot_check()
            return checked
        return checker.check()


def _check_smaller(model: PythonModel, path: str) -> Checked | None:
    """Check the model on a smaller lattice. A failure there need be no flaw, and gives None."""
    if model.sites <= _MOST_SITES:
        return None
    # An ordered state may need L to be a multiple of its period, so the most factors are kept.
    most, L = round(_MOST_SITES ** (1 / model.lattice.dim)), model.own.size
    size = max(range(most // 2 + 1, most + 1), key=lambda side: (math.gcd(side, L), side))
    with suppress(InputError):
        return _ModelChecker(resized(model, size), path).check()
    return None


class _ModelChecker:
    def __init__(self, model: PythonModel, path: str) -> None:
        self._model, self._path, self._rng = model, path, np.random.default_rng(0)
        self._rules = model.functions
        self._parameters = np.array(model.parameters, float)
        self._compiled = {
            name: bounds_checked(getattr(self._rules, name))
            for name in ("propose", "change", "order")
        }

    def check(self) -> Checked:
        model = self._model
        starts = [self._random(), self._configuration("ordered", model.ordered)]
        changes = np.array([move.changes for spins in starts for move in self._walk(spins)])
        steps = self._check_steps(changes)
        self._check_proposals()
        for spins in starts:
            self._check_measurements(spins)
        with self._blaming(""):
            met = anneal(model)[:2]  # this compiles the kernel too
        self._check_range(met)
        self._check_ground(met)
        return Checked(len(changes), steps)

    def spot_check(self) -> None:
        """Check what may depend on L, with only a few sums over the lattice."""
        model = self._model
        hot, cold = self._random(), self._configuration("ordered", model.ordered)
        self._walk(hot, growth=_MOVES)
        self._check_measurements(hot)
        met = [float(self._terms(spins) @ model.couplings) / model.sites for spins in (hot, cold)]
        self._check_ground((min(met), max(met)))

    def _blaming(self, member: str) -> AbstractContextManager[None]:
        return blaming(self._path, type(self._model.own), member)

    def _random(self) -> Spins:
        first, again = (
            self._configuration("random", lambda: self._model.random(np.random.default_rng(1)))
            for _ in range(2)
        )
        with self._blaming("random"):
            if not np.array_equal(first, again):
                raise Flaw(
                    "random", "`random` must draw from `rng` alone, or no seed repeats a run"
                )
        return first

    def _configuration(self, method: str, make: Callable[[], Spins]) -> Spins:
        with self._blaming(method):
            spins, shape = np.asarray(make()), self._model.lattice.shape
            if spins.shape != shape:
                cause = f"must return an array of shape self.shape, {shape}, not {spins.shape}"
                raise Flaw(method, f"`{method}` {cause}")
            return self._stored(method, spins)

    def _stored(self, method: str, spins: Spins) -> Spins:
        """The spins in the model's type, which must be able to hold them."""
        model = self._model
        complex_type = np.dtype(model.dtype).kind == "c"
        stored = np.array(spins if complex_type else spins.real, model.dtype, order="C")
        wrong = ~(np.abs(stored - spins) <= 1e-6 * np.abs(spins))
        if model.spin_type == "bit":
            wrong |= np.abs(stored) != 1
        if wrong.any():
            cause = (
                f"gave the spin {spins[wrong][0]}, which spin_type {model.spin_type} cannot hold"
            )
            raise Flaw(method, f"`{method}` {cause}; change one of the two")
        return stored

    def _numbers(self, method: str, given: object, attribute: str) -> Array:
        count = len(getattr(self._model, attribute))
        values = np.array(given if isinstance(given, tuple) else (), ndmin=1)
        if values.shape != (count,) or values.dtype.kind not in "biuf":
            hint = "; write (x,) for one" if count == 1 else ""
            raise Flaw(
                method,
                f"`{method}` must return a tuple of real numbers, one for each of the {count} in "
                f"`{attribute}`, not {given!r:.60}{hint}",
            )
        if not np.isfinite(values).all():
            raise Flaw(method, f"`{method}` returned {_show(values)}; each number must be finite")
        return values.astype(float)

    def _terms(self, spins: Spins) -> Array:
        with self._blaming("terms"):
            return self._numbers("terms", self._model.terms(_read_only(spins)), "couplings")

    def _propose(self, spins: Spins) -> Spins:
        randoms = self._rng.random((len(spins), self._rules.draws)).tolist()
        propose, parameters = self._compiled["propose"], self._parameters
        with self._blaming("propose"):
            new = [propose(s, tuple(r), parameters) for s, r in zip(spins, randoms, strict=True)]
            if not np.isscalar(new[0]):
                raise Flaw("propose", f"`propose` must return one spin, not {new[0]!r:.60}")
            self._check_parameters("propose")
            stored = self._stored("propose", np.array(new))
            if new[-1] != propose(spins[-1], tuple(randoms[-1]), parameters):
                raise Flaw("propose", "`propose` may use no random numbers but `randoms`")
            return stored

    def _check_parameters(self, method: str) -> None:
        if not np.array_equal(self._parameters, self._model.parameters):
            raise Flaw(method, f"`{method}` writes to `parameters`, which a restart would forget")

    def _moves(self, spins: Spins) -> Iterator[_Move]:
        """Accept every proposal, and so change `spins`."""
        lattice, offsets = self._model.lattice, np.array(self._rules.neighbours)
        for place in self._rng.integers(-_PATCH // 2, _PATCH // 2, (_MOVES, lattice.dim)):
            site = tuple((place % lattice.extents).tolist())
            near = tuple(spins[tuple(((place + offsets) % lattice.extents).T)])
            old, (new,) = spins[site], self._propose(np.array([spins[site]]))
            with self._blaming("change"):
                given = self._compiled["change"](old, new, near, self._parameters)
                changes = self._numbers("change", given, "couplings")
                self._check_parameters("change")
            spins[site] = new
            yield _Move(site, old, new, near, changes)

    def _walk(self, start: Spins, growth: float = 1 / 3) -> list[_Move]:
        """The full energy is expensive, so the moves between two of its sums grow by that share."""
        moves, first = list(self._moves(start.copy())), self._terms(start)
        # Sums of reals over the whole lattice are rounded, each to the precision of a spin.
        single = self._model.dtype in ("float32", "complex64")
        scale = np.abs(first) + np.abs([m.changes for m in moves]).max(axis=0) * start.size
        tolerance = (1e-7 if single else 1e-12) * (scale + 1)

        def terms_after(count: int) -> Array:
            spins = start.copy()
            for move in moves[:count]:
                spins[move.site] = move.new
            return self._terms(spins)

        def agree(count: int) -> bool:
            summed = first + sum(move.changes for move in moves[:count])
            return bool(np.all(np.abs(terms_after(count) - summed) <= tolerance))

        good = 0
        while agree(bad := min(_MOVES, good + 1 + int(growth * good))):
            if bad == _MOVES:
                return moves
            good = bad
        while bad - good > 1:  # bisect, for the first move whose change is wrong
            middle = (good + bad) // 2
            good, bad = (middle, bad) if agree(middle) else (good, middle)
        move, truth = moves[good], terms_after(bad) - terms_after(good)
        with self._blaming("change"):
            raise Flaw(
                "change",
                f"`change` gives {_show(move.changes)}, but `terms` changes by {_show(truth)}, "
                f"when site {move.site} goes from {move.old:.6g} to {move.new:.6g} with near = "
                f"{_show(move.near)}; mend one of the two, or `neighbours`",
            )

    def _check_steps(self, changes: Array) -> tuple[int, ...] | None:
        whole = np.array_equal(changes, np.rint(changes))
        found = np.gcd.reduce(changes.astype(np.int64)) if whole else None
        with self._blaming("change"):
            if not np.any(changes @ np.array(self._model.couplings)):
                raise Flaw("propose", "no proposal changes the energy; mend `propose` or `terms`")
            if (steps := self._model.term_steps) and (wrong := (changes % steps).any(axis=1)).any():
                cause = f"is {steps}, but a move changed the terms by {_show(changes[wrong][0])}"
                raise Flaw("term_steps", f"`term_steps` {cause}; mend it, or leave it out")
        return None if found is None else tuple(np.maximum(found, 1).tolist())

    def _check_proposals(self) -> None:
        model = self._model
        samples = [
            self._configuration("random", lambda: model.random(self._rng)).ravel()
            for _ in range(math.ceil(symmetry.SAMPLES / max(model.sites, 16)))
        ]
        spins = np.concatenate(samples)[: symmetry.SAMPLES]
        with self._blaming("propose"):
            symmetry.check_symmetry(spins, self._propose, self._rng)
            states = len(np.unique(spins))
            countable = spins.dtype.kind in "iu" and 100 * states < len(spins)
            if countable and model.log_states and abs(model.log_states - math.log(states)) > 1e-6:
                cause = f"must be log({states}), as `random` gives a spin {states} values"
                raise Flaw("log_states", f"`log_states` {cause}")

    def _check_measurements(self, spins: Spins) -> None:
        with self._blaming("order"):
            seen = spins.copy()
            self._numbers("order", self._compiled["order"](seen, self._parameters), "order_names")
            self._check_parameters("order")
            if not np.array_equal(seen, spins):
                raise Flaw("order", "`order` changes the spins; it may only read them")
        with self._blaming("fields"):
            fields = np.array(self._model.fields(_read_only(spins)))
            if fields.shape[1:] != spins.shape or fields.dtype.kind not in "biuf":
                raise Flaw("fields", "`fields` must return a list of real arrays, shaped as spins")

    def _check_range(self, met: tuple[float, float]) -> None:
        """`met` holds the lowest and the highest energy per site that were seen."""
        model, slack = self._model, _SLACK * (met[1] - met[0])
        with self._blaming("energy_range"):
            low, high = map(float, model.energy_range())
            covers = low - slack <= met[0] and met[1] <= high + slack
            if not (covers and math.isfinite(low) and math.isfinite(high)):
                cause = f"gives {_show((low, high))}, but the energy per site spans {_show(met)}"
                raise Flaw("energy_range", f"`energy_range` {cause} at the least")

    def _check_ground(self, met: tuple[float, float]) -> None:
        model, slack = self._model, _SLACK * (met[1] - met[0])
        with self._blaming("ground"):
            energy, _ = model.ground() or (-math.inf, None)
            if not energy <= (met[0] + slack) * model.sites:
                cause = f"gives {energy:.8g}, but the energy reaches {met[0] * model.sites:.8g}"
                raise Flaw("ground", f"`ground` {cause}; it is the energy of the whole lattice")


def _read_only(spins: Spins) -> Spins:
    """The run hands its live configuration to these methods."""
    view = spins.view()
    view.flags.writeable = False
    return view


def _show(numbers: Any) -> str:
    return f"({', '.join(f'{number + 0:.10g}' for number in numbers)})"
