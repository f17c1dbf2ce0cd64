"""The function eta(kappa, u) of a squeezed ensemble, whose weight is exp(-N eta)."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from sqens_hpc.arrays import Array
from sqens_hpc.formulas.parser import parse
from sqens_hpc.formulas.tree import Expression, differentiate, evaluate


@dataclass(frozen=True)
class Eta:
    """A family of ensembles, one for each kappa. Arguments broadcast as NumPy's do."""

    kind: str
    formula: str
    lambda_: float | None = field(default=None, compare=False, kw_only=True)  # of a Gaussian eta

    def __call__(self, kappa: ArrayLike, u: ArrayLike) -> Array:
        return self.derivative(kappa, u, 0)

    def derivative(self, kappa: ArrayLike, u: ArrayLike, order: int = 1) -> Array:
        """The derivative of that order with respect to u."""
        return _values(self.expression(*["u"] * order), kappa, u)

    def kappa_derivative(self, kappa: ArrayLike, u: ArrayLike, order: int = 0) -> Array:
        """The derivative with respect to kappa, once, and to u, `order` times."""
        return _values(self.expression("kappa", *["u"] * order), kappa, u)

    def expression(self, *variables: str) -> Expression:
        """The formula's tree, differentiated with respect to each variable in turn."""
        return _expression(self.formula, variables)


def gaussian(stiffness: float) -> Eta:
    """The Gaussian ensemble; `stiffness` is lambda."""
    stiffness = float(stiffness)
    return Eta("gaussian", f"{stiffness!r} * (u - kappa)**2 / 2", lambda_=stiffness)


def canonical() -> Eta:
    """Plain parallel tempering: kappa is beta."""
    return Eta("canonical", "kappa * u")


def power(ceiling: float) -> Eta:
    """The weight (l - u)^(2 N kappa); `ceiling` is l, and lies above every energy per site."""
    return Eta("power", f"-2 * kappa * log({float(ceiling)!r} - u)")


def shell(delta: float, n: int) -> Eta:
    """As n grows, this tends to the microcanonical shell |u - kappa| < delta."""
    return Eta("shell", f"((u - kappa) / {float(delta)!r})**{2 * int(n)}")


def custom(formula: str) -> Eta:
    """Any formula in u and kappa. A `ValueError` says what is wrong with one."""
    eta = Eta("custom", " ".join(formula.split()))
    if eta.expression("u") == 0.0:
        raise ValueError("does not depend on u, so it weighs nothing")
    if eta.expression("kappa", "u") == 0.0:
        raise ValueError("its slope does not depend on kappa, so all replicas would be the same")
    return eta


@lru_cache(maxsize=256)
def _expression(formula: str, variables: tuple[str, ...]) -> Expression:
    if not variables:
        return parse(formula, ("u", "kappa"))
    return differentiate(_expression(formula, variables[:-1]), variables[-1])


def _values(expression: Expression, kappa: ArrayLike, u: ArrayLike) -> Array:
    return evaluate(
        expression, {"kappa": np.asarray(kappa, np.float64), "u": np.asarray(u, np.float64)}
    )
