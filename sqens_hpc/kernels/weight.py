"""The weight exp(-N eta) inside compiled code.

A quadratic eta, the usual case, is two numbers. Any other becomes a short program for a register
machine, so that one compiled kernel serves every ensemble. A chain keeps coming back to the same
energies, so each replica keeps the values that it has worked out.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.arrays import Array
from sqens_hpc.ensembles.eta import Eta
from sqens_hpc.formulas.tree import OPERATIONS, Expression, Node, fold
from sqens_hpc.kernels.compiling.jit import cached, inlined
from sqens_hpc.kernels.simd.arithmetic import exp, log, power
from sqens_hpc.kernels.simd.vectors import as_bits, likely

_ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _POWER, _LOG, _EXP = range(7)  # the first OPERATIONS
_MEMO_BITS = 10
MEMO_SLOTS = 2**_MEMO_BITS


class Program(NamedTuple):
    """A formula. Registers 0 and 1 hold kappa and u, and the last step writes the value."""

    steps: NDArray[np.int64]  # (steps, 4): operation, target register and two operand registers
    registers: Array


class Weights(NamedTuple):
    """The weights of a run of replicas."""

    sites: float
    kappa: Array
    slope: Array  # eta'(0) and
    curvature: Array  # eta'', where eta is quadratic; `eta` then has no steps
    eta: Program
    memo: Array  # (rows, slots, 2): energies and N eta there, by a hash of the energy

    def rows(self, rows: slice) -> "Weights":
        return self._replace(
            kappa=self.kappa[rows],
            slope=self.slope[rows],
            curvature=self.curvature[rows],
            memo=self.memo[rows],
        )


def assemble(expression: Expression) -> Program:
    registers = [0.0, 0.0]
    steps: dict[tuple[int, int, int], int] = {}  # the target of each distinct step

    def leaf(expression: float | str) -> int:
        if isinstance(expression, str):
            return ("kappa", "u").index(expression)
        registers.append(expression)
        return len(registers) - 1

    def combine(node: Node, *operands: int) -> int:
        step = (list(OPERATIONS).index(node.operation), operands[0], operands[-1])
        if step not in steps:
            steps[step] = leaf(0.0)
        return steps[step]

    fold(
        expression if isinstance(expression, Node) else Node("+", (expression, 0.0)), leaf, combine
    )
    rows = [(operation, target, a, b) for (operation, a, b), target in steps.items()]
    return Program(np.array(rows, np.int64), np.array(registers))


def weigh(eta: Eta, kappa: Array, sites: int) -> Weights:
    zeros = np.zeros(len(kappa))
    if eta.expression("u", "u", "u") == 0.0:
        slope, curvature = (derivatives(eta, kappa, zeros, order) for order in (1, 2))
        program, slots = Program(np.empty((0, 4), np.int64), zeros), 1
    else:
        slope, curvature = zeros, zeros
        program, slots = assemble(eta.expression()), MEMO_SLOTS
    memo = np.full((len(kappa), slots, 2), np.nan)
    return Weights(
        sites=float(sites), kappa=kappa, slope=slope, curvature=curvature, eta=program, memo=memo
    )


def derivatives(eta: Eta, kappa: Array, u: Array, order: int) -> Array:
    """As `Eta.derivative`, but with the same bits on every machine."""
    program = assemble(eta.expression(*["u"] * order))
    return np.array([evaluate(*program, k, x) for k, x in zip(kappa, u, strict=True)])


@cached
def evaluate(steps: NDArray[np.int64], registers: Array, kappa: float, u: float) -> float:
    registers[0], registers[1] = kappa, u
    value = 0.0
    for i in range(len(steps)):
        operation, a, b = steps[i, 0], registers[steps[i, 2]], registers[steps[i, 3]]
        if operation == _ADD:
            value = a + b
        elif operation == _SUBTRACT:
            value = a - b
        elif operation == _MULTIPLY:
            value = a * b
        elif operation == _DIVIDE:
            value = a / b
        elif operation == _POWER:
            value = power(a, b)
        elif operation == _LOG:
            value = log(a) if a > 0 else math.nan
        else:
            value = exp(a)
        registers[steps[i, 1]] = value
    return value


class Weight(NamedTuple):
    """One replica's weight, divided by a canonical one."""

    sites: float
    kappa: float
    slope: float
    bend: float
    eta: Program
    memo: Array


@inlined
def weight_of(weights: Weights, row: int, beta: float) -> Weight:
    """exp(-N eta + beta E): what is left to weigh after a move that is reversible at beta."""
    return Weight(
        sites=weights.sites,
        kappa=weights.kappa[row],
        slope=weights.slope[row] - beta,
        bend=weights.curvature[row] / weights.sites,
        eta=weights.eta,
        memo=weights.memo[row],
    )


@inlined
def _exponent(weight: Weight, energy: float) -> float:
    """N eta. The memo changes no bit of it."""
    slot = np.uint64(as_bits(energy)) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(64 - _MEMO_BITS)
    if weight.memo[slot, 0] != energy:
        steps, registers = weight.eta
        value = weight.sites * evaluate(steps, registers, weight.kappa, energy / weight.sites)
        weight.memo[slot, 0], weight.memo[slot, 1] = energy, value
    exponent: float = weight.memo[slot, 1]
    return exponent


@inlined
def action_change(weight: Weight, energy: float, change: float) -> float:
    """The change in the action, which is minus the log of the weight."""
    if likely(len(weight.eta.steps) == 0):
        return change * (weight.slope + weight.bend * 0.5 * change) + change * weight.bend * energy
    before = _exponent(weight, energy)
    return _exponent(weight, energy + change) - before + weight.slope * change
