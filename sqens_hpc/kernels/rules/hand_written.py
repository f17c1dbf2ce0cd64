"""The rule of a model that brings Python functions: Numba compiles them, and the kernels call them.

A kernel lays the spins of some sites side by side in a tray, and one call works through it. LLVM
can then run the model's scalar functions in vector lanes.
"""

import functools
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np
from numba import types

from sqens_hpc.errors import InputError
from sqens_hpc.kernels.codegen.code import BYTES, Value
from sqens_hpc.kernels.compiling.jit import allocating, spliced
from sqens_hpc.kernels.compiling.numba_internals import ALLOCATES, TypingError
from sqens_hpc.kernels.compiling.user_code import callback
from sqens_hpc.kernels.rules.rule import Attempt, Rule, Spin, Surroundings
from sqens_hpc.kernels.simd.vectors import instruction
from sqens_hpc.lattices.colouring import Neighbour
from sqens_hpc.models.hand_written import Functions, HandWrittenModel

TRAY_SITES = 128
# Bytes of a row of the tray, which holds a number for each site. Rows must not share cache sets.
_ROW = 8 * TRAY_SITES + 64


class _NotFinite(Exception):
    """Holds the file of `change`, its arguments `old`, `new` and `near`, and what it returned."""


class HandWrittenRule(Rule):
    """The tray's rows are the old spin's planes, each neighbour's, and the new spin's; then the
    random numbers, and the changes. The model's parameters follow."""

    def __init__(self, model: HandWrittenModel) -> None:
        self._functions = functions = model.functions
        super().__init__(model, f"i{8 * _part(functions.dtype).itemsize}", _planes(functions.dtype))
        self.draws, self.units = functions.draws, [1.0] * functions.terms
        self._new, self._randoms, self._changes, rows = _rows(functions)
        self._tray = self.data.reserve(rows * _ROW)
        self._parameters = self.data.add(np.array(model.parameters, float))
        order = _order(functions, len(model.parameters), model.lattice.shape)
        callbacks = _attempts(functions, tuple(model.parameters)), order
        self._callbacks = self.data.add(np.array([each.address for each in callbacks], np.int64))

    def attempt(self, site: Surroundings) -> Attempt:
        first = site.data.code.constant(0, "i64")
        self.fill(site, first)
        self.work(site.data, first + 1)
        return self.collect(site.data, first, 1)

    def fill(self, site: Surroundings, at: Value) -> None:
        """Put sites into the tray, from that place on."""
        near = (site.near(Neighbour(offset, 0)) for offset in self._functions.neighbours)
        for row, part in enumerate(part for spin in (site.old, *near) for part in spin):
            self._place(site.data, row, at, self.kind).store(part)
        for k, uniform in enumerate(site.uniforms):
            self._place(site.data, self._randoms + k, at, "double").store(uniform)

    def work(self, data: Value, count: Value) -> None:
        (data + self._callbacks).load("ptr").call(data + self._tray, data + self._parameters, count)

    def collect(self, data: Value, at: Value, lanes: int) -> Attempt:
        def rows(first: int, count: int, kind: str) -> Spin:
            places = (self._place(data, first + k, at, kind) for k in range(count))
            return tuple(place.load(kind, lanes) for place in places)

        changes = rows(self._changes, len(self.units), "double")
        return Attempt(rows(self._new, self.planes, self.kind), list(changes))

    def measure(self, data: Value, spins: Value, order: Value) -> None:
        """Write the order parameters of spins that lie in the lattice's own order."""
        (data + (self._callbacks + 8)).load("ptr").call(spins, data + self._parameters, order)

    def _place(self, data: Value, row: int, at: Value, kind: str) -> Value:
        return data + (self._tray + row * _ROW) + at * BYTES[kind]


@contextmanager
def raising_from_callbacks() -> Iterator[None]:
    """An exception cannot pass through generated code, so the first is raised afterwards."""
    errors: list[BaseException] = []

    def keep(unraisable: Any) -> None:
        if not errors:
            errors.append(unraisable.exc_value)

    hook, sys.unraisablehook = sys.unraisablehook, keep
    try:
        yield
    finally:
        sys.unraisablehook = hook
    if errors and isinstance(errors[0], _NotFinite):
        file, old, new, near, changes = errors[0].args
        raise InputError(
            f"{file}: `change` returned {_listed(changes)} when a spin went from {old:.6g} to "
            f"{new:.6g} with near = {_listed(near)}; each number must be finite, so mend `change` "
            "or `propose`, and give a forbidden state a large energy"
        )
    if errors:
        raise errors[0]


def _listed(numbers: tuple[complex, ...]) -> str:
    return f"({', '.join(f'{number:.6g}' for number in numbers)})"


def _planes(dtype: str) -> int:
    return 2 if np.dtype(dtype).kind == "c" else 1


def _part(dtype: str) -> np.dtype[Any]:
    return np.zeros(1, dtype).real.dtype


def _rows(functions: Functions) -> tuple[int, int, int, int]:
    """The first rows of the new spin, of the random numbers and of the changes; and their end."""
    new = _planes(functions.dtype) * (1 + len(functions.neighbours))
    randoms = new + _planes(functions.dtype)
    changes = randoms + max(functions.draws, 1)
    return new, randoms, changes, changes + functions.terms


def _compiled(function: Callable[..., Any]) -> Any:
    """A user's function may make arrays; it pays for that only if it does."""
    return numba.njit(error_model="numpy", forceinline=True, **ALLOCATES)(function)


def _access(dtype: str, first: int, count: int, stride: int = _ROW) -> tuple[Any, Any]:
    """Functions that read and write one place of so many rows, as a tuple of numbers."""
    part, planes = numba.from_dtype(_part(dtype)), _planes(dtype)
    numbers = types.UniTuple(numba.from_dtype(np.dtype(dtype)), count)

    def places(context: Any, builder: Any, values: Any) -> Iterator[Any]:
        for row in range(first, first + count * planes):
            start = builder.gep(values[0], [context.get_constant(types.intp, row * stride)])
            start = builder.bitcast(start, context.get_data_type(part).as_pointer())
            yield builder.gep(start, [values[1]], inbounds=True)

    def paths() -> Iterator[list[int]]:
        """The indices of each row's number in the tuple. A complex number has two rows."""
        if planes == 1:
            return ([k] for k in range(count))
        return ([k, plane] for k in range(count) for plane in range(planes))

    @instruction
    def read(_: Any, tray: Any, at: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            result = context.get_constant_undef(numbers)
            for place, path in zip(places(context, builder, values), paths(), strict=True):
                result = builder.insert_value(result, builder.load(place), path)
            return result

        return numbers(tray, types.intp), emit

    @instruction
    def write(_: Any, tray: Any, at: Any, given: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
            for place, path in zip(places(context, builder, values), paths(), strict=True):
                builder.store(builder.extract_value(values[2], path), place)

        return types.void(tray, types.intp, numbers), emit

    return read, write


@functools.cache
def _attempts(functions: Functions, parameters: tuple[float, ...]) -> Any:
    """The parameters are compiled in as constants, unless the model writes to their array.

    A power or a remainder by one of them then needs no loop or division, which lanes could not run.
    """
    propose, change = _compiled(functions.propose), _compiled(functions.change)
    dtype, (new, randoms, changes, _) = functions.dtype, _rows(functions)
    (read_old, _), (read_new, write_new) = _access(dtype, 0, 1), _access(dtype, new, 1)
    read_near = _access(dtype, _planes(dtype), len(functions.neighbours))[0]
    read_randoms = _access("float64", randoms, changes - randoms)[0]
    read_changes, write_changes = _access("float64", changes, functions.terms)
    stored, file = np.dtype(dtype).type, functions.change.__code__.co_filename
    constants, size = np.array(parameters, float), len(parameters)

    @_compiled
    def propose_at(tray: Any, parameters: Any, i: int) -> None:
        write_new(
            tray, i, (stored(propose(read_old(tray, i)[0], read_randoms(tray, i), parameters)),)
        )

    @_compiled
    def change_at(tray: Any, parameters: Any, i: int) -> None:
        old, new = read_old(tray, i)[0], read_new(tray, i)[0]
        write_changes(tray, i, change(old, new, read_near(tray, i), parameters))

    @_compiled
    def is_finite_at(tray: Any, i: int) -> bool:
        total = 0.0
        for number in read_changes(tray, i):
            total += number
        return math.isfinite(total)

    @allocating
    def report(tray: Any, count: int) -> None:
        for i in range(count):
            if not is_finite_at(tray, i):
                old, new = read_old(tray, i)[0], read_new(tray, i)[0]
                raise _NotFinite(file, old, new, read_near(tray, i), read_changes(tray, i))

    @spliced
    def attempts(tray: Any, parameters: Any, count: int) -> None:
        if count == 1:
            propose_at(tray, parameters, 0)
            change_at(tray, parameters, 0)
            all_finite = is_finite_at(tray, 0)
        else:
            # Each loop may be vectorised without the others. The bound shows that no rows overlap.
            for i in range(min(count, TRAY_SITES)):
                propose_at(tray, parameters, i)
            for i in range(min(count, TRAY_SITES)):
                change_at(tray, parameters, i)
            all_finite = True
            for i in range(min(count, TRAY_SITES)):
                all_finite &= is_finite_at(tray, i)
        if not all_finite:
            report(tray, count)

    def with_constants(tray: Any, _: Any, count: int) -> None:
        attempts(tray, constants, count)

    def with_array(tray: Any, numbers: Any, count: int) -> None:
        attempts(tray, numba.carray(numbers, size), count)

    signature = types.void(types.voidptr, types.CPointer(types.float64), types.intp)
    try:
        return callback(with_constants, signature, (functions, constants, file))
    except TypingError:
        return callback(with_array, signature, (functions, size, file))


@functools.cache
def _order(functions: Functions, parameter_count: int, shape: tuple[int, ...]) -> Any:
    order, sites = numba.njit(error_model="numpy")(functions.order), math.prod(shape)
    write = _access("float64", 0, functions.orders, stride=8)[1]

    def measure(spins: Any, numbers: Any, results: Any) -> None:
        lattice = numba.carray(spins, sites).reshape(shape)
        write(results, 0, order(lattice, numba.carray(numbers, parameter_count)))

    spins = types.CPointer(numba.from_dtype(np.dtype(functions.dtype)))
    signature = types.void(spins, types.CPointer(types.float64), types.voidptr)
    return callback(measure, signature, (functions, parameter_count, shape))
