"""Exact densities of states, from the definitions of the models and none of their code."""

import functools
import itertools
import math
from decimal import Decimal, localcontext

import numpy as np


def _values(name, q=None):
    return {"potts": range(q or 0), "blume-capel": (-1, 0, 1)}.get(name, (-1, 1))


def _bonds(L, dim, steps):
    sites = np.arange(L**dim).reshape((L,) * dim)
    shifted = (np.roll(sites, step, range(dim)) for step in steps)
    return [pair for other in shifted for pair in zip(sites.flat, other.flat, strict=True)]


def _sums(name, L, dim, spins):
    """The two sums that make up the energy. `spins[i]` is site i, in many configurations."""

    def over(steps):
        pairs = ((spins[a], spins[b]) for a, b in _bonds(L, dim, steps))
        return sum((a == b if name == "potts" else a * b for a, b in pairs), np.int8(0))

    nearest = over(np.eye(dim, dtype=int))
    if name == "j1j2":
        return nearest, over([(1, 1), (1, -1)])
    return nearest, sum(spin * spin for spin in spins) if name == "blume-capel" else 0 * nearest


def _couplings(model):
    first = -model.get("J", model.get("J1", 1))
    return first, model.get("J2", model.get("Delta", 0))


def _every(values, sites):
    return np.array(values, np.int8)[np.indices((len(values),) * sites).reshape(sites, -1)]


def configurations(model):
    """Every configuration of a tiny lattice, as (states, *shape), and its energy."""
    name, L, dim = model["name"], model["L"], model.get("dim", 2)
    spins = _every(_values(name, model.get("q")), L**dim)
    energies = np.dot(_couplings(model), np.array(_sums(name, L, dim, spins), float))
    return spins.T.reshape(-1, *(L,) * dim), energies


@functools.cache
def _counts(name, L, dim, q):
    """States by both sums, each offset by 128. The last sites run through all values at once."""
    values, sites = _values(name, q), L**dim
    fast = _every(values, min(sites, int(math.log(2e5, len(values)))))
    counts = np.zeros(2**16, np.int64)
    for slow in itertools.product(map(np.int8, values), repeat=sites - len(fast)):
        first, second = (s.astype(np.int32) + 128 for s in _sums(name, L, dim, [*slow, *fast]))
        counts += np.bincount(256 * first + second, minlength=len(counts))
    assert counts.sum() == len(values) ** sites
    return counts.reshape(256, 256)


def levels(model):
    """The distinct energies of a [model] table, rising, and the logs of their counts."""
    counts = _counts(model["name"], model["L"], model.get("dim", 2), model.get("q"))
    sums = np.nonzero(counts)
    energies = np.round(np.dot(_couplings(model), np.array(sums) - 128.0), 9)
    distinct, level = np.unique(energies, return_inverse=True)
    return distinct, np.log(np.bincount(level, counts[sums]))


@functools.cache
def ising_levels(L):
    """The same for the square Ising model with J = 1, where L is a power of two.

    This is Beale's expansion of Kaufman's partition function in x = exp(-2 beta).
    """
    with localcontext(prec=L * L // 2 + 30):
        cosine = Decimal(-1)
        for _ in range(L.bit_length() - 1):
            cosine = ((1 + cosine) / 2).sqrt()
        cosines = [Decimal(1), cosine]  # of pi k / L
        while len(cosines) < L:
            cosines.append(2 * cosine * cosines[-1] - cosines[-2])

        x = np.polynomial.Polynomial(np.array([Decimal(0), Decimal(1)], object))
        beta = 2 * x * (1 - x * x)

        def chebyshev(k):
            alpha = (1 + x * x) ** 2 - beta * cosines[k]
            before, now = x**0, alpha
            for _ in range(L - 1):
                before, now = now, 2 * alpha * now - beta * beta * before
            return now

        sums, z = {k: chebyshev(k) for k in range(1, L)}, 0
        for sign in (1, -1):
            factors = {k: (sums[k] + sign * beta**L) * Decimal(2) ** (1 - L) for k in sums}
            ends = [(1 + s * x) ** L + sign * (x * (1 - s * x)) ** L for s in (1, -1)]
            z += math.prod(factors[k] for k in range(1, L, 2))
            z += math.prod([*ends, *(factors[k] for k in range(2, L, 2))])
        counts = [round(count / 2) for count in z.coef[::2]][: L * L + 1]
    assert sum(counts) == 2 ** (L * L)
    found = [(4.0 * k - 2 * L * L, math.log(count)) for k, count in enumerate(counts) if count]
    return tuple(np.array(found).T)
