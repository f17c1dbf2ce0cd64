"""From the text of a formula to its tree. It is safe to parse any text, from any file."""

import ast
import math
import warnings

from sqens_hpc.formulas.tree import Expression, apply

LONGEST_FORMULA = 500  # characters
DEEPEST_FORMULA = 24  # operations within operations

_SYMBOLS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_FUNCTIONS = ("sqrt", "exp", "log", "ln", "cosh", "sinh", "tanh")


def parse(formula: str, variables: tuple[str, ...]) -> Expression:
    """A `ValueError` says what is wrong with the formula."""
    if len(formula) > LONGEST_FORMULA:
        raise ValueError(f"is longer than the limit of {LONGEST_FORMULA} characters")
    text = formula.replace("^", "**").replace("\u03ba", "kappa")
    try:
        with warnings.catch_warnings(action="error"):
            tree = ast.parse(text, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ValueError(_not_arithmetic(variables)) from None
    return _convert(tree.body, variables, DEEPEST_FORMULA)


def _convert(node: ast.expr, variables: tuple[str, ...], depth: int) -> Expression:
    def inner(operand: ast.expr) -> Expression:
        return _convert(operand, variables, depth - 1)

    if depth < 0:
        raise ValueError(f"is nested past the limit of {DEEPEST_FORMULA} operations")
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            return float(value) if value < 1e308 else math.inf
        case ast.Name(id=name) if name in variables:
            return name
        case ast.Name(id="pi"):
            return math.pi
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as op, operand=operand):
            return apply("-" if type(op) is ast.USub else "+", 0.0, inner(operand))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _SYMBOLS:
            return apply(_SYMBOLS[type(op)], inner(left), inner(right))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
            return _call(name, inner(argument))
    part = repr(ast.unparse(node)[:70]) if len(list(ast.walk(node))) < 50 else "a part"
    raise ValueError(f"{part} {_not_arithmetic(variables)}")


def _not_arithmetic(variables: tuple[str, ...]) -> str:
    return (
        f"is not arithmetic in {' and '.join(variables)}; use numbers, {', '.join(variables)}, "
        f"pi, + - * / ^, brackets and {', '.join(_FUNCTIONS)}"
    )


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
    return apply("exp" if function == "exp" else "log", x)
