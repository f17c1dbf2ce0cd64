"""The function eta(kappa, u) of a squeezed ensemble, whose weight is exp(-N eta)."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from sqens_hpc.arrays import Array
from sqens_hpc.formulas.parser import parse
from sqens_hpc.formulas.tree import Expression, differentiate, evaluate

_REACH = 2.0 ** np.arange(-30, 31)  # the distances from u at which a root in kappa is bracketed
_BISECTIONS = 64  # more than a double has bits
_LARGEST_MISS = 1e-6  # of eta'(u) from beta, relative; it tells a root from a pole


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

    def kappa_at(self, u: Array, beta: Array) -> Array:
        """For each u and beta, the lowest kappa that solves eta'(kappa, u) = beta, or NaN.

        If beta is the slope of the entropy at u, the ensemble with that kappa peaks at u.
        """
        trials = u[:, None] + np.concatenate([-_REACH[::-1], _REACH])
        with np.errstate(all="ignore"):
            signs = np.sign(self.derivative(trials, u[:, None]) - beta[:, None])
            point, bracket = np.nonzero(signs[:, :-1] * signs[:, 1:] <= 0)
            low, high = trials[point, bracket], trials[point, bracket + 1]
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                sign = np.sign(self.derivative(middle, u[point]) - beta[point])
                is_below = (sign == signs[point, bracket]) & (sign != 0)
                low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
            miss = np.abs(self.derivative(high, u[point]) - beta[point])
            is_root = miss <= _LARGEST_MISS * (1 + np.abs(beta[point]))
        kappa = np.full(len(u), np.nan)
        np.fmin.at(kappa, point[is_root], high[is_root])
        return kappa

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
