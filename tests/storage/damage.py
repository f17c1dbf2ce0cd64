"""Flip bits in a result file, and see what a load makes of it."""

from collections import Counter

from sqens_hpc.errors import InputError
from sqens_hpc.storage.file import load
from tests.storage.results import same


def flip_and_load(path, result, positions):
    """How many flips were "refused", were "harmless" (in padding), or gave "wrong" data."""
    whole = path.read_bytes()
    outcomes = Counter()
    for position in positions:
        damaged = bytearray(whole)
        damaged[position] ^= (1, 2, 4, 8, 16, 32, 64, 128, 255)[position % 9]
        with path.open("r+b") as file:  # truncating would cost a third as much as the load
            file.write(damaged)
        try:
            outcomes["harmless" if same(load(path), result) else "wrong"] += 1
        except InputError as error:
            outcomes["misnamed" if "newer" in str(error) else "refused"] += 1
        assert path.read_bytes() == damaged
    return outcomes
