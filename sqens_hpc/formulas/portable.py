"""A formula in the operations that give the same bits on every machine: + - * /, sqrt and abs.

The result is good to about 1e-12, and runs in vector lanes without a branch or a library call.
"""

import math

from sqens_hpc.formulas.tree import Expression, Node, apply, fold

_ROUNDER = 1.5 * 2.0**52  # a sum with it is rounded to a whole number
_HALVINGS = 10  # of the argument of exp, and of the logarithm, before a series takes over
_UNDERFLOW = 700.0


def portable(expression: Expression) -> Expression:
    """The argument of a logarithm or of a root counts by its size: rounding may turn its sign."""
    return fold(expression, lambda leaf: leaf, _rewrite)


def _rewrite(node: Node, *operands: Expression) -> Expression:
    x, y = operands[0], operands[-1]
    match node.operation:
        case "exp":
            return _exp(x)
        case "log":
            return _log(x)
        case "cos":
            return _cos(x)
        case "**" if isinstance(y, float) and y.is_integer():
            return _power(x, int(y))
        case "**" if isinstance(y, float) and (2 * y).is_integer():
            return _power(apply("sqrt", apply("abs", x)), int(2 * y))
        case "**":
            return _exp(apply("*", y, _log(x)))
    return apply(node.operation, *operands)


def _power(x: Expression, n: int) -> Expression:
    if n < 0:
        return apply("/", 1.0, _power(x, -n))
    if n <= 1:
        return x if n == 1 else 1.0
    root = _power(x, n // 2)
    square = apply("*", root, root)
    return apply("*", square, x) if n % 2 else square


def _polynomial(x: Expression, coefficients: list[float]) -> Expression:
    value: Expression = 0.0
    for coefficient in reversed(coefficients):
        value = apply("+", apply("*", value, x), coefficient)
    return value


def _exp(x: Expression) -> Expression:
    above = apply("+", x, _UNDERFLOW)
    x = apply("+", x, apply("*", apply("-", apply("abs", above), above), 0.5))  # at least -700
    series = [1 / math.factorial(n) for n in range(9)]
    return _power(_polynomial(apply("*", x, 2.0**-_HALVINGS), series), 2**_HALVINGS)


def _log(x: Expression) -> Expression:
    x = apply("abs", x)
    for _ in range(_HALVINGS):
        x = apply("sqrt", x)
    t = apply("/", apply("-", x, 1.0), apply("+", x, 1.0))  # log x = 2 atanh t
    series = [2.0 ** (_HALVINGS + 1) / n for n in range(1, 11, 2)]
    return apply("*", t, _polynomial(apply("*", t, t), series))


def _cos(x: Expression) -> Expression:
    turns = apply("-", apply("+", apply("/", x, 2 * math.pi), _ROUNDER), _ROUNDER)
    x = apply("-", x, apply("*", turns, 2 * math.pi))
    return _polynomial(apply("*", x, x), [(-1) ** n / math.factorial(2 * n) for n in range(13)])
