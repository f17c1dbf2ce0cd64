"""The kernel for a model."""

from collections.abc import Callable
from typing import NamedTuple

from sqens_hpc.ensembles.ladder import Ensemble
from sqens_hpc.kernels.block.kernel import NAME, BlockSweep
from sqens_hpc.kernels.block.layout import words_needed
from sqens_hpc.kernels.kernel import Chains, Kernel
from sqens_hpc.kernels.multispin.many_states import LabelMoves
from sqens_hpc.kernels.multispin.two_states import spin_flips
from sqens_hpc.kernels.scope import multispin_planes
from sqens_hpc.kernels.single_site.generated import rules_for
from sqens_hpc.kernels.single_site.kernel import SingleSite
from sqens_hpc.models.declared import DeclaredModel
from sqens_hpc.models.model import SpinModel

# A uniform proposal joins a neighbour once in q attempts, which from here on slows a run tenfold.
_MANY_STATES = 32


class KernelChoice(NamedTuple):
    name: str
    words: int  # of one configuration
    pace: int  # attempts in about a quarter of a millisecond, which set the length of a round
    build: Callable[[Chains, Ensemble], Kernel]


def choose_kernel(model: SpinModel, reference: bool) -> KernelChoice:
    """The fastest that can sweep the model, or else the reference."""
    if reference or not isinstance(model, DeclaredModel):
        return _single_site(model, False)
    if planes := multispin_planes(model):
        return _multispin(model, planes)
    return _single_site(model, model.states_are_labels and len(model.states) >= _MANY_STATES)


def _single_site(model: SpinModel, favour_neighbours: bool) -> KernelChoice:
    rules, shape = rules_for(model, favour_neighbours), model.lattice.shape
    return KernelChoice(
        name="neighbours-1" if favour_neighbours else "reference",
        words=SingleSite.words(model.sites, model.dtype),
        pace=2**16,
        build=lambda chains, ensemble: SingleSite(chains, ensemble, rules, shape),
    )


def _multispin(model: DeclaredModel, planes: int) -> KernelChoice:
    flips, shape, rules = model.spin_type == "bit", model.lattice.shape, rules_for(model)
    move = spin_flips(model) if flips else LabelMoves(len(model.states), planes)
    return KernelChoice(
        name=NAME,
        words=words_needed(shape[0], len(shape), planes),
        pace=2**22 if flips else 2**21,
        build=lambda chains, ensemble: BlockSweep(chains, ensemble, move, rules, shape),
    )
