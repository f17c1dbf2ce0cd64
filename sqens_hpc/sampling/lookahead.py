"""Sweeps that a rank with one replica makes while it waits for its neighbour.

Most swaps are refused. So the replica goes on as if this one will be, and the sweeps are taken back
if it is not. Either way the chain is the one that would have followed the wait, bit for bit.
"""

from typing import Any

from numpy.typing import NDArray

from sqens_hpc.kernels.kernel import Kernel, Trace
from sqens_hpc.kernels.simd.generator import Words

_STEPS = 16  # of a round, after each of which the rank looks for its message


class Lookahead:
    def __init__(self, kernel: Kernel, generators: Words, trace: Trace) -> None:
        self._kernel, self._trace = kernel, trace
        self._state = (generators, kernel.tuning, kernel.counters)
        self._saved: list[NDArray[Any]] = []
        self._made = 0

    def step(self, age: int, due: int) -> bool:
        """Make a few of the sweeps that are due next, and tell whether more remain.

        The last is left, since the kernel may tune itself after it.
        """
        count = min(-(-due // _STEPS), due - 1 - self._made)
        if count > 0:
            if not self._made:
                self._saved = [array.copy() for array in self._state]
            self._sweep(age, count, 0)
            self._made += count
        return count > 0

    def take_back(self) -> None:
        """Restore all but the walker, which a swap has replaced."""
        if self._made:
            for array, saved in zip(self._state, self._saved, strict=True):
                array[...] = saved
        self._made = 0

    def finish(self, age: int, due: int, tune_until: int) -> None:
        """Make the rest of the sweeps."""
        self._sweep(age, due - self._made, tune_until)
        self._made = 0

    def _sweep(self, age: int, count: int, tune_until: int) -> None:
        trace, made = self._trace, self._made
        rest = Trace(*(part[:, made:] for part in trace)) if made else trace
        self._kernel.sweep(age + made, count, rest, tune_until)
