"""Which kernel can sweep a model, and in how much memory. Nothing here loads the compiler."""

import numpy as np

from sqens_hpc.lattices.lattice import hypercubic
from sqens_hpc.models.declared import Amplitude, DeclaredModel, Majority
from sqens_hpc.models.model import SpinModel

BLOCK_SITES = 256  # the fewest that the block sweep takes
_AMPLITUDES = 7  # order parameters that its flips can measure
_SHELLS = {2: 2, 3: 1}  # of neighbours that its layout can read, by the dimension


def multispin_planes(model: SpinModel) -> int | None:
    """The bit planes in which a multispin move keeps a spin, if one of them fits the model."""
    if not isinstance(model, DeclaredModel) or model.sites < BLOCK_SITES:
        return None
    lattice, terms = model.lattice, model.hamiltonian
    shells = [lattice.shell(rank + 1) for rank in range(len(terms))]
    if (
        lattice not in (hypercubic(dim, lattice.extents[0]) for dim in _SHELLS)
        or shells != [term.groups for term in terms]
        or not all(map(lattice.parities_colour, shells))
    ):
        return None
    if model.spin_type == "bit":
        amplitudes = all(isinstance(each, Amplitude) and each.power == 1 for each in model.order)
        products = all(term.formula == "product" for term in terms)
        return (
            1
            if products
            and amplitudes
            and len(model.order) <= _AMPLITUDES
            and len(terms) <= _SHELLS[lattice.dim]
            else None
        )
    fits = (
        model.states_are_labels and len(terms) == 1 and list(map(type, model.order)) == [Majority]
    )
    return (len(model.states) - 1).bit_length() if fits else None


def configuration_bytes(model: SpinModel, reference: bool) -> int:
    """Of one replica's spins, in the kernel that would sweep them."""
    if planes := None if reference else multispin_planes(model):
        return model.sites * planes // 8
    return model.sites * np.dtype(model.dtype).itemsize
