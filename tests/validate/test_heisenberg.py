"""Rings against exact rings, and against the infinite chain."""

import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import CubicHermiteSpline

from sqens_hpc.analysis.statistics.jackknife import jackknife
from sqens_hpc.analysis.thermodynamics import formulas
from sqens_hpc.report.notation import with_error
from tests.quantum.rings import exact_pulls, measure, reference, reference_pulls
from tests.validate.bounds import bound_errors, bound_pulls

pytestmark = pytest.mark.validate

KAPPAS = [0.5, 1.0, 1.5, 1.75, 2.0]
SAMPLES = {8: 200_000, 10: 100_000, 12: 50_000, 14: 20_000, 16: 6000, 20: 1000, 24: 128}


def test_exact_rings():
    cases = [(size, 1, "heisenberg_rings.csv", reference_pulls) for size in (8, 10, 12)]
    for size, coupling in [(8, -1), (12, -1), (9, 1), (11, 1), (9, -1), (11, -1)]:
        cases.append((size, coupling, "diagonalisation", exact_pulls))
    misses = []
    for size, coupling, against, compare in cases:
        analysis = measure(size, KAPPAS, 20_000, coupling)
        misses += compare(analysis).values()
        name = f"N = {size}, J = {coupling}, against {against}"
        bound_errors(f"{name}: psi", analysis.points.psi.error, 2e-3)
        bound_errors(f"{name}: u", analysis.points.u.error, 4e-4)
    bound_pulls("all", misses, independent=len(cases))  # one sample serves every kappa


@pytest.mark.parametrize(("coupling", "samples"), [(1, 10), (1, 32), (-1, 200)])
def test_error_bars_cover(coupling, samples):
    runs = [measure(10, [0.55, 1.75], samples, coupling, seed) for seed in range(400)]
    found = [exact_pulls(analysis) for analysis in runs]
    print(f"\nJ = {coupling}, {samples} samples; {sum(bool(run.warnings) for run in runs)} warn")
    assert np.median([run.points.u.error for run in runs]) < 0.02
    for name in ("psi", "u", "n_var", "n2_m3"):
        within = np.mean([np.abs(pulls[name]) < 1 for pulls in found], axis=0)
        print(f"{name:6} within one error: {within}")
        # With so few samples the pulls follow Student's t, so they are mapped onto normal ones.
        student = np.abs([pulls[name] for pulls in found])
        bound_pulls(name, stats.norm.isf(stats.t.sf(student, samples - 1)))
        assert np.all(np.abs(within - 0.67) < 4 * np.sqrt(0.67 * 0.33 / len(runs)))


def test_the_free_energy_meets_the_infinite_chain():
    chain = reference("chain")
    exact = CubicHermiteSpline(chain["beta"], chain["beta_f"], chain["u"])
    print("\n| N | samples | raw miss | times N | corrected miss | times N^2 |")
    misses = []
    for size, samples in SAMPLES.items():
        e, psi = measure(size, 1.75, samples).resampled
        # The temperature scatters with the free energy, so the difference is what is resampled.
        raw = jackknife(formulas.raw_canonical_psi(e, psi) - exact(formulas.beta(e)))[0]
        corrected = jackknife(formulas.canonical_psi(e, psi) - exact(formulas.peak_beta(e)))[0]
        cells = [(raw, 1), (raw, size), (corrected, 1), (corrected, size**2)]
        shown = (with_error(float(x.value * n), float(x.error * n)) for x, n in cells)
        print(f"| {size} | {samples:,} | {' | '.join(shown)} |", flush=True)
        misses.append([(raw.value, raw.error), (corrected.value, corrected.error)])

    sizes = np.array(list(SAMPLES))
    for power, (miss, error) in enumerate(np.transpose(misses, (1, 2, 0)), start=1):
        assert np.all(error < 0.1 * miss)
        # The shortest rings lie below both laws, in heisenberg_rings.csv too.
        for smallest in (8, 12):
            kept = sizes >= smallest
            x, y, weights = np.log(sizes[kept]), np.log(miss[kept]), (miss / error)[kept]
            (slope, _), covariance = np.polyfit(x, y, 1, w=weights, cov="unscaled")
            print(f"from N = {smallest}: N^{with_error(slope, covariance[0, 0] ** 0.5)}")
        assert abs(slope + power) < 0.3
