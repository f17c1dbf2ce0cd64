"""What the block sweep is given: a canonical move on the sites of one vector."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from numba.extending import overload

from sqens_hpc.arrays import Array
from sqens_hpc.kernels.block.layout import Layout, Spot, in_plane, spins_at
from sqens_hpc.kernels.compiling.jit import inlined
from sqens_hpc.kernels.simd.generator import Generator, Words
from sqens_hpc.kernels.simd.vectors import LANES, Vector, store


class Visit(NamedTuple):
    """What a move needs to update one vector."""

    spot: Spot
    turn: int  # counts the passes over the lattice
    sites: Vector  # that take part
    masks: Words  # from `table` on, a vector for each class
    table: int
    toggles: Words  # from `slot` on, the bits that the move flips in each plane
    slot: int


# What the move does to each of two terms, lane by lane, in steps; and the generator.
Outcome = tuple[Vector, Vector, Generator]


class Move(Protocol):
    """A named tuple of numbers. `attempt` and `order` are compiled."""

    @property
    def planes(self) -> int:
        """Bits of a spin."""

    @property
    def signed(self) -> bool:
        """Whether the states 0 and 1 stand for the spins -1 and +1."""

    @property
    def step(self) -> int:
        """By which the terms change."""

    def actions(self, dim: int, couplings: Array) -> Array:
        """The change in action of each class, with Hastings' term; `couplings` include beta."""

    def attempt(self, visit: Visit, generator: Generator) -> Outcome:
        """Change the spins by `toggle`, in a way that is reversible for the canonical weight."""

    def order(self, layout: Layout, words: Words, scratch: Words, order: Array) -> None:
        """Write the model's order parameters."""


@inlined
def toggle(visit: Visit, plane: int, bits: Vector) -> None:
    """Flip these bits, and note them so that the sweep can undo it."""
    spot = in_plane(visit.spot, plane)
    store(spot.words, spot.at, spins_at(spot) ^ bits)
    store(visit.toggles, visit.slot + plane * LANES, bits)


def _compiled(method: Callable[..., Any]) -> Callable[..., Any]:
    """Let compiled code call a move's method as `method(move, ...)`."""

    def choose(self: Any, *_: Any) -> Any:
        return getattr(self.instance_class, method.__name__)

    options = {"forceinline": True, "_nrt": False, "error_model": "numpy"}
    overload(method, jit_options=options, strict=False)(choose)
    return method


attempt, measure_order = _compiled(Move.attempt), _compiled(Move.order)
