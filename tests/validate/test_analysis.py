"""The analysis against exact and published values, and its errors against the scatter of seeds."""

from collections import Counter

import numpy as np
import pytest

from sqens_hpc.analysis import analyze, scale
from sqens_hpc.ensembles.eta import gaussian
from tests.analysis.studies import (
    COLD_BETAS,
    COLD_LADDERS,
    TRANSITION,
    j1j2,
    pulls_on_whole_lattice,
    pulls_when_cold,
    scatter_over_error,
)
from tests.analysis.synthetic import analysis_of, codes, pulls, smooth
from tests.answers.exact import exact_point, simulate, table
from tests.validate.bounds import bound_pulls, capped_pull, judge

pytestmark = pytest.mark.validate


def potts(L, q, stiffness, kappa, sweeps, seed=1):
    result = simulate(
        model={"name": "potts", "L": L, "q": q},
        ensemble={"lambda": stiffness, "kappa": list(map(float, kappa))},
        run={"sweeps": int(sweeps), "warmup": 20 * L**2, "seed": seed, "swap_every": 8},
    )
    return analyze(result)


@pytest.mark.parametrize("L", [4, 6, 8])
@pytest.mark.parametrize("J2", [0.0, 0.5, 0.6, 0.5**0.5])
def test_exact_lattices(L, J2):
    analysis, missed = pulls_on_whole_lattice(L, J2, 2e5)
    assert analysis.absolute
    assert np.median(analysis.dos.log_g.error) < 0.05
    # The worst of up to a thousand, by Student's t. Smooth curves have few independent values.
    bound_pulls("log_g", missed.pop("log_g"), worst=5, independent=len(analysis.ladder.kappa))
    errors = analysis.canonical(np.linspace(0.1, 1.0, 10)).u.error
    judge("the rest", list(missed.values()), errors, 5e-3, worst=5, independent=L)


def test_errors_cover_the_exact_value_and_sound_runs_get_no_warning():
    kappa = np.linspace(-1.5, -0.6, 6)
    exact = exact_point(8, 1.0, 0.6, gaussian(2.0), kappa)
    runs = [j1j2(8, 0.6, 2.0, kappa, 4e4, swap_every=8, seed=seed) for seed in range(100)]
    warned = Counter(code for run in runs for code in codes(run))
    print(f"\nwarnings: {dict(warned)}")
    truths = {"u": exact.u, "n_var": exact.n_var}
    for name, truth in truths.items():
        missed = np.abs([pulls(getattr(run.points, name), truth) for run in runs])
        print(
            f"{name}: {np.mean(missed < 1):.1%} within one error, {np.mean(missed < 2):.1%} in two"
        )
        assert np.mean(missed < 1) == pytest.approx(0.68, abs=0.06)
        judge(name, missed, [getattr(run.points, name).error for run in runs], 0.02)
    for name in ("u_peak", "beta_peak", "inverse_c", "sigma", "tau"):
        ratio = scatter_over_error([getattr(run.points, name) for run in runs])
        print(f"{name}: scatter over error {ratio:.2f}")
        assert ratio == pytest.approx(1, abs=0.2)
    assert sum(bool(run.warnings) for run in runs) <= 5


def test_errors_of_a_transition_match_its_scatter_over_50_seeds():
    runs = [potts(10, 10, 1.0, np.linspace(-3.7, -1.7, 11), 4e4, seed) for seed in range(50)]
    print(f"\nwarnings: {dict(Counter(code for run in runs for code in codes(run)))}")
    found = [run.transition for run in runs if run.transition]
    ratios = {name: scatter_over_error([getattr(t, name) for t in found]) for name in TRANSITION}
    at_beta = [run.canonical([1.4]) for run in runs if not run.veto]
    for name in ("u", "c", "free_energy", "entropy"):
        ratios[name] = scatter_over_error([getattr(each, name) for each in at_beta])
    print(f"{len(found)} transitions;", {name: round(float(r), 2) for name, r in ratios.items()})
    assert len(found) >= 48
    beta, error = np.transpose([(each.beta.value, each.beta.error) for each in found])
    judge("beta about its mean", (beta - beta.mean()) / error, error, 5e-3)
    assert all(0.65 < ratio < 1.35 for ratio in ratios.values())


def test_short_runs_of_the_ising_model_show_no_transition():
    kappa = np.linspace(-1.7, -1.3, 16)
    runs = [j1j2(32, 0.0, 5.0, kappa, 500 * 2 ** (seed % 7), seed=seed) for seed in range(50)]
    print(f"\n{dict(Counter(run.verdict.code for run in runs))}")
    assert all(run.transition is None for run in runs)
    assert not any("bends back" in run.verdict.message for run in runs if run.veto)


def test_noise_on_a_flat_curve_is_seldom_a_transition_and_long_ladders_seldom_warn():
    flat = smooth(32, lambda u: u, -2, 0)
    for count, seeds in ((16, 400), (200, 50)):
        kappa = -1.05 + 0.007 * (np.arange(count) - count / 2)
        found, warned = 0, Counter()
        for seed in range(seeds):
            run = analysis_of(flat, gaussian(20.0), kappa, 1e5, seed)
            found, _ = found + bool(run.transition), warned.update(codes(run))
        print(f"\n{count} kappas, {seeds} runs: {found} transitions, warnings {dict(warned)}")
        assert found <= 0.01 * seeds
        assert warned.total() <= 0.04 * seeds


def test_small_potts_lattices_extrapolate_to_the_exact_transition():
    q, exact = 20, table("potts_2d.csv")[-1]
    runs = [potts(L, q, 1.0, np.linspace(-4.1, -1.8, 2 * L), 2e5) for L in (10, 12, 16, 20)]
    scaling = scale(runs)
    print(f"\n{scaling.verdict}\n{scaling.warnings}")
    misses = []
    for name, column, tolerance in [
        ("beta", "beta_c", 1e-3),
        ("latent_heat", "latent_heat", 0.02),
        ("two_sigma", "two_sigma", 0.25),
    ]:
        limit = getattr(scaling, name).limit
        misses.append(capped_pull(name, limit, exact[column], 2 * tolerance * exact[column]))
        assert limit.value == pytest.approx(exact[column], rel=tolerance)
    bound_pulls("the limits", misses, worst=4)
    assert scaling.verdict.code == "first-order"


def test_reweighting_to_low_temperatures_over_300_couplings():
    rng, missed, defined = np.random.default_rng(0), [], []
    for seed in range(300):
        J2 = [rng.random(), 0.5 + rng.uniform(-1, 1) * 10 ** rng.uniform(-9, -2)][seed % 3 > 0]
        J2 = round(J2, 3) if seed % 5 == 0 else J2
        L, ladder = int(rng.choice([4, 6])), COLD_LADDERS[seed % 4]
        each = pulls_when_cold(L, J2, ladder, COLD_BETAS, seed, may_be_vetoed=True)[1]
        if each is None:
            continue
        missed.append(np.abs(np.concatenate(list(each.values()))))
        defined.append(np.isfinite(each["u"]))
    missed = np.concatenate(missed)
    missed = missed[~np.isnan(missed)]
    within = np.mean(missed < 1)
    print(f"\n{missed.size} values, {within:.0%} within one error, worst {missed.max():.1f}")
    print(f"defined, at beta = {COLD_BETAS}: {np.mean(defined, axis=0).round(2)}")
    print(f"{300 - len(defined)} runs are vetoed, and give no values")
    assert len(defined) >= 294
    assert missed.size > 20_000
    bound_pulls("all", missed, worst=6)  # the largest of 30,000, by Student's t
    assert within > 0.62
