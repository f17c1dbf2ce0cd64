"""What the compiled sweep and the generated passes agree on."""

import functools
from typing import Any

import numba
from numba import types

from sqens_hpc.kernels.kernel import ENERGY, MAX_TERMS
from sqens_hpc.kernels.weight import MEMO_SLOTS, Program, Weight, action_change

# After h halvings a block is 1 / 2^h of a vector. For h < 0 it is several vectors, up to
# LANE_HALVINGS it is whole lanes of one vector, and beyond that sites are left out at random.
FEWEST_HALVINGS, LANE_HALVINGS, MOST_HALVINGS = -4, 3, 9
WATCHED_VECTORS = 256  # a larger lattice's vectors share their counters of refusals

# The controls describe one replica's `Weight`, and the coefficient of each term in N x. Where eta
# is not quadratic, a callback turns CHANGE into the change in action. ADDRESSES are that of the
# callback, and those of its last three arguments.
SLOPE, BEND, SITES, KAPPA, STEPS, REGISTERS, CHANGE = range(7)
ADDRESSES = (7, 8, 9, 10)
COEFFICIENTS = 11
CONTROLS = COEFFICIENTS + MAX_TERMS


@functools.cache
def weighing_callback() -> Any:
    reals = types.CPointer(types.float64)

    @numba.cfunc(  # type: ignore[untyped-decorator]
        types.void(reals, reals, types.CPointer(types.int64), reals, reals), error_model="numpy"
    )
    def weigh(header: Any, controls: Any, steps: Any, registers: Any, memo: Any) -> None:
        eta = Program(
            numba.carray(steps, (int(controls[STEPS]), 4)),
            numba.carray(registers, int(controls[REGISTERS])),
        )
        memo = numba.carray(memo, (MEMO_SLOTS, 2))
        weight = Weight(
            sites=controls[SITES],
            kappa=controls[KAPPA],
            slope=controls[SLOPE],
            bend=0.0,
            eta=eta,
            memo=memo,
        )
        controls[CHANGE] = action_change(weight, header[ENERGY], controls[CHANGE])

    return weigh
