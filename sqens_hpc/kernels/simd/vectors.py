"""512-bit vectors for Numba: eight lanes, each a 64-bit word or a real number.

The operators work lane by lane, and a scalar operand stands in every lane. Only portable LLVM
instructions are used, which LLVM lowers to whatever the CPU has.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import DTypeLike, NDArray

from sqens_hpc.kernels.compiling.numba_internals import get_or_insert_function, unpack_tuple

Vector = Any  # exists only inside compiled code
LANES = 8
BITS, VECTOR_BYTES = 64 * LANES, 8 * LANES

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_WORDS = ir.VectorType(_I64, LANES)
_REALS = ir.VectorType(ir.DoubleType(), LANES)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, lane: Any) -> None:
        super().__init__(name=f"{lane}x{LANES}")
        self.lane = lane


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, _REALS if kind.lane == types.float64 else _WORDS)


WORDS, REALS = _VectorType(types.int64), _VectorType(types.float64)


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def instruction(typer: Callable[..., Any]) -> Callable[..., Any]:
    """An intrinsic from a function of the argument types that gives (signature, emitter)."""
    return intrinsic(typer)  # type: ignore[no-any-return]


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(get_or_insert_function(builder.module, kind, name), arguments)


def _splat(builder: Any, value: Any) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, _I32(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_I32, LANES)(None))


def _define(symbol: Any, kind: _VectorType, method: str) -> None:
    @instruction
    def apply(_: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            operands = (v if v.type in (_WORDS, _REALS) else _splat(builder, v) for v in values)
            return getattr(builder, method)(*operands)

        return kind(*(kind if x == kind else kind.lane for x in (a, b))), emit

    def typer(a, b):  # type: ignore[no-untyped-def]  # Numba wants the lambda's exact signature
        return (lambda a, b: apply(a, b)) if kind in (a, b) else None

    for name in (symbol, "i" + symbol.rstrip("_")):
        overload(getattr(operator, name), jit_options={"forceinline": True})(typer)


for _symbol, _method in {"lshift": "shl", "rshift": "lshr"}.items():
    _define(_symbol, WORDS, _method)
for _symbol in ("and_", "or_", "xor", "add", "sub", "mul"):
    _define(_symbol, WORDS, _symbol)
for _symbol, _method in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(_symbol, REALS, _method)


@overload(operator.invert, jit_options={"forceinline": True})
def _invert(a):  # type: ignore[no-untyped-def]
    return (lambda a: a ^ -1) if a == WORDS else None


def _address(context: Any, builder: Any, signature: Any, values: Any, kind: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), kind.as_pointer())


@instruction
def load(_: Any, array: Any, index: Any) -> Any:
    """The eight words from `index` on, of a contiguous array."""
    return WORDS(array, types.intp), lambda c, b, s, v: b.load(
        _address(c, b, s, v, _WORDS), align=8
    )


@instruction
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Store a vector, or a tuple of them in a row. (Numba loops over a tuple by a jump table.)"""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, values[2].type)
        builder.store(values[2], address, align=8)

    return types.void(array, types.intp, vector), emit


@instruction
def address(_: Any, array: Any, index: Any) -> Any:
    """The address of an entry of a contiguous array, by its flat index."""
    return types.int64(array, types.intp), lambda c, b, s, v: b.ptrtoint(
        _address(c, b, s, v, _I64), _I64
    )


@instruction
def call(_: Any, function: Any, arguments: Any) -> Any:
    """Call generated code at an address, with a tuple of addresses and whole numbers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [_I64] * len(arguments))
        pointer = builder.inttoptr(values[0], kind.as_pointer())
        builder.call(pointer, unpack_tuple(builder, values[1]))

    return types.void(types.int64, types.UniTuple(types.int64, len(arguments))), emit


@instruction
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring an entry into the cache. An index past the end does no harm."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, ir.IntType(8))
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _I32(0), _I32(3), _I32(1))

    return types.void(array, types.intp), emit


@instruction
def splat(_: Any, word: Any) -> Any:
    return WORDS(types.int64), lambda c, b, s, v: _splat(b, v[0])


@instruction
def _as_real(_: Any, bits: Any) -> Any:
    signature = REALS(WORDS) if bits == WORDS else types.float64(types.int64)
    return signature, lambda c, b, s, v: b.bitcast(v[0], c.get_value_type(s.return_type))


@instruction
def _as_bits(_: Any, real: Any) -> Any:
    signature = WORDS(REALS) if real == REALS else types.int64(types.float64)
    return signature, lambda c, b, s, v: b.bitcast(v[0], c.get_value_type(s.return_type))


def as_real(bits: Any) -> Any:
    """The same bits as a real number: of a vector, a scalar, or a value of generated code."""
    return np.int64(bits).view(np.float64).item() if isinstance(bits, int) else bits.view("double")


def as_bits(real: Any) -> Any:
    return np.float64(real).view(np.int64).item() if isinstance(real, float) else real.view("i64")


overload(as_real, jit_options={"forceinline": True})(lambda bits: lambda bits: _as_real(bits))
overload(as_bits, jit_options={"forceinline": True})(lambda real: lambda real: _as_bits(real))


@instruction
def popcount(_: Any, vector: Any) -> Any:
    return WORDS(WORDS), lambda c, b, s, v: _call(b, "llvm.ctpop.v8i64", _WORDS, v[0])


@instruction
def keep_rolled(_: Any) -> Any:
    """In a loop of few turns, this stops LLVM from unrolling it, which costs more than it saves."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        nothing = builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)
        nothing.attributes.add("convergent")

    return types.void(), emit


@instruction
def likely(_: Any, truth: Any) -> Any:
    """The same truth. LLVM then keeps the cost of the other branch out of this one."""
    return types.boolean(types.boolean), lambda c, b, s, v: _call(
        b, "llvm.expect.i1", v[0].type, v[0], v[0].type(1)
    )


@instruction
def lane_mask(_: Any, bits: Any) -> Any:
    """All ones in lane i where bit i is set."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = builder.trunc(values[0], ir.IntType(LANES))
        return builder.sext(builder.bitcast(flags, ir.VectorType(ir.IntType(1), LANES)), _WORDS)

    return WORDS(types.int64), emit


def _partner(distance: int) -> Callable[..., Any]:
    """Lane i takes the value of lane i ^ distance."""
    order = ir.VectorType(_I32, LANES)([lane ^ distance for lane in range(LANES)])

    @instruction
    def shuffle(_: Any, vector: Any) -> Any:
        return vector(vector), lambda c, b, s, v: b.shuffle_vector(v[0], v[0], order)

    return shuffle


partner_1, partner_2, partner_4 = _partner(1), _partner(2), _partner(4)
