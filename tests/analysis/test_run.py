"""The analysis as a whole: mechanical variables, runs of any length, and what it loads."""

import itertools
import subprocess
import sys
import weakref
from dataclasses import fields, is_dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sqens_hpc.analysis import analyze
from sqens_hpc.ensembles.eta import gaussian
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.storage.file import save
from tests.analysis.studies import j1j2
from tests.analysis.synthetic import codes, pulls
from tests.answers.exact import exact_levels
from tests.manual.pages import blocks

PARTS = "points health warnings dos curve legendre transition verdict histograms mechanical"


def arrays(found):
    if is_dataclass(found):
        found = [getattr(found, field.name) for field in fields(found)]
    if isinstance(found, list | tuple):
        return [array for part in found for array in arrays(part)]
    return [np.asarray(repr(found) if found is None else found)]


def everything(analysis):
    parts = [getattr(analysis, name) for name in PARTS.split()]
    parts += [analysis.canonical(), analysis.convert(gaussian(3.0))]
    return arrays([*parts, analysis.canonical_histogram(0.5)])


def test_mechanical_variables_match_an_enumeration_of_the_states():
    kappa = np.array([-1.8, -1.2, -0.6])
    analysis = j1j2(4, 0.6, 2.0, kappa, 2**19, swap_every=16)
    s = np.array(list(itertools.product([-1, 1], repeat=16)), np.int8).reshape(-1, 4, 4)

    def bonds(*shifts):
        return sum((s * np.roll(s, shift, (1, 2))).mean(axis=(1, 2)) for shift in shifts)

    u = -bonds((0, 1), (1, 0)) + 0.6 * bonds((1, 1), (1, -1))
    p = np.exp(-16 * gaussian(2.0)(kappa[:, None], u))
    p /= p.sum(axis=1, keepdims=True)
    m = np.abs(s.mean(axis=(1, 2)))
    order, patterns = analysis.mechanical.orders[0], analysis.mechanical
    for estimate, exact, bound in [
        (order.mean, p @ m, 0.01),
        (order.susceptibility, 16 * (p @ m**2 - (p @ m) ** 2), 0.05),
        (order.binder, 1 - p @ m**4 / (3 * (p @ m**2) ** 2), [1.0, 0.02, 0.02]),
        (patterns.correlation[:, 2], p @ bonds((0, 2), (2, 0)) / 2, 0.1),
        (patterns.structure[:, 0], 16 * p @ m**2, 1.0),
    ]:
        assert np.all(np.abs(pulls(estimate, exact)) < 4.5)
        assert np.all(estimate.error < bound)


def test_the_swap_rate_is_that_of_independent_draws():
    kappa, eta = np.array([-1.4, -1.0]), gaussian(2.0)
    analysis = j1j2(4, 0.6, 2.0, kappa, 2**15, swap_every=4)
    energies, log_g = exact_levels(4, 1.0, 0.6)
    p = np.exp(log_g - 16 * eta(kappa[:, None], energies / 16))
    pairs = np.outer(*p) / p[0].sum() / p[1].sum()
    rate = analysis.points.swap_rate
    assert abs(pulls(rate[0], np.minimum(pairs, pairs.T).sum())) < 4.5
    assert rate.error[0] < 0.015
    assert np.isnan(rate.value[1])


@pytest.mark.slow
@settings(derandomize=True, max_examples=25, deadline=None)
@given(
    L=st.integers(2, 9),
    J2=st.sampled_from([0.0, 0.5, -0.3, 0.5**0.5]),
    stiffness=st.sampled_from([1e-3, 2.0, 1e4]),
    kappa=st.sets(st.integers(-30, 20), min_size=1, max_size=5),
    sweeps=st.sampled_from([1, 2, 3, 40, 129, 999]),
    copies=st.integers(1, 3),
)
def test_any_run_gives_the_same_bytes_twice_and_no_infinity(
    L, J2, stiffness, kappa, sweeps, copies
):
    kappa = np.array(sorted(kappa)) / 10
    analysis = j1j2(L, J2, stiffness, kappa, sweeps, copies=copies, warmup=0, swap_every=4)
    first, second = everything(analysis), everything(analyze(analysis.result))
    assert [a.tobytes() for a in first] == [a.tobytes() for a in second]
    assert not any(np.isinf(a).any() for a in first if a.dtype.kind == "f")
    assert analysis.transition is None
    assert "short" in codes(analysis)


def test_a_run_in_its_warm_up_has_no_numbers_yet():
    result = j1j2(4, 0.6, 2.0, [-1.4, -1.0], 1000).result
    progress = replace(result.state.progress, stage="warmup")
    analysis = analyze(replace(result, state=replace(result.state, progress=progress)))
    everything(analysis)
    assert analysis.sweeps == 0
    assert codes(analysis) == ["short"]
    assert np.all(np.isnan(analysis.points.u.value))
    assert len(analysis.dos.energy) == len(analysis.curve.u) == 0
    assert analysis.verdict.code == "too-noisy"


def test_an_analysis_is_freed_at_once_with_its_streams():
    """A scan makes thousands, and the collector of cycles does not see how large they are."""
    analysis = j1j2(4, 0.6, 2.0, [-1.4, -1.0], 1000)
    everything(analysis)
    alive = weakref.ref(analysis)
    del analysis
    assert alive() is None


def test_analysis_loads_neither_mpi_nor_numba():
    code = "import sys, sqens_hpc.analysis; print({'mpi4py', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_the_example_in_the_manual_runs(tmp_path, monkeypatch, capsys):
    result = j1j2(4, 0.6, 2.0, [-1.8, -1.5, -1.2], 4096).result
    save(tmp_path / "run.h5", result, SingleRank())
    monkeypatch.chdir(tmp_path)
    exec(blocks("analysis", "python")[0], {})
    assert str(analyze(result).points.beta.value) in capsys.readouterr().out
