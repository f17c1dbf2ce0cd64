"""All that analysis finds on one lattice. Each part is worked out when it is first read."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sqens_hpc.analysis.diagnostics import (
    aims,
    length,
    withholding,
)
from sqens_hpc.analysis.diagnostics.verdict import (
    other_loops,
    points_beyond,
)
from sqens_hpc.analysis.diagnostics.withholding import Record, withhold
from sqens_hpc.analysis.judgement import Judgement
from sqens_hpc.analysis.results import (
    Caloric,
    Canonical,
    CanonicalOrder,
    Converted,
    Curve,
    DensityOfStates,
    Finding,
    HeatPeak,
    Histogram,
    Isotherm,
    Jumps,
    Legendre,
    Mechanical,
    Ordering,
    Points,
    Transition,
)
from sqens_hpc.analysis.statistics.jackknife import jackknife
from sqens_hpc.analysis.statistics.matching import unshared_observables
from sqens_hpc.analysis.statistics.samples import Chains
from sqens_hpc.analysis.thermodynamics import smoothing
from sqens_hpc.analysis.thermodynamics.caloric import full_table
from sqens_hpc.analysis.thermodynamics.conversion import CANONICAL
from sqens_hpc.analysis.thermodynamics.cumulants import Cumulants, cumulants
from sqens_hpc.analysis.thermodynamics.infinite import beta_infinite
from sqens_hpc.analysis.thermodynamics.isotherm import NO_ISOTHERM, isotherm
from sqens_hpc.analysis.thermodynamics.jumps import term_jumps
from sqens_hpc.analysis.thermodynamics.legendre import entropy_from_psi, psi_from_entropy
from sqens_hpc.analysis.thermodynamics.mechanical import mechanical_variables
from sqens_hpc.analysis.thermodynamics.ordering import find_ordering
from sqens_hpc.analysis.thermodynamics.phases import TwoPhases, two_phases
from sqens_hpc.analysis.thermodynamics.reweighting import density_of_states
from sqens_hpc.arrays import Array
from sqens_hpc.ensembles.eta import Eta
from sqens_hpc.errors import InputError
from sqens_hpc.phases.phase import Stretch
from sqens_hpc.storage.records import Result

NO_AVERAGES = (
    "this result did not record its order parameters and terms against u; run it anew, with "
    "another output"
)
_REACH = 4.0  # standard deviations of u, within which a veto spoils a canonical state
_EXPANDED = ("u_can", "psi_can")  # the canonical columns of any caloric table
_OF_CANONICAL_LADDER = (*_EXPANDED, "u", "u_peak", "n_var", "c", "inverse_c", "psi", "psi_integral")


def analyze(result: Result) -> "LatticeAnalysis":
    """The thermodynamics of what a run has measured so far."""
    return LatticeAnalysis((Chains(result),))


class LatticeAnalysis(Judgement):
    """The values that the checks do not withhold."""

    @cached_property
    def caloric(self) -> Caloric:
        return self._guarded_rows(self._caloric)

    @property
    def targeted_errors(self) -> Array:
        """At each kappa, the error that `run.target_error` bounds."""
        return length.targeted_errors(self.result.state, self._caloric)[1]

    @cached_property
    def mechanical(self) -> Mechanical:
        found = self._mechanical
        if self.ensembles.kind != "canonical":
            return found
        reason, where = self._metastable
        orders = tuple(withhold(order, reason, where) for order in found.orders)
        return withhold(replace(found, orders=orders), reason, np.reshape(where, (-1, 1)))

    @cached_property
    def ordering(self) -> Ordering | None:
        """The ordering wavevector; None if no end of a ladder shows one."""
        each = (find_ordering(run.result, run._mechanical) for run in self.runs)
        return next(filter(None, each), None)

    @property
    def warnings(self) -> tuple[Finding, ...]:
        each = [run.result.state.model for run in self.chains]
        imprecise = aims.short_of_precision(self.result, self.located)
        return (
            self.checks.warnings
            + self.further_loops
            + imprecise
            + unshared_observables(each)
            + self.naming.warnings
        )

    @property
    def further_loops(self) -> tuple[Finding, ...]:
        return other_loops(self.loops, self._advice)

    @property
    def veto(self) -> Finding | None:
        """If a check is a veto, the reason why only the averages at each kappa are given."""
        return withholding.veto(self.checks)

    @property
    def _unweighted(self) -> Finding | None:
        """Why nothing is given that rests on the weights of the whole ladder."""
        return withholding.NO_LADDER if self.method == "slab" else self.veto

    @property
    def canonical_withheld(self) -> Finding | None:
        """Why canonical values are withheld at some betas, or at all, that the ladder covers."""
        return self._no_canonical or self._metastable[0]

    @cached_property
    def points(self) -> Points:
        table = full_table(
            self._ensemble, self._psi, self.health.tau, self.health.swap_rate, self.absolute
        )
        table = withhold(table, self._unweighted, only=("psi", "psi_integral", "sigma"))
        return self._guarded_rows(table)

    @cached_property
    def dos(self) -> DensityOfStates:
        return withhold(density_of_states(self.model, self._reweighting), self._unweighted)

    @cached_property
    def curve(self) -> Curve:
        found = smoothing.smooth_curve(self._arcs, len(self._psi), self.variable, self.absolute)
        is_sound = np.zeros(len(found.u), bool)  # the loop of a transition that a veto has spared
        for one in self.located:
            is_sound |= (one.u_low.value <= found.u) & (found.u <= one.u_high.value)
        found = withhold(found, self._unweighted, only=("sigma",))
        return withhold(found, self._unweighted, ~is_sound, only=("beta", "c", "inverse_c"))

    @cached_property
    def isotherm(self) -> Isotherm:
        """It has no rows unless a term is squeezed."""
        if not (self.variable.term and self.has_nodes and self._reweighting.sections):
            return NO_ISOTHERM
        return withhold(isotherm(self._reweighting.longest, self._averager), self._unweighted)

    @cached_property
    def legendre(self) -> Legendre:
        ensembles, u = self.ensembles, self.curve.u
        sigma = smoothing.curve_sigma(self._arcs, len(self._psi))
        found = Legendre(
            entropy=jackknife(entropy_from_psi(ensembles, self._psi, u)).anchored(self.absolute),
            psi=jackknife(psi_from_entropy(ensembles, u, sigma)).anchored(self.absolute),
        )
        return withhold(found, self._unweighted)

    @cached_property
    def transitions(self) -> tuple[Transition, ...]:
        """By rising u. If there is none, `verdict` says why."""
        return tuple(map(self._completed, self.located))

    @cached_property
    def stretches(self) -> tuple[Stretch, ...]:
        """The named phases by rising u. A box that holds two, within a tie line, is no third."""

        def is_mixture(one: Stretch, tie: Transition) -> bool:
            is_inside = tie.u_low.value < one.u_from and one.u_to < tie.u_high.value
            return bool(is_inside) and not any(map(one.phase.may_be, (tie.low, tie.high)))

        seen, ties = self.naming.stretches, self.transitions
        return tuple(one for one in seen if not any(is_mixture(one, tie) for tie in ties))

    @property
    def transition(self) -> Transition | None:
        """The only one. None if there are several, even if all others are vetoed."""
        return self.transitions[0] if self.located and self._is_single else None

    @property
    def stated_phases(self) -> float | None:
        """The ratio of phases that the settings give, which cannot hold for several transitions."""
        return self.result.settings.phases if self._is_single else None

    def phases_at(self, found: Transition) -> TwoPhases | None:
        """Its two phases at any beta. None if their tails are missed."""
        if self.slabs:
            return None
        return two_phases(found, self.curve, self._converter.within(*found.span))

    @cached_property
    def all_jumps(self) -> tuple[Jumps | None, ...]:
        """Of each term across each transition. None without the data."""
        if not self.has_nodes:
            return (None,) * len(self.located)
        if self.slabs:
            return tuple(self.slabs.jumps() for _ in self.located)
        return tuple(term_jumps(one, self._averager.within(*one.span)) for one in self.located)

    @cached_property
    def two_phases(self) -> TwoPhases | None:
        return self.phases_at(self.transition) if self.transition else None

    @property
    def jumps(self) -> Jumps | None:
        return self.all_jumps[0] if self.transition else None

    @cached_property
    def heat_peak(self) -> HeatPeak | None:
        """None unless the ladder covers a peak of the canonical specific heat, and is trusted."""
        return None if self._no_canonical else self._converter.heat_peak()

    @cached_property
    def cumulants(self) -> Cumulants | None:
        """Of the order parameters that break a symmetry. A veto spoils only its own stretch."""
        if not self.has_nodes or self._no_canonical not in (None, self.veto):
            return None
        u, moments = self._caloric.u.value, self._ensemble.moments
        widths = np.sqrt(moments.second[0])

        def is_sound(mean: float, width: float) -> bool:
            near = np.abs(u - mean) <= _REACH * width + widths
            return not self.checks.concerning(self.kappa[near]).vetoes

        names = list(self.naming.symmetry_breaking)
        return cumulants(self._averager, self._covered_betas, names, is_sound) if names else None

    def canonical(self, betas: ArrayLike | None = None) -> Canonical:
        """At these betas, or on a grid over those that the ladder covers."""
        found = self._converter.canonical(self._betas(betas))
        return withhold(found, *self._withheld(CANONICAL, found.beta))

    def canonical_order(self, betas: ArrayLike | None = None) -> CanonicalOrder:
        """The order parameters at these betas, or on the grid of `canonical`."""
        if not self.has_nodes:
            raise InputError(NO_AVERAGES)
        found = self._averager.canonical_order(self._betas(betas))
        withheld = self._withheld(CANONICAL, found.beta)
        return replace(found, orders=tuple(withhold(order, *withheld) for order in found.orders))

    def canonical_histogram(self, beta: float) -> Histogram | None:
        """None if the ladder does not cover that beta, or if `canonical` is withheld there."""
        return None if self._no_canonical else self._converter.canonical_histogram(float(beta))

    def convert(self, eta: Eta, kappas: ArrayLike | None = None) -> Converted:
        """What a run in another ensemble would give, by default at the energies of this one."""
        if kappas is None:
            u = self._caloric.u.value
            matching = eta.kappa_at(u, self._ensemble.slope(u))
            kappas = np.unique(matching[np.isfinite(matching)])
        found = self._converter.squeezed(eta, np.array(kappas, float).ravel())
        return withhold(found, *self._withheld(eta, found.kappa))

    def _completed(self, found: Transition) -> Transition:
        low, high = self.naming.across(
            float(found.u_low.value), float(found.u_high.value), found.span
        )
        found = replace(found, low=low, high=high)
        if self.stated_phases is None or self.slabs:
            return found
        beta = beta_infinite(self.model.lattice.length, self.phases_at(found), self.stated_phases)
        return replace(found, beta_infinite=beta)

    def _withheld(self, eta: Eta, kappas: Array) -> tuple[Finding | None, ArrayLike]:
        """Why values in these ensembles are withheld, and in which of them."""
        reason = self._no_canonical if eta.kind == "canonical" else self._unweighted
        if reason:
            return reason, True
        where = self._converter.outweighed(eta, kappas)
        return withholding.phase_beyond(self._advice) if np.any(where) else None, where

    def _guarded_rows(self, table: Record) -> Record:
        """The caloric table, without the canonical values that the run cannot know."""
        table = withhold(table, self._no_canonical, only=_EXPANDED)
        blank = _OF_CANONICAL_LADDER if self.ensembles.kind == "canonical" else _EXPANDED
        return withhold(table, *self._metastable, only=blank)

    @cached_property
    def _no_canonical(self) -> Finding | None:
        """Why no canonical value is given. Without pilots, only the curve can warn of a phase."""
        is_blind = self.result.settings.ensemble.is_bounded and self._others is None
        if self._unweighted or not is_blind or self.located:
            return self._unweighted
        warns = self._bends_back or points_beyond(self._arcs, self.variable.lowest_beta)
        return withholding.UNEXPLORED if warns else None

    @cached_property
    def _mechanical(self) -> Mechanical:
        return mechanical_variables(self._samples)

    def _betas(self, given: ArrayLike | None) -> Array:
        return self._covered_betas.copy() if given is None else np.array(given, float).ravel()

    @cached_property
    def _covered_betas(self) -> Array:
        return self._converter.covered_betas()
