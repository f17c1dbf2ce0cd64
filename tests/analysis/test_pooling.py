"""Several runs of one model and size, analysed as one."""

import functools
import json
from dataclasses import replace

import numpy as np
import pytest

import sqens_hpc as sqens
from sqens_hpc.analysis import analyze
from sqens_hpc.analysis.pooling import pool
from sqens_hpc.ensembles.eta import canonical, gaussian
from sqens_hpc.errors import InputError
from sqens_hpc.report.document import analysis_json
from tests.analysis.synthetic import codes, double_well, draw, lattice, pulls
from tests.answers.exact import simulate
from tests.answers.physics import LIMIT
from tests.storage.results import with_model_keys

KAPPA = np.linspace(-1.2, -0.9, 16)
NAMES = ["a.h5", "b.h5", "c.h5", "d.h5"]


def seeded(result, seed):
    return analyze(replace(result, state=replace(result.state, seed=seed)))


@functools.cache
def wells(seed, stiffness=20.0, sweeps=1e5, beta=1.0, L=32):
    kappa = KAPPA + 0.05 - 1 / stiffness
    spectrum = double_well(L, 3.0, beta=beta)
    return seeded(draw(spectrum, gaussian(stiffness), kappa, sweeps, seed, blocks=32), seed)


def test_four_runs_on_one_ladder_halve_the_errors():
    runs = [wells(seed) for seed in range(4)]
    pooled = pool(runs, NAMES)
    assert (codes(pooled), pooled.sweeps) == ([], 4 * runs[0].sweeps)
    assert np.array_equal(pooled.kappa, runs[0].ladder.kappa)
    each = np.array([run.caloric.u.value for run in runs])
    assert pooled.caloric.u.value == pytest.approx(each.mean(axis=0), abs=1e-12)
    for read in (lambda a: a.caloric.u.error, lambda a: a.dos.log_g.error[100:-100]):
        alone = np.mean([read(run).mean() for run in runs])
        assert read(pooled).mean() / alone == pytest.approx(0.5, abs=0.1)
    assert abs(pulls(pooled.transition.beta, 1)) < 3
    assert abs(pulls(pooled.transition.barrier, 3)) < 3


def test_unlike_ladders_lengths_and_copies_give_the_exact_density_of_states():
    spectrum = lattice(6, 0.6, 0.4)
    results = [
        draw(spectrum, gaussian(5.0), np.linspace(-1.8, 0.2, 14), 2e4, 1, blocks=32),
        draw(spectrum, gaussian(2.0), np.linspace(-1.8, 0.2, 7), 4e5, 2, copies=3, blocks=32),
        draw(spectrum, canonical(), [0.0, 0.2, 0.4], 1e6, 3, blocks=24),
    ]
    runs = [seeded(result, seed) for seed, result in enumerate(results)]
    pooled = pool(runs, NAMES[:3])
    assert len(pooled.kappa) == 24
    assert pooled.absolute
    assert "disagree" not in codes(pooled)
    dos = pooled.dos
    exact = np.interp(dos.energy, spectrum.energies, spectrum.log_g)
    deviations = pulls(dos.log_g, exact)
    assert np.abs(deviations).max() < LIMIT
    assert 0.7 < np.std(deviations) < 1.3
    assert np.median(dos.log_g.error) < 0.02
    ours, best = pooled.canonical([0.3]).u, min(run.canonical([0.3]).u.error[0] for run in runs)
    assert ours.error[0] < best


def test_runs_that_disagree_are_named_and_give_no_transition():
    pooled = pool([wells(0), wells(1, 30.0), wells(2, beta=1.004)], NAMES[:3])
    (message,) = [warning.message for warning in pooled.warnings if warning.code == "disagree"]
    assert "between c.h5 and the others" in message
    assert (pooled.transition, pooled.verdict.code) == (None, "vetoed")
    assert pool([wells(0), wells(1, 30.0)], NAMES[:2]).transition


@pytest.mark.slow
def test_a_warning_of_many_runs_is_given_once_and_names_them():
    short = [wells(seed, sweeps=640) for seed in range(30)]
    warning, *others = pool(short, [f"{k}.h5" for k in range(30)]).warnings
    assert [each.code for each in (warning, *others)] == ["short", "mixing"]
    assert warning.message.startswith("0.h5, and likewise all other runs: the run is too short")
    (warning, *_) = pool([short[0], wells(31), short[1]], NAMES[:3]).warnings
    assert warning.message.startswith("a.h5, and likewise c.h5: the run is too short")


def test_two_families_keep_a_kappa_that_they_share():
    spectrum, kappa = lattice(6, 0.6, 0.4), np.linspace(-1.8, 0.2, 7)
    etas = gaussian(2.0), gaussian(3.0)
    runs = [seeded(draw(spectrum, eta, kappa, 1e5, k, blocks=32), k) for k, eta in enumerate(etas)]
    pooled = pool(runs, NAMES[:2])
    assert sorted(pooled.kappa) == sorted([*kappa, *kappa])
    assert sorted(pooled.caloric.beta.value) == pytest.approx(
        sorted(np.concatenate([run.caloric.beta.value for run in runs]))
    )


def test_a_copy_another_model_and_another_size_are_refused_by_name():
    one = wells(0)
    progress = replace(one.result.state.progress, stage="warmup")
    for other, message in [
        (wells(0, sweeps=5e4), "b.h5: this is the same run as a.h5"),
        (analyze(with_model_keys(wells(1).result, J2=0.7)), "b.h5: model.J2 is 0.7, but 0.6 in"),
        (wells(1, L=24), "b.h5: L is 24, but 32 in a.h5"),
        (
            analyze(replace(one.result, state=replace(one.result.state, progress=progress))),
            "b.h5: too little",
        ),
    ]:
        with pytest.raises(InputError, match=message):
            pool([one, other], NAMES[:2])
    with pytest.raises(InputError, match=r"c\.h5: this is the same run as a\.h5"):
        pool([pool([one, wells(1)], NAMES[:2]), one], ["both", "c.h5"])


def test_real_runs_pool_in_every_table():
    model = {"name": "ising", "L": 16}
    results = [
        simulate(
            model=model, ensemble=ensemble, run={"sweeps": sweeps, "warmup": 500, "seed": seed}
        )
        for seed, (ensemble, sweeps) in enumerate(
            [
                ({"lambda": 1, "kappa": [-1.9, -1.8]}, 3000),
                ({"lambda": 2, "kappa": [-1.8, -1.7, -1.6]}, 5000),
            ]
        )
    ]
    pooled = sqens.analyze(*results)
    document = json.loads(analysis_json(pooled._shown))
    assert [run["sweeps"] for run in document["pooled"]] == [3000, 5000]
    rows = {round(row["u"], 12) for row in document["points"]}
    assert rows == {round(u, 12) for one in results for u in analyze(one).caloric.u.value.tolist()}
    assert "2 runs pooled: 5 kappas, 8,000 sweeps in all" in repr(pooled)
    assert sqens.plot(*results, pool=True, figure="caloric").axes[0].lines


def test_one_seed_counts_once_on_ladders_that_differ_in_a_late_digit():
    one = wells(0)
    state = one.result.state

    def moved(shift, stiffness=20.0):
        ladder = replace(state.ladder, eta=gaussian(stiffness), kappa=state.ladder.kappa + shift)
        return analyze(replace(one.result, state=replace(state, ladder=ladder)))

    for other in moved(1e-12), moved(0, 20 + 1e-10), moved(1e-5):
        with pytest.raises(InputError, match="this is the same run as"):
            pool([one, other], NAMES[:2])
    assert pool([one, wells(0, 30.0)], NAMES[:2]).sweeps == 2 * one.sweeps


@pytest.mark.parametrize(
    ("terms", "order_names"),
    [
        (
            {
                "bonds": {"coupling": -1, "neighbours": 1},
                "field": {"coupling": -0.2},
                "holes": {"coupling": 0.5, "formula": "1 - s1**2"},
            },
            ("magnetisation", "field", "holes"),
        ),
        (  # each run measures its first term as its order parameter, so they share none
            {
                "rows": {"coupling": -1, "sites": [[[0, 0], [0, 1], [0, 2]]]},
                "corners": {"coupling": -0.2, "sites": [[[0, 0], [0, 1], [1, 0]]]},
            },
            (),
        ),
    ],
)
def test_terms_and_order_parameters_are_matched_by_name(terms, order_names):
    results = [
        simulate(
            model={"L": 4, "spins": [-1, 0, 1], "terms": dict(listed)},
            ensemble={"kind": "canonical", "beta": [0.2, 0.3]},
            run={"sweeps": 20_000, "warmup": 100, "seed": seed, "kernel": "reference"},
        )
        for seed, listed in enumerate([terms.items(), reversed(terms.items())])
    ]
    pooled = sqens.analyze(*results)
    model = pooled.model
    assert (model.term_names, model.order_names) == (tuple(terms), order_names or ("rows",))
    means = [row["mean"] for row in json.loads(analysis_json(pooled._shown))["order"]]
    assert {mean is None for mean in means} == {not order_names}
    for run, (streams, *_) in zip(pooled.runs, pooled._samples.parts, strict=True):
        totals = streams.bin_sums.sum(axis=1)
        at_nodes = streams.node_sums.sum(axis=(1, 2))
        assert at_nodes == pytest.approx(totals[:, 2:], nan_ok=True)
        energy = totals[:, -len(terms) :] @ model.couplings / totals[:, 0]
        assert energy == pytest.approx(run.caloric.u.value, abs=0.02)
        for k, name in enumerate(order_names):
            own = run.streams.order[:, :, run.model.order_names.index(name)].sum(axis=1)
            assert streams.order[:, :, k].sum(axis=1) == pytest.approx(own)
            assert totals[:, 2 + 3 * k : 5 + 3 * k] == pytest.approx(own)
