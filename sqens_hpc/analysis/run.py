"""All that analysis finds in one run. Each part is worked out when it is first read."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from sqens_hpc.analysis.diagnostics import chain_checks, ladder_checks, run_checks, withholding
from sqens_hpc.analysis.diagnostics.advice import LadderAdvice
from sqens_hpc.analysis.diagnostics.health import histogram_tilts, run_health
from sqens_hpc.analysis.diagnostics.verdict import judge, points_beyond
from sqens_hpc.analysis.diagnostics.withholding import Record, withhold
from sqens_hpc.analysis.results import (
    Caloric,
    Canonical,
    CanonicalOrder,
    Converted,
    Curve,
    DensityOfStates,
    Finding,
    Health,
    HeatPeak,
    Histogram,
    Jumps,
    Legendre,
    Mechanical,
    Ordering,
    Points,
    Transition,
)
from sqens_hpc.analysis.statistics.autocorrelation import TimeSeries, choose_binning, time_series
from sqens_hpc.analysis.statistics.histograms import EnergyBins, ladder_bins, replica_histogram
from sqens_hpc.analysis.statistics.jackknife import Binning, jackknife
from sqens_hpc.analysis.thermodynamics import smoothing
from sqens_hpc.analysis.thermodynamics.arcs import Arc
from sqens_hpc.analysis.thermodynamics.averages import Averager
from sqens_hpc.analysis.thermodynamics.caloric import caloric_table, full_table, resampled_moments
from sqens_hpc.analysis.thermodynamics.conversion import CANONICAL, Converter, matching_kappas
from sqens_hpc.analysis.thermodynamics.formulas import EnsembleMoments
from sqens_hpc.analysis.thermodynamics.infinite import beta_infinite
from sqens_hpc.analysis.thermodynamics.intruders import intruders
from sqens_hpc.analysis.thermodynamics.jumps import term_jumps
from sqens_hpc.analysis.thermodynamics.legendre import entropy_from_psi, psi_from_entropy
from sqens_hpc.analysis.thermodynamics.mechanical import mechanical_variables
from sqens_hpc.analysis.thermodynamics.ordering import find_ordering
from sqens_hpc.analysis.thermodynamics.other_phases import GuardedConverter, OtherPhases
from sqens_hpc.analysis.thermodynamics.phases import TwoPhases, two_phases
from sqens_hpc.analysis.thermodynamics.reweighting import (
    Reweighting,
    density_of_states,
    resampled_psi,
    reweight,
)
from sqens_hpc.analysis.thermodynamics.transition import locate
from sqens_hpc.arrays import Array
from sqens_hpc.ensembles.eta import Eta
from sqens_hpc.ensembles.ladder import Ladder
from sqens_hpc.ensembles.variable import Variable
from sqens_hpc.errors import InputError
from sqens_hpc.storage.records import BY_TIME_BIN, ModelFacts, Result, Streams

NO_AVERAGES = (
    "this result lacks the data to reweight its order parameters and terms, since an older version "
    "began it; run it anew, with another output"
)
_EXPANDED = ("u_can", "psi_can")  # the canonical columns of any caloric table
# Those of a canonical ladder's:
_AT_KAPPA = (*_EXPANDED, "u", "u_peak", "n_var", "c", "inverse_c", "psi", "psi_integral")


def analyze(result: Result) -> "LatticeAnalysis":
    """The thermodynamics of what a run has measured so far."""
    streams = result.state.streams
    if result.sweeps == 0:  # the streams of the warm-up are no measurement
        streams = replace(streams, **{name: getattr(streams, name)[:, :0] for name in BY_TIME_BIN})
    return LatticeAnalysis(result, streams)


@dataclass(frozen=True, eq=False, repr=False)
class LatticeAnalysis:
    """`health`, `run_warnings` and `targeted_errors` are cheap; the rest may reweight."""

    result: Result
    streams: Streams  # those of the result that count as measured

    @property
    def model(self) -> ModelFacts:
        return self.result.state.model

    @property
    def variable(self) -> Variable:
        """What is squeezed. For a term, u is that term per site, and beta its coupling over T."""
        return self.model.variable

    @property
    def ladder(self) -> Ladder:
        return self.result.state.ladder

    @property
    def eta(self) -> Eta:
        return self.ladder.eta

    @property
    def sites(self) -> int:
        return self.model.sites

    @property
    def sweeps(self) -> int:
        """Measured sweeps of each replica."""
        return int(self.streams.samples[0].sum())

    @cached_property
    def caloric(self) -> Caloric:
        return self._guarded_rows(self._caloric)

    @property
    def targeted_errors(self) -> Array:
        """At each kappa, the error that `run.target_error` bounds."""
        return run_checks.targeted_errors(self.result.state, self._caloric)[1]

    @cached_property
    def health(self) -> Health:
        return run_health(
            self.ladder, self.streams, self._binning, self._ensemble.moments, self._tilts
        )

    @cached_property
    def mechanical(self) -> Mechanical:
        found = self._mechanical
        if self.eta.kind != "canonical":
            return found
        reason, where = self._metastable
        orders = tuple(withhold(order, reason, where) for order in found.orders)
        return withhold(replace(found, orders=orders), reason, np.reshape(where, (-1, 1)))

    @cached_property
    def ordering(self) -> Ordering | None:
        """The ordering wavevector; None if neither end of the ladder shows one."""
        return find_ordering(self.result, self._mechanical)

    @cached_property
    def run_warnings(self) -> tuple[Finding, ...]:
        """Those of `warnings` that concern the sampling."""
        ladder, streams, series = self.ladder, self.streams, self._series
        findings = (
            run_checks.short(ladder, streams, series, self.health),
            chain_checks.starts_disagree(self.result.state)
            or run_checks.unequilibrated(streams, series),
            run_checks.copies_disagree(series),
            chain_checks.wrong_weights(ladder, self._tilts),
            run_checks.jammed(ladder, streams, self.health),
            run_checks.frozen(self.model, ladder, streams, self._binning, self._advice),
            run_checks.imprecise(self.result, self._caloric),
        )
        return tuple(filter(None, findings))

    @cached_property
    def warnings(self) -> tuple[Finding, ...]:
        findings = (
            ladder_checks.single(self._ensemble),
            ladder_checks.gap(self._ensemble, self._reweighting, self._advice),
            ladder_checks.peaks(
                self.model, self._ensemble, self._reweighting, self._arcs, self._advice
            ),
            self._metastable[0],
        )
        return (*self.run_warnings, *self._mixing_warnings, *filter(None, findings))

    @cached_property
    def veto(self) -> Finding | None:
        """If a warning is a veto, the reason why only the averages at each kappa are given."""
        return withholding.veto(self.warnings)

    @property
    def canonical_withheld(self) -> Finding | None:
        """Why canonical values are withheld at some betas, or at all, that the ladder covers."""
        return self._no_canonical or next((w for w in self.warnings if w.code == "beyond"), None)

    @cached_property
    def points(self) -> Points:
        table = full_table(
            self._ensemble, self._psi, self.health.tau, self.health.swap_rate, self.absolute
        )
        table = withhold(table, self.veto, only=("psi", "psi_integral", "sigma"))
        return self._guarded_rows(table)

    @cached_property
    def histograms(self) -> tuple[Histogram, ...]:
        """The histogram of the energy at each kappa."""
        empty = (Histogram(np.empty(0), jackknife(np.empty((1, 0)))),) * len(self.ladder.kappa)
        return tuple(replica_histogram(self.model, bins) for bins in self._bins) or empty

    @property
    def absolute(self) -> bool:
        """Whether log g, psi, sigma and the free energy have their true zero."""
        return self._reweighting.absolute

    @cached_property
    def dos(self) -> DensityOfStates:
        return withhold(density_of_states(self.model, self._reweighting), self.veto)

    @cached_property
    def curve(self) -> Curve:
        found = smoothing.smooth_curve(self._arcs, len(self._psi), self.variable, self.absolute)
        return withhold(found, self.veto)

    @cached_property
    def legendre(self) -> Legendre:
        eta, kappa, u = self.eta, self.ladder.kappa, self.curve.u
        sigma = smoothing.curve_sigma(self._arcs, len(self._psi))
        found = Legendre(
            entropy=jackknife(entropy_from_psi(eta, kappa, self._psi, u)).anchored(self.absolute),
            psi=jackknife(psi_from_entropy(eta, u, sigma, kappa)).anchored(self.absolute),
        )
        return withhold(found, self.veto)

    @cached_property
    def transition(self) -> Transition | None:
        """None unless the back-bending is significant; `verdict` then says why."""
        found, stated = self._judgement[1], self.result.settings.phases
        if found is None or stated is None:
            return found
        beta = beta_infinite(self.model.lattice.length, self.two_phases, stated)
        return replace(found, beta_infinite=beta)

    @cached_property
    def two_phases(self) -> TwoPhases | None:
        """The phases at any beta. None without a transition, or if their tails are missed."""
        found = self._judgement[1]
        return two_phases(found, self.curve, self._converter) if found else None

    @cached_property
    def jumps(self) -> Jumps | None:
        """Of each term across the transition. None without one, or if an older version ran."""
        found = self.transition if self.streams.has_nodes else None
        return term_jumps(found, self._averager) if found else None

    @cached_property
    def heat_peak(self) -> HeatPeak | None:
        """None unless the ladder covers a peak of the canonical specific heat, and is trusted."""
        return None if self._no_canonical else self._converter.heat_peak()

    @property
    def verdict(self) -> Finding:
        """Its code is "found", "none-seen", "too-noisy", "not-covered" or "vetoed"."""
        return self._judgement[0]

    def canonical(self, betas: ArrayLike | None = None) -> Canonical:
        """At these betas, or on a grid over those that the ladder covers."""
        found = self._converter.canonical(self._betas(betas))
        return withhold(found, *self._withheld(CANONICAL, found.beta))

    def canonical_order(self, betas: ArrayLike | None = None) -> CanonicalOrder:
        """The order parameters at these betas, or on the grid of `canonical`."""
        if not self.streams.has_nodes:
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
            kappas = matching_kappas(eta, u, self._ensemble.slope(u))
        found = self._converter.squeezed(eta, np.array(kappas, float).ravel())
        return withhold(found, *self._withheld(eta, found.kappa))

    def _withheld(self, eta: Eta, kappas: Array) -> tuple[Finding | None, ArrayLike]:
        """Why values in these ensembles are withheld, and in which of them."""
        reason = self._no_canonical if eta.kind == "canonical" else self.veto
        return (reason, True) if reason else self._outweighed(eta, kappas)

    def _outweighed(self, eta: Eta, kappas: Array) -> tuple[Finding | None, ArrayLike]:
        converter = self._converter
        where = isinstance(converter, GuardedConverter) and converter.outweighed(eta, kappas)
        return withholding.phase_beyond(self._advice) if np.any(where) else None, where

    def _guarded_rows(self, table: Record) -> Record:
        """The caloric table, without the canonical values that the run cannot know."""
        table = withhold(table, self._no_canonical, only=_EXPANDED)
        blank = _AT_KAPPA if self.eta.kind == "canonical" else _EXPANDED
        return withhold(table, *self._metastable, only=blank)

    @cached_property
    def _metastable(self) -> tuple[Finding | None, ArrayLike]:
        """Why the canonical values at the replicas' own betas are withheld, and at which."""
        converter = self._converter
        where = isinstance(converter, GuardedConverter) and converter.metastable_replicas()
        return withholding.phase_beyond(self._advice) if np.any(where) else None, where

    @cached_property
    def _no_canonical(self) -> Finding | None:
        """Why no canonical value is given. Without pilots, only the curve can warn of a phase."""
        is_blind = self.result.settings.ensemble.is_bounded and self._others is None
        if self.veto or not is_blind or self.transition:
            return self.veto
        warns = points_beyond(self._arcs, self.sites, self.variable.is_energy)
        return withholding.UNEXPLORED if warns else None

    @cached_property
    def _others(self) -> OtherPhases | None:
        pilots = self.result.state.pilots
        return OtherPhases.seen_by(pilots, self.model) if pilots else None

    @cached_property
    def _caloric(self) -> Caloric:
        return caloric_table(self._ensemble)

    @cached_property
    def _mechanical(self) -> Mechanical:
        return mechanical_variables(self.model, self.streams, self._binning)

    def _betas(self, given: ArrayLike | None) -> Array:
        return self._covered_betas.copy() if given is None else np.array(given, float).ravel()

    @cached_property
    def _covered_betas(self) -> Array:
        return self._converter.covered_betas()

    @cached_property
    def _averager(self) -> Averager:
        return Averager(self.model, self.streams, self._binning, self._converter)

    @cached_property
    def _mixing_warnings(self) -> tuple[Finding, ...]:
        bends_back = any(i.significance > i.threshold for i in intruders(self.sites, self._arcs))
        state, short = self.result.state, any(w.code == "short" for w in self.run_warnings)
        found = chain_checks.mixing(state, self.streams, self.health, bends_back)
        found = found or chain_checks.slow_decay(state, self.streams, bends_back, short)
        if not (found or short):
            found = chain_checks.few_crossings(state, self.streams, self.health, bends_back)
        return (found,) if found else ()

    @cached_property
    def _series(self) -> TimeSeries:
        return time_series(self.model, self.ladder, self.streams)

    @cached_property
    def _binning(self) -> Binning:
        return choose_binning(self.streams.samples[0], self._series)

    @cached_property
    def _ensemble(self) -> EnsembleMoments:
        moments = resampled_moments(self.ladder, self.streams, self._binning)
        spacing = self.model.energy_grain / self.sites
        return EnsembleMoments(
            self.eta, self.ladder.kappa, self.sites, moments, self.variable, spacing
        )

    @cached_property
    def _bins(self) -> list[EnergyBins]:
        if self.sweeps == 0:
            return []
        return ladder_bins(self.model, self.ladder, self.streams, self._binning)

    @cached_property
    def _tilts(self) -> Array:
        rows = len(self._ensemble.moments.mean)
        return histogram_tilts(self.model, self.ladder, self._bins, rows)

    @cached_property
    def _reweighting(self) -> Reweighting:
        return reweight(self.model, self._ensemble, self._bins)

    @cached_property
    def _psi(self) -> Array:
        return resampled_psi(self._reweighting, self._ensemble.moments.mean.shape)

    @cached_property
    def _arcs(self) -> list[Arc]:
        return smoothing.smooth(self.model, self._reweighting)

    @cached_property
    def _converter(self) -> Converter:
        if self._others:
            return GuardedConverter(self.model, self._ensemble, self._reweighting, self._others)
        return Converter(self.model, self._ensemble, self._reweighting)

    @cached_property
    def _advice(self) -> LadderAdvice:
        return LadderAdvice(
            self.result.settings.ensemble, self._caloric.u.value, self.variable, self._others
        )

    @cached_property
    def _judgement(self) -> tuple[Finding, Transition | None]:
        transition_at = partial(locate, self.model, arcs=self._arcs, converter=self._converter)
        return judge(self._ensemble, self._arcs, self.warnings, transition_at, self._advice)
