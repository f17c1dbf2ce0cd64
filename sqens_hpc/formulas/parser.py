"""From the text of a formula to its tree. It is safe to parse any text, from any file."""

import ast
import math
import re
import warnings
from typing import NamedTuple

from sqens_hpc.formulas.tree import Expression, apply

LONGEST_FORMULA = 500  # characters
DEEPEST_FORMULA = 24  # operations within operations

_SYMBOLS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_FUNCTIONS = ("sqrt", "exp", "log", "ln", "cosh", "sinh", "tanh")


class _Vocabulary(NamedTuple):
    """What a formula may name."""

    variables: tuple[str, ...]
    functions: tuple[str, ...] = _FUNCTIONS
    vectors: tuple[str, ...] = ()  # each has its components among the variables
    pairings: tuple[str, ...] = ()  # functions of two arguments


def parse(formula: str, variables: tuple[str, ...]) -> Expression:
    """A `ValueError` says what is wrong with the formula."""
    return _parse(formula, _Vocabulary(variables))


def parse_spins(formula: str, count: int, components: int) -> Expression:
    """As `parse`, for so many spins: numbers if `components` is 0, and otherwise vectors."""
    vectors, pairing = (spin_variables(count, 0), "dot") if components else ((), "delta")
    functions = (*_FUNCTIONS, "cos", "sin", "abs")
    variables = spin_variables(count, components)
    return _parse(formula, _Vocabulary(variables, functions, vectors=vectors, pairings=(pairing,)))


def spin_variables(count: int, components: int) -> tuple[str, ...]:
    """s1, s2, ...; or for vectors s1.x, s1.y, ..., s2.x, ..."""
    ends = [f".{axis}" for axis in "xyz"[:components]] or [""]
    return tuple(f"s{spin + 1}{end}" for spin in range(count) for end in ends)


def _parse(formula: str, words: _Vocabulary) -> Expression:
    if len(formula) > LONGEST_FORMULA:
        raise ValueError(f"is longer than the limit of {LONGEST_FORMULA} characters")
    text = formula.replace("^", "**").replace("\u03ba", "kappa").strip()
    try:
        with warnings.catch_warnings(action="error"):
            tree = ast.parse(text, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ValueError(_not_arithmetic(words)) from None
    return _convert(tree.body, words, DEEPEST_FORMULA)


def _convert(node: ast.expr, words: _Vocabulary, depth: int) -> Expression:
    def inner(operand: ast.expr) -> Expression:
        return _convert(operand, words, depth - 1)

    if depth < 0:
        raise ValueError(f"is nested past the limit of {DEEPEST_FORMULA} operations")
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            return float(value) if value < 1e308 else math.inf
        case ast.Name(id=name) if name in words.variables:
            return name
        case ast.Attribute(ast.Name(id=name), axis) if f"{name}.{axis}" in words.variables:
            return f"{name}.{axis}"
        case ast.Name(id="pi"):
            return math.pi
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as op, operand=operand):
            return apply("-" if type(op) is ast.USub else "+", 0.0, inner(operand))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _SYMBOLS:
            return apply(_SYMBOLS[type(op)], inner(left), inner(right))
        case ast.Call(ast.Name(id=name), [argument], []) if name in words.functions:
            return _call(name, inner(argument))
        case ast.Call(ast.Name(id="delta"), [a, b], []) if "delta" in words.pairings:
            return apply("delta", inner(a), inner(b))
        case ast.Call(ast.Name(id="dot"), [ast.Name(a), ast.Name(b)], []) if (
            a in words.vectors and b in words.vectors
        ):
            return _dot(a, b, len(words.variables) // len(words.vectors))
        case ast.Name(id=name) if name in words.vectors:
            raise ValueError(
                f"{name} is a unit vector, not a number; use dot(s1, s2), which is the cosine of "
                f"the angle between two, or a component such as {name}.x"
            )
        case ast.Name(id=name) if words.pairings and re.fullmatch(r"s[1-9]\d?", name):
            count = len(words.vectors or words.variables)
            sites = "1 site" if count == 1 else f"{count} sites"
            raise ValueError(
                f"names {name}, but the term's groups have {sites}; "
                "give the groups by `neighbours` or `sites`"
            )
    part = repr(ast.unparse(node)[:70]) if len(list(ast.walk(node))) < 50 else "a part"
    raise ValueError(f"{part} {_not_arithmetic(words)}")


def _not_arithmetic(words: _Vocabulary) -> str:
    functions = (*(f"{name}(s1, s2)" for name in words.pairings), *words.functions)
    return (
        f"is not arithmetic in {' and '.join(words.vectors or words.variables)}; use numbers, "
        f"{', '.join(words.variables)}, pi, + - * / ^, brackets and {', '.join(functions)}"
    )


def _dot(a: str, b: str, components: int) -> Expression:
    total: Expression = 0.0
    for axis in "xyz"[:components]:
        total = apply("+", total, apply("*", f"{a}.{axis}", f"{b}.{axis}"))
    return total


def _call(function: str, x: Expression) -> Expression:
    """A function, written in the few operations that the kernels know."""
    match function:
        case "sqrt":
            return apply("**", x, 0.5)
        case "cosh" | "sinh":
            rising, falling = apply("exp", x), apply("exp", apply("-", 0.0, x))
            return apply("/", apply("+" if function == "cosh" else "-", rising, falling), 2.0)
        case "tanh":
            return apply("/", _call("sinh", x), _call("cosh", x))
        case "sin":
            return apply("cos", apply("-", x, math.pi / 2))
    return apply("log" if function == "ln" else function, x)
