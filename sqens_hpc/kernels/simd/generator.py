"""Random numbers: eight SFC64 streams for each replica, and a hash for the swaps.

SFC64 is Doty-Humphrey's, and needs the fewest operations of NumPy's generators. SplitMix64 is
Steele, Lea and Flood's.
"""

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.kernels.compiling.jit import inlined, shared
from sqens_hpc.kernels.simd.arithmetic import ONE, log
from sqens_hpc.kernels.simd.vectors import LANES, Vector, as_real, load, store

Words = NDArray[np.uint64]
Generator = tuple[Vector, Vector, Vector, Vector]
GENERATOR_WORDS = 4 * LANES


def seed_generator(seed: int, *name: int) -> Words:
    """The first state of the stream with that name."""
    return np.random.SeedSequence(seed, spawn_key=name).generate_state(GENERATOR_WORDS, np.uint64)  # type: ignore[return-value]


@inlined
def load_generator(words: Words) -> Generator:
    return load(words, 0), load(words, LANES), load(words, 2 * LANES), load(words, 3 * LANES)


@inlined
def store_generator(words: Words, generator: Generator) -> None:
    store(words, 0, generator)


@shared
def draw(generator: Generator) -> tuple[Vector, Generator]:
    """Random bits, and the next state."""
    a, b, c, counter = generator
    bits = a + counter + b
    return bits, (b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + bits, counter + 1)


@shared
def uniform(bits: Vector) -> Vector:
    """Uniform in [0, 1), from random words: a vector or a scalar."""
    return as_real((bits & (2**52 - 1)) | ONE) - 1.0


@shared
def threshold(bits: Vector) -> Vector:
    """The threshold -log r. Metropolis accepts a move whose change in action lies below it."""
    return 0.0 - log(1.0 - uniform(bits))


@inlined
def mix(key: np.uint64, count: int) -> np.uint64:
    """Number `count` of the SplitMix64 sequence that starts from `key`."""
    z = key + np.uint64(count + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))
