"""Which transitions of several sizes are the same one.

They are known by the phases on their two sides and by their place in u, never by their strength.
"""

from collections.abc import Callable, Sequence

import numpy as np

from sqens_hpc.analysis.lattice_summary import LatticeSummary, TieLine
from sqens_hpc.analysis.results import Transition
from sqens_hpc.analysis.sizes import FEWEST_SIZES

Pairs = dict[int, int]


def by_transition(lattices: Sequence[LatticeSummary]) -> list[list[LatticeSummary]]:
    """For each transition by rising u, every lattice by rising size, with no tie line but that one.

    Lattices that show no transition at all make one such list. One whose range was chosen for
    other transitions is left out, if enough smaller ones show this one.
    """
    runs = sorted(lattices, key=lambda run: run.model.sites)
    tracks: list[dict[int, TieLine]] = []  # each by the index of the run, from the largest down
    for k, run in reversed(list(enumerate(runs))):
        nearest = [track[min(track)].transition for track in tracks]
        pairs = _unique_pairs([line.transition for line in run.tie_lines], nearest, _is_same)
        for index, line in enumerate(run.tie_lines):
            if index in pairs:
                tracks[pairs[index]][k] = line
            else:
                tracks.append({k: line})

    def largest(track: dict[int, TieLine]) -> Transition:
        return track[max(track)].transition

    def is_spared(track: dict[int, TieLine], k: int) -> bool:
        (low, high), is_chosen = runs[k].reach, runs[k].settings.ensemble.is_bounded
        is_later = len(track) >= FEWEST_SIZES and k > max(track)
        return is_later and is_chosen and not low < largest(track).middle < high

    return [
        [
            run.with_only(track[k]) if k in track else run.without(largest(track))
            for k, run in enumerate(runs)
            if not is_spared(track, k)
        ]
        for track in sorted(tracks, key=lambda track: largest(track).middle)
    ] or [runs]


def _has_same_phases(one: Transition, other: Transition) -> bool:
    return one.low.may_be(other.low) and one.high.may_be(other.high)


def _is_same(one: Transition, other: Transition) -> bool:
    return _has_same_phases(one, other) and one.is_at(other)


def _unique_pairs(
    these: Sequence[Transition],
    those: Sequence[Transition],
    match: Callable[[Transition, Transition], bool],
) -> Pairs:
    """A transition that matches two, as when it splits around a new phase, is neither of them."""
    matches = np.array([[match(a, b) for b in those] for a in these], bool)
    matches = matches.reshape(len(these), len(those))
    is_unique = (matches.sum(axis=1, keepdims=True) == 1) & (matches.sum(axis=0) == 1)
    return {int(one): int(other) for one, other in np.argwhere(matches & is_unique)}
