"""Operations on values of generated code, or on numbers that are known while it is written."""

from collections.abc import Callable
from typing import Any

from sqens_hpc.kernels.codegen.code import Value

Whole = Any  # a `Value` of the kind i64, or a Python number
Truth = Any  # a `Value` of the kind i1, or a Python truth


def equals(a: Whole, b: int) -> Truth:
    return a.equals(b) if isinstance(a, Value) else a == b


def choose(truth: Truth, if_true: Any, if_false: Any) -> Any:
    if not isinstance(truth, Value):
        return if_true if truth else if_false
    if not isinstance(if_true, Value) and not isinstance(if_false, Value):
        if_true = truth.code.constant(if_true, "i64")
    return truth.choose(if_true, if_false)


def when(truth: Truth, body: Callable[[], None]) -> None:
    if isinstance(truth, Value):
        truth.code.when(truth, body)
    elif truth:
        body()


def larger(a: Whole, b: Whole) -> Whole:
    return choose(a < b, b, a)


def smaller(a: Whole, b: Whole) -> Whole:
    return choose(a < b, a, b)
