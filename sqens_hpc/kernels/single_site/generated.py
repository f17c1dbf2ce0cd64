"""The rules of the single-site kernel, written as Python source from a model's declaration."""

import functools
import hashlib
import math
from typing import Any

import numpy as np

from sqens_hpc.arrays import Array, Spins
from sqens_hpc.kernels.compiling.jit import allocating
from sqens_hpc.kernels.simd.arithmetic import log
from sqens_hpc.kernels.single_site.rules import HandWrittenModel, Rules
from sqens_hpc.lattices.lattice import Site
from sqens_hpc.models.declared import Amplitude, DeclaredModel, Term
from sqens_hpc.models.model import SpinModel

# Of `parameters`, the first is the number q of states.
_FLIP = """
def propose(spin, randoms, parameters):
    return -spin
"""
_ANOTHER_STATE = """
def propose(spin, randoms, parameters):
    other = {lowest} + int({place})
    return other + (other >= spin)
"""
# The further parameters are log(1/q + k/z), for a state that k of the z neighbours have.
_FAVOURING_NEIGHBOURS = """
def propose(spin, randoms, parameters, near):
    place = 2 * randoms[0]
    new = int(near[int(place * len(near))]) if place < 1 else int((place - 1) * parameters[0])
    old_matches = new_matches = 0
    for other in near:
        old_matches, new_matches = old_matches + (other == spin), new_matches + (other == new)
    return new, parameters[1 + new_matches] - parameters[1 + old_matches]
"""
_CHANGE_AND_ORDER = """
def change(old, new, near, parameters):
    return {changes},

def order(spins, parameters):
    size = {line}
    lines = spins.reshape(-1, size)
    {sums} = 0
    for y in range(len(lines)):
        for x in range(size):
            s = lines[y, x]
            {additions}
    return {orders},
"""


def rules_for(model: SpinModel, favour_neighbours: bool = False) -> Rules:
    """If asked, half of the proposals of a declared model are the state of a neighbour."""
    if isinstance(model, HandWrittenModel):
        return model.rules
    assert isinstance(model, DeclaredModel)
    near: list[Site] = []
    changes = ", ".join(_change(term, near) for term in model.hamiltonian)
    flips, count = model.spin_type == "bit", len(model.states)
    # For spin 1, a comparison picks the same state as the product, and saves a tenth of the time.
    spin_one = model.states == range(-1, 2)
    place = "1 - (randoms[0] < 0.5)" if spin_one else "randoms[0] * (parameters[0] - 1)"
    proposal = _FLIP if flips else _ANOTHER_STATE.format(lowest=model.states[0], place=place)
    logs = [log(1 / count + k / len(near)) for k in range(len(near) + 1) if favour_neighbours]
    source = _FAVOURING_NEIGHBOURS if favour_neighbours else proposal
    source += _CHANGE_AND_ORDER.format(changes=changes, **_order(model))
    return Rules(
        **_define(source),
        dtype=model.dtype,
        neighbours=tuple(near),
        draws=0 if flips else 1,
        terms=len(model.hamiltonian),
        parameters=(count, *logs),
        biased=favour_neighbours,
        source=source,
    )


def _change(term: Term, near: list[Site]) -> str:
    """The change in a term when one spin does. `near` gains the offsets of the spins it reads."""

    def spin_at(offset: Site) -> str:
        if offset not in near:
            near.append(offset)
        return f"near[{near.index(offset)}]"

    partners = [
        [spin_at(tuple(np.subtract(other, site).tolist())) for other in group if other != site]
        for group in term.groups
        for site in group
    ]
    if term.formula == "square":
        return "new * new - old * old"
    if term.formula == "delta":
        return " + ".join(f"(({spin} == new) - ({spin} == old))" for (spin,) in partners)
    return f"(new - old) * ({' + '.join(' * '.join(spins) or '1' for spins in partners)})"


def _order(model: DeclaredModel) -> dict[str, str]:
    """The parts of `order`. Each Fourier component is summed in a variable of its own."""
    indices = [*(f"y // size**{n}" for n in reversed(range(model.lattice.dim - 1))), "x"]
    additions: list[str] = []
    orders = []
    for parameter in model.order:
        if not isinstance(parameter, Amplitude):
            orders.append("majority(spins, parameters)")
            continue
        squares = []
        for wavevector in parameter.wavevectors:
            phase = " + ".join(f"{indices[a]} % size" for a in np.flatnonzero(wavevector)) or "0"
            sign = f"(1 - 2 * (({phase.replace('x % size', 'x')}) & 1))"
            squares.append(f"m{len(additions)} ** 2")
            additions.append(f"m{len(additions)} += {'s * ' * parameter.power}{sign}")
        orders.append(f"sqrt({' + '.join(squares)}) / spins.size")
    sums = " = ".join(f"m{k}" for k in range(len(additions) or 1))
    # Where no sign alternates, the lattice is summed as one long line, which vectorises better.
    line = "len(spins)" if any("x" in each or "y" in each for each in additions) else "spins.size"
    return {
        "line": line,
        "sums": sums,
        "additions": "; ".join(additions),
        "orders": ", ".join(orders),
    }


@allocating
def _majority(spins: Spins, parameters: Array) -> float:
    q = int(parameters[0])
    counts, most = np.zeros(q, np.int64), 0
    for spin in spins.flat:
        counts[spin] += 1
    for count in counts:
        most = max(most, int(count))
    return (q * most / spins.size - 1) / (q - 1)


@functools.cache
def _define(source: str) -> dict[str, Any]:
    scope = {"__name__": __name__, "sqrt": math.sqrt, "majority": _majority}
    exec(source, scope)
    functions: dict[str, Any] = {name: scope[name] for name in ("propose", "change", "order")}
    for function in functions.values():  # the machine code of two models must not share a name
        function.__qualname__ += hashlib.sha256(source.encode()).hexdigest()[:16]
    return functions
