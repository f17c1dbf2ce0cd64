"""A formula as a tree of operations, with its exact derivatives and its values."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sqens_hpc.arrays import Array

T = TypeVar("T")


class Node(NamedTuple):
    """An operation of `OPERATIONS` and its operands."""

    operation: str
    operands: tuple["Expression", ...]


Expression = float | str | Node  # a number, a variable's name, or an operation

DELTA_WIDTH = 1e-9  # numbers that differ by less count as equal
OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "log": np.log,
    "exp": np.exp,
    "cos": np.cos,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "delta": lambda a, b: np.where(np.abs(a - b) < DELTA_WIDTH, 1.0, 0.0),
}


def fold(expression: Expression, leaf: Callable[[float | str], T], combine: Callable[..., T]) -> T:
    """Work up from the leaves, with `combine(node, *values of its operands)`.

    A derivative uses its parts many times over, so each is visited once only.
    """
    done: dict[int, T] = {}

    def visit(expression: Expression) -> T:
        if not isinstance(expression, Node):
            return leaf(expression)
        if id(expression) not in done:
            done[id(expression)] = combine(expression, *map(visit, expression.operands))
        return done[id(expression)]

    try:
        return visit(expression)
    finally:
        done.clear()  # `visit` refers to itself, so the values would wait for the collector


def differentiate(expression: Expression, variable: str) -> Expression:
    return fold(expression, lambda leaf: float(leaf == variable), _derivative)


def degree(expression: Expression, variables: Collection[str]) -> float:
    """The degree of a polynomial in these variables, or infinity if the expression is none."""

    def combine(node: Node, *degrees: float) -> float:
        exponent = node.operands[-1]
        if node.operation in ("+", "-", "*"):
            return sum(degrees) if node.operation == "*" else max(degrees)
        if not any(degrees) or (node.operation == "/" and not degrees[1]):
            return degrees[0]
        if node.operation == "**" and isinstance(exponent, float) and exponent > 0:
            return degrees[0] * exponent if exponent.is_integer() else math.inf
        return math.inf

    return fold(expression, lambda leaf: float(leaf in variables), combine)


def evaluate(expression: Expression, variables: Mapping[str, Array]) -> Array:
    """The variables broadcast as NumPy's arguments do."""
    value: Any = fold(
        expression,
        lambda leaf: variables[leaf] if isinstance(leaf, str) else leaf,
        lambda node, *operands: OPERATIONS[node.operation](*operands),
    )
    values: Array = value + np.zeros(np.broadcast(*variables.values()).shape)
    return values


def apply(operation: str, *operands: Expression) -> Expression:
    """A node, with zeros and ones folded away so that a vanishing derivative is the number 0."""
    match operation, operands:
        case "+" | "-" | "*" | "/", (float(), float()):
            with np.errstate(all="ignore"):
                return float(OPERATIONS[operation](*operands))
        case ("*", (0.0, _) | (_, 0.0)) | ("/", (0.0, _)):
            return 0.0
        case "**", (_, 0.0):
            return 1.0
        case (
            ("+" | "-", (x, 0.0)) | ("*" | "/" | "**", (x, 1.0)) | ("+", (0.0, x)) | ("*", (1.0, x))
        ):
            return x
    return Node(operation, operands)


def _derivative(node: Node, *slopes: Expression) -> Expression:
    """A node's derivative, from those of its operands. Only eta's operations have one."""
    if all(slope == 0.0 for slope in slopes):
        return 0.0
    a, b = node.operands[0], node.operands[-1]
    da, db = slopes[0], slopes[-1]
    match node.operation:
        case "+" | "-":
            return apply(node.operation, da, db)
        case "*":
            return apply("+", apply("*", da, b), apply("*", a, db))
        case "/":
            return apply("/", apply("-", da, apply("*", node, db)), b)
        case "log":
            return apply("/", da, a)
        case "exp":
            return apply("*", node, da)
    from_base = apply("*", apply("*", b, apply("**", a, apply("-", b, 1.0))), da)
    return apply("+", from_base, apply("*", apply("*", node, apply("log", a)), db))
