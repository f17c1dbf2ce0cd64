"""The one notice that ranks will idle, and its remedy."""

import math
from fractions import Fraction
from itertools import count

_NOTICED = Fraction(1, 5)  # of the ranks


def idle_share(tasks: int, ranks: int) -> Fraction:
    """Each rank waits for the one with the most replicas or samples."""
    return 1 - Fraction(tasks, ranks * math.ceil(tasks / ranks))


def idles(tasks: int, ranks: int) -> bool:
    return idle_share(tasks, ranks) >= _NOTICED


def suitable_ranks(tasks: int, ranks: int) -> int:
    """The fewest ranks that are no slower than these, and do not idle."""
    as_fast = math.ceil(tasks / math.ceil(tasks / ranks))
    return next(size for size in count(as_fast) if not idles(tasks, size))


def idle_notice(tasks: int, ranks: int, cause: str, filling: str) -> str:
    """`filling` tells how to give the ranks more tasks."""
    percent = math.floor(100 * idle_share(tasks, ranks))
    return (
        f"warning: {percent}% of the {ranks:,} ranks will idle, as {cause}; "
        f"use -n {suitable_ranks(tasks, ranks)}, or {filling}"
    )
