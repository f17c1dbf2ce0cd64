"""log, exp and power from the four basic operations, which give the same bits everywhere.

A library's versions differ in the last bit between machines, and one such bit in one decision
would send the chain another way.
"""

import math

from sqens_hpc.kernels.compiling.jit import inlined, shared
from sqens_hpc.kernels.simd.vectors import Vector, as_bits, as_real

ONE = 0x3FF0000000000000  # the bits of 1.0
_ROOT_HALF = 0x3FE6A09E667F3BCD
ROUNDER = 0x4338000000000000  # 1.5 * 2^52, whose last bits count in ones
_LOG_2 = 0.6931471805599453
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # multiples of HIGH are exact


@shared
def to_real(whole: Vector) -> Vector:
    """Convert whole numbers below 2^51, a vector or a scalar. Only AVX-512 has this built in."""
    return as_real(whole + ROUNDER) - 1.5 * 2.0**52


@shared
def log(x: Vector) -> Vector:
    """The logarithm of positive normal numbers, a vector or a scalar."""
    exponent = ((as_bits(x) + (ONE - _ROOT_HALF)) >> 52) - 1023
    m = as_real(as_bits(x) - (exponent << 52))  # between sqrt(1/2) and sqrt(2)
    t = (m - 1.0) / (m + 1.0)  # log m = 2 atanh t
    s = t * t
    q = s * s
    even = 2.0 + q * (2 / 5 + q * (2 / 9 + q * (2 / 13 + q * (2 / 17))))
    odd = 2 / 3 + q * (2 / 7 + q * (2 / 11 + q * (2 / 15 + q * (2 / 19))))
    return to_real(exponent) * _LOG_2 + t * (even + s * odd)


@inlined
def exp(x: float) -> float:
    if not -708.0 < x < 709.0:
        return 0.0 if x < 0 else x * math.inf
    k = math.floor(x / _LOG_2 + 0.5)
    r = x - k * _LOG_2_HIGH - k * _LOG_2_LOW
    series = 1.0
    for n in range(14, 0, -1):
        series = 1.0 + series * r * (1.0 / n)
    scale: float = as_real((k + 1023) << 52)
    return series * scale


@inlined
def power(base: float, exponent: float) -> float:
    if exponent != math.floor(exponent) or abs(exponent) > 1024:
        if base > 0:
            return exp(exponent * log(base))
        return 0.0 if base == 0 else math.nan
    result, remaining = 1.0, int(abs(exponent))
    while remaining:
        if remaining & 1:
            result *= base
        base, remaining = base * base, remaining >> 1
    return result if exponent > 0 else 1.0 / result
