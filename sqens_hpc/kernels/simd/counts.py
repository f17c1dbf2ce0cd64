"""Small whole numbers, one for each of 512 sites, kept as bit planes."""

from sqens_hpc.kernels.compiling.jit import inlined
from sqens_hpc.kernels.simd.generator import Words
from sqens_hpc.kernels.simd.vectors import LANES, Vector, fence, load, popcount, splat

# Planes 1, 2, 4 and 8. Wherever `most` bounds a count it is a constant, and the compiler drops the
# planes and the branches that are not needed.
Count = tuple[Vector, Vector, Vector, Vector]


@inlined
def pick(flags: Vector, unset: Vector, if_set: Vector) -> Vector:
    return fence(unset ^ ((unset ^ if_set) & flags))


@inlined
def zero() -> Count:
    return splat(0), splat(0), splat(0), splat(0)


@inlined
def add(count: Count, p: Vector, q: Vector) -> Count:
    """The count plus two bits."""
    one, two, four, eight = count
    carry = (p & q) | (one & (p ^ q))
    return one ^ p ^ q, two ^ carry, four ^ (two & carry), eight | (four & two & carry)


@inlined
def excess(sites: Vector, count: Count, most: int) -> Vector:
    """The sum of count - most / 2 over these sites of each lane."""
    if most == 4:
        above, below = sites & count[2], sites & ~(count[1] | count[2])
        return popcount(sites & count[0]) + (popcount(above) - popcount(below) << 1)
    low = popcount(sites & count[0]) - popcount(sites) * (most // 2)
    high = (popcount(sites & count[1]) << 1) + (popcount(sites & count[2]) << 2)
    return low + high if most < 8 else low + high + (popcount(sites & count[3]) << 3)


@inlined
def _of_two(table: Words, at: int, count: Count) -> Vector:
    return pick(count[0], load(table, at), load(table, at + LANES))


@inlined
def _of_four(table: Words, at: int, count: Count) -> Vector:
    return pick(count[1], _of_two(table, at, count), _of_two(table, at + 2 * LANES, count))


@inlined
def _of_five(table: Words, at: int, count: Count) -> Vector:
    return pick(count[2], _of_four(table, at, count), load(table, at + 4 * LANES))


@inlined
def look_up(table: Words, at: int, count: Count, most: int) -> Vector:
    """Each site's bit of the vector that its count numbers; `most` is 4, 6, 8 or 12."""
    if most == 4:
        return _of_five(table, at, count)
    low = pick(count[2], _of_four(table, at, count), _of_four(table, at + 4 * LANES, count))
    if most == 6:
        return low
    at += 8 * LANES
    return pick(count[3], low, load(table, at) if most == 8 else _of_five(table, at, count))
