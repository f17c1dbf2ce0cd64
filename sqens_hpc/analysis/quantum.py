"""The thermodynamics of a Heisenberg ring, from the sums of its random states.

Each sum estimates a trace without bias. So the sums are averaged first, and ratios and logarithms
are taken last; the mean of the logarithms would be biased by half their variance.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sqens_hpc.analysis.results import Estimate, Finding, Points
from sqens_hpc.analysis.statistics.ensembles import EnsembleList
from sqens_hpc.analysis.statistics.jackknife import allowing_nan, jackknife, leave_out
from sqens_hpc.analysis.thermodynamics import formulas
from sqens_hpc.analysis.thermodynamics.caloric import full_table
from sqens_hpc.analysis.thermodynamics.expansion import at_mean
from sqens_hpc.arrays import Array, Counts
from sqens_hpc.ensembles.eta import Eta
from sqens_hpc.spec.quantum_spectrum import energy_range
from sqens_hpc.storage.quantum_records import MOMENTS, QuantumResult, Tally

FEWEST_STATES = 10
_MOST_NORM_ERROR = 0.15  # relative; above it the norm's skew makes error bars too small


@allowing_nan
def norm_errors(tally: Tally) -> Array:
    """The relative error of the norm at each kappa, and 1 where it is unknown."""
    norm = jackknife(
        leave_out(tally.sums[..., 0]) / leave_out(tally.samples.astype(float))[:, None]
    )
    # A few samples may lie close together by chance. The scatter to expect follows from the
    # probability of a ground state, which is 1 / norm because its weight is scaled to 1.
    expected = np.sqrt(2 / np.maximum(norm.value, 1) / tally.count)
    errors: Array = np.nan_to_num(np.maximum(norm.error / norm.value, expected), nan=1.0)
    return errors


def is_short(tally: Tally) -> bool:
    """Whether the samples are too few for sound error bars."""
    return tally.count < FEWEST_STATES or bool(norm_errors(tally).max() > _MOST_NORM_ERROR)


@dataclass(frozen=True)
class QuantumPoints(Points):
    """`tau` and `swap_rate` are NaN. The raw values belong to u and beta, not to the peak's."""

    n2_m3: Estimate  # N^2 times the third central moment of u
    sigma_raw: Estimate
    psi_can_raw: Estimate


@dataclass(frozen=True, eq=False, repr=False)
class QuantumAnalysis:
    """All values are absolute, and come from the samples that are finished."""

    result: QuantumResult
    absolute = True

    @property
    def sites(self) -> int:
        return self.result.settings.model.sites

    @property
    def samples(self) -> int:
        return self.result.samples

    @property
    def eta(self) -> Eta:
        return self.result.settings.ensemble.eta

    @property
    def kappa(self) -> Array:
        return self.result.state.powers / (2 * self.sites)

    @property
    def distances(self) -> Counts:
        return np.arange(self.sites // 2 + 1)

    @cached_property
    @allowing_nan
    def resampled(self) -> tuple[formulas.EnsembleMoments, Array]:
        """The moments and psi, for `jackknife` to give the error of any function of them."""
        state = self.result.state
        moments = formulas.central_moments(np.zeros(1), self._traces[..., :MOMENTS])
        psi = -(np.log(self._traces[..., 0]) + state.powers * math.log(state.scale)) / self.sites
        spectrum = energy_range(self.sites, self.result.settings.model.J)
        ensemble = formulas.EnsembleMoments(
            EnsembleList.of(self.eta, self.kappa), self.sites, moments, spectrum=spectrum
        )
        return ensemble, psi

    @cached_property
    def points(self) -> QuantumPoints:
        e, psi = self.resampled
        nothing = jackknife(np.full((1, len(self.kappa)), np.nan))
        return QuantumPoints(
            **vars(full_table(e, psi, tau=nothing, swap_rate=nothing, absolute=self.absolute)),
            n2_m3=jackknife(self.sites**2 * e.moments.third),
            sigma_raw=at_mean(jackknife(formulas.raw_entropy(e, psi)), e).anchored(self.absolute),
            psi_can_raw=at_mean(jackknife(formulas.raw_canonical_psi(e, psi)), e).anchored(
                self.absolute
            ),
        )

    @cached_property
    @allowing_nan
    def correlation(self) -> Estimate:
        """<S(0).S(r)> at each kappa and each of `distances`."""
        norm = self._traces[..., :1]
        return jackknife(np.append(0.75 * norm, self._traces[..., MOMENTS:], axis=-1) / norm)

    @cached_property
    def warnings(self) -> tuple[Finding, ...]:
        rounding = self.result.settings.rounding
        rounded = Finding("rounded", rounding) if rounding else None
        return tuple(filter(None, (self._short(), self._cold(), rounded)))

    @cached_property
    @allowing_nan
    def _traces(self) -> Array:
        """Resampled means of the samples' sums."""
        tally = self.result.state.tally
        return leave_out(tally.sums) / leave_out(tally.samples.astype(float))[:, None, None]

    def _short(self) -> Finding | None:
        if self.samples < FEWEST_STATES:
            return Finding(
                "short",
                f"the error bars come from the scatter of the samples, and need at least "
                f"{FEWEST_STATES} samples; this run has {self.samples} so far, so let it go on "
                "or raise run.samples",
            )
        if not is_short(self.result.state.tally):
            return None
        spread = norm_errors(self.result.state.tally)
        needed = math.ceil(1.5 * self.samples * (min(spread.max(), 1.0) / _MOST_NORM_ERROR) ** 2)
        return Finding(
            "short",
            f"at kappa = {self.kappa[spread.argmax()]:.6g} a few samples carry most of the norm, "
            f"so the error bars may be too small; raise run.samples to {needed:,} or more",
        )

    def _cold(self) -> Finding | None:
        """Finite-size errors fall as powers of 1/N only where many levels count."""
        model = self.result.settings.model
        ground_states = model.L + 1 if model.J > 0 else 1 + 3 * (model.L % 2)
        cold = self.sites * self.points.sigma_raw.value < math.log(ground_states) + 1
        if not cold.any():
            return None
        return Finding(
            "cold",
            f"from kappa = {self.kappa[cold.argmax()]:.6g} on, only the lowest few levels count. "
            "The values there are this ring's own, and the infinite chain's need a longer ring",
        )
