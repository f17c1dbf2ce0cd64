"""Tests that a model's proposals are as likely one way as the other.

They are statistical, with fixed random numbers: a flaw below a few per cent can pass.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.csgraph import connected_components

from sqens_hpc.arrays import Array, Spins
from sqens_hpc.user_models.blame import Flaw

SAMPLES = 2**16
_MOST_STATES = 256  # spins with more values than this count as continuous
_BINS = 12
_LIMIT = 6.0  # standard deviations
_RULE = "The way back must be as likely, or the results would be wrong"

Propose = Callable[[Spins], Spins]


def check_symmetry(spins: Spins, propose: Propose, rng: np.random.Generator) -> None:
    """`spins` are draws at infinite temperature, and `propose` makes a proposal for each."""
    states = np.unique(spins)
    if len(states) <= _MOST_STATES:
        _check_discrete(states, propose, rng)
        return
    new = propose(spins)
    values, counts = np.unique(new, return_counts=True)
    if counts.max() > max(20, 10 * np.unique(spins, return_counts=True)[1].max()):
        pile = values[counts.argmax()]
        raise Flaw("propose", f"`propose` leads from many spins to just {pile:.6g}. {_RULE}")
    # Bounded spins are spread as `random` spreads them, and unbounded ones evenly.
    if flaw := _imbalance(spins, new):
        even = _spread(spins.real, rng)
        even = (even + 1j * _spread(spins.imag, rng)) if np.iscomplexobj(spins) else even
        even = even.astype(spins.dtype)
        new = propose(even)
        kept = _within(new.real, even.real) & _within(new.imag, even.imag)
        if _imbalance(even[kept], new[kept]):
            raise Flaw("propose", f"`propose` {flaw}. {_RULE}")


def _check_discrete(states: Spins, propose: Propose, rng: np.random.Generator) -> None:
    start = rng.integers(0, len(states), SAMPLES)
    new = propose(states[start])
    distances = np.abs(new[:, None].astype(complex) - states)
    kept = distances.min(axis=1) < 1e-5 * np.abs(states.astype(complex)).max()
    counts = np.zeros((len(states),) * 2)
    np.add.at(counts, (start[kept], distances.argmin(axis=1)[kept]), 1)
    if pair := _lopsided(counts):
        a, b = pair
        chances = counts / np.bincount(start, minlength=len(states))[:, None]
        raise Flaw(
            "propose",
            f"`propose` goes from {states[a]:.6g} to {states[b]:.6g} with probability "
            f"{chances[a, b]:.2g}, but back with {chances[b, a]:.2g}. {_RULE}",
        )
    if len(states) > _BINS and (flaw := _imbalance(states[start][kept], new[kept])):
        raise Flaw("propose", f"`propose` {flaw}. {_RULE}")
    _, group = connected_components(counts, directed=False)
    if kept.all() and group.any():
        raise Flaw(
            "propose",
            f"no chain of proposals leads from {states[0]:.6g} to {states[group.argmax()]:.6g}; "
            "`propose` must reach every value that `random` gives",
        )


def _spread(values: Array, rng: np.random.Generator) -> Array:
    return rng.uniform(values.min(), values.max(), len(values))


def _within(values: Array, bounds: Array) -> Spins:
    return np.equal(values, np.clip(values, bounds.min(), bounds.max()))


def _imbalance(old: Spins, new: Spins) -> str | None:
    """How the pairs (old, new) differ from the pairs (new, old), if they do."""
    parts = {"spins": (old.real, new.real)}
    if np.iscomplexobj(old):
        parts = {"real parts": (old.real, new.real), "angles": (np.angle(old), np.angle(new))}
    for name, (before, after) in parts.items():
        edges = np.quantile(before, np.linspace(0, 1, _BINS + 1))
        edges[[0, -1]] = -np.inf, np.inf
        bins = [np.searchsorted(edges[1:-1], values) for values in (before, after)]
        counts = np.zeros((_BINS, _BINS))
        np.add.at(counts, tuple(bins), 1)
        if pair := _lopsided(counts):
            a, b = pair
            here, there = (
                np.median(after[bins[1] == k]) if counts[:, k].any() else edges[k + 1] for k in pair
            )
            return (
                f"took {name} near {here:.3g} to near {there:.3g} in {counts[a, b]:.0f} trials, "
                f"but back in {counts[b, a]:.0f}"
            )
    return None


def _lopsided(counts: Array) -> tuple[int, int] | None:
    """The move that most exceeds its reverse, if it or any net flow is past chance."""
    excess, both = counts - counts.T, counts + counts.T
    np.fill_diagonal(both, 0)
    scores = excess / np.sqrt(np.maximum(both, 1))
    outflow = excess.sum(axis=1) / np.sqrt(np.maximum(both.sum(axis=1), 1))
    drift = np.triu(excess).sum() / np.sqrt(max(np.triu(both).sum(), 1))
    worst_pair, worst_state = scores.max(), np.abs(outflow).max()
    if max(worst_pair, worst_state, abs(drift)) < _LIMIT:
        return None
    if worst_pair < _LIMIT and worst_state >= _LIMIT:  # keep to the state that gains or loses
        others = np.arange(len(counts)) != np.abs(outflow).argmax()
        scores[np.ix_(others, others)] = 0
    a, b = np.unravel_index(scores.argmax(), scores.shape)
    return int(a), int(b)
