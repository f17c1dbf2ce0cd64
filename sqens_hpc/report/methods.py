"""A paragraph of methods, which a user can carry into a paper."""

import math
from collections.abc import Iterator, Sequence

from sqens_hpc.analysis import LatticeAnalysis
from sqens_hpc.analysis.diagram import DiagramPoint
from sqens_hpc.ensembles.variable import MU, Variable
from sqens_hpc.report import sources
from sqens_hpc.report.hamiltonian import hamiltonian
from sqens_hpc.report.notation import counted, plain
from sqens_hpc.report.presentation import listed, model_parameters
from sqens_hpc.report.wording import wording_of
from sqens_hpc.spec.settings import Settings
from sqens_hpc.units import with_unit


def sampling_methods(analysis: LatticeAnalysis, system: str) -> Iterator[str]:
    """Each sentence is left out unless it is true of this run."""
    ladder, state, kappa = analysis.ladder, analysis.result.state, analysis.ladder.kappa.tolist()
    first, last = plain(kappa[0]), plain(kappa[-1])
    where = f"{len(kappa):,} values of κ from {first} to {last}"
    if len(kappa) == 1:
        where = f"κ = {first}"
    variable, words = analysis.variable, wording_of(analysis.variable)
    formula = ladder.eta.formula.replace("kappa", "κ").replace("**", "^").replace(" * ", " ")
    yield f"The model ({system}) has N = {analysis.sites:,} sites."
    yield from _model_methods(analysis.result.settings, variable)
    yield (
        f"It was sampled with sqens-hpc in a squeezed ensemble ({sources.SQUEEZING}), which gives "
        f"{words.weight}, with η = {variable.formula(formula)}, at {where}."
    )
    yield from _alloy_methods(variable, ladder.eta.kind)
    if not analysis.sweeps:
        yield "Nothing is measured yet."
        return
    copies = f", in {ladder.copies:,} independent copies of the ladder" if ladder.copies > 1 else ""
    yield (
        f"Each replica made {counted(state.progress.warmup_sweeps, 'sweep')} of warm-up "
        f"and {counted(analysis.sweeps, 'measured sweep')} of N attempts each{copies} "
        f"({state.kernel} kernel, seed {state.seed})."
    )
    if len(kappa) > 1:
        every = counted(state.round_sweeps, "sweep")
        every += "" if analysis.result.settings.run.swap_every else " or fewer"
        yield (
            f"Even and odd pairs of neighbours took turns to try a swap ({sources.EXCHANGE}), "
            f"after every {every}."
        )
    yield f"At each κ {words.conjugate_formula}."


def ladder_methods(analysis: LatticeAnalysis) -> Iterator[str]:
    """The same, for what is made of a ladder's samples."""
    variable, words = analysis.variable, wording_of(analysis.variable)
    if len(analysis.curve.u) and math.isfinite(resolution := analysis.curve.resolution):
        yield (
            f"The density of states comes from multi-histogram reweighting ({sources.REWEIGHTING}),"
            f" and the smooth {variable.curve} from it, at a resolution of "
            f"{with_unit(plain(resolution, 2), words.unit('u'))} "
            f"in {variable.symbol}."
        )
    for found in analysis.transitions:
        which = "The transition"
        if len(analysis.transitions) > 1:
            which += f" near {variable.symbol} = {plain(found.middle, 3)}"
        rule = "follows from the equal-area rule on"
        if found.rule == "equal-weight":
            rule = "is where the canonical ensemble gives equal weights to the phases beside"
        yield (
            f"{which} of this finite system {rule} that curve, "
            f"whose back-bending has a significance of {found.significance:.1f} standard errors."
        )
    if analysis.health.blocks > 1:
        yield (
            f"Errors are one standard error, from a jackknife over {analysis.health.blocks:,} "
            "bins of sweeps that all replicas share."
        )


def scan_methods(
    points: Sequence[DiagramPoint], varied: Sequence[str], has_brackets: bool = False
) -> Iterator[str]:
    """The same for a scan over those keys."""
    runs = [run for point in points for run in point.runs if run.sweeps]
    if not runs:
        yield "Nothing is measured yet."
        return
    first, variable = runs[0], runs[0].model.variable
    keys = {key: value for key, value in model_parameters(first.settings).items() if key != "L"}
    fewest, most = (f"{pick(run.model.sites for run in runs):,}" for pick in (min, max))
    sites = fewest if fewest == most else f"{fewest} to {most}"
    yield f"The model ({listed(first.model.name, keys)}) was studied on N = {sites} sites."
    yield from _model_methods(first.settings, variable)
    if len(points) > 1:
        yield f"The scan varied {' and '.join(varied)}, over {len(points):,} points."
    if len(points) > 1 and set(varied) != {"temperature"}:
        yield "The values above are those of its first run."
    yield (
        f"Each lattice was sampled with sqens-hpc in squeezed ensembles ({sources.SQUEEZING}) of "
        f"the {variable.noun}, with swaps between neighbouring replicas ({sources.EXCHANGE})."
    )
    yield from _alloy_methods(variable, first.settings.ensemble.kind)
    yield from _limit_methods(points)
    if has_brackets:
        yield (
            "A special point is bracketed by the nearest point of the scan on each side that "
            "leaves no doubt, so undecided ones lie inside the bracket."
        )
    yield "Errors are one standard error. Their statistical part comes from a binned jackknife."


def _limit_methods(points: Sequence[DiagramPoint]) -> Iterator[str]:
    runs = [run for point in points for run in point.runs]
    methods = {one.method for point in points for one in point.transitions if one.is_fitted}
    if any(run.is_slab for run in runs):
        yield (
            "Two phases that share a box, between flat interfaces, give the coexistence of the "
            f"infinite lattice ({sources.SLABS})."
        )
    if not all(run.is_slab for run in runs):
        yield f"Densities of states come from multi-histogram reweighting ({sources.REWEIGHTING})."
    if "exponential" in methods:
        yield (
            "Where the two peaks of the canonical distribution stand apart, the transition of the "
            "infinite lattice is where their weights are in the ratio of the numbers of phases "
            f"({sources.EQUAL_WEIGHTS}), and the phases' values are the peaks' means there. "
            "The corrections, which fall exponentially with L, were fitted with priors on their "
            "amplitudes. A ratio that is not stated may be constant, a power of L or exponential "
            "in L."
        )
    if "power-law" in methods:
        yield "Where the peaks overlap, the transition was extrapolated as a power of 1/L."
    if methods & {"exponential", "power-law"}:
        yield (
            "Interface tensions were extrapolated as a power of 1/L. The fits of each law to each "
            "set of largest sizes were averaged by the information criterion "
            f"({sources.AVERAGING}), and their spread is part of the error."
        )
    if "binder" in methods:
        yield (
            "A continuous transition lies where the cumulants of its order parameter at different "
            f"sizes cross ({sources.CUMULANT}). Their corrections to scaling were fitted with "
            "priors on their amplitudes."
        )
    if methods - {"slab"}:
        yield (
            "A transition counts as first order if its barrier grows over three sizes or more, "
            "with an interface tension whose limit is three standard errors above zero. It counts "
            "as continuous if the cumulants cross and the slope of the logarithm of the squared "
            "order parameter grows more slowly than N^(2/3). Otherwise its order is undecided."
        )


def _model_methods(settings: Settings, variable: Variable) -> Iterator[str]:
    yield hamiltonian(settings.model, variable)
    if unit := variable.units.energy:
        yield (
            f"Energies are in {unit} and temperatures in kelvin, with Boltzmann's constant "
            f"k = {plain(variable.units.boltzmann, 7)} {unit}/K. Entropies and specific heats are "
            "in k per site, and interface tensions in kT per unit area (per unit length in two "
            "dimensions) of the lattice's vectors."
        )


def _alloy_methods(variable: Variable, kind: str) -> Iterator[str]:
    if variable.conjugate == MU and kind == "gaussian":
        yield (
            "For a species, the Gaussian ensemble is the variance-constrained semi-grand-canonical "
            f"one ({sources.VARIANCE_CONSTRAINED})."
        )
