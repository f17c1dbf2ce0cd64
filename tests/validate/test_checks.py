"""The checks pass healthy runs of any number of copies, and still veto spoiled ones."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pytest

from sqens_hpc.analysis import analyze
from sqens_hpc.sampling import replicas
from tests.answers.exact import simulate
from tests.answers.potts import exact_transition
from tests.validate.bounds import judge, rms

pytestmark = pytest.mark.validate

# The barrier of this lattice is 2.7, so `beta_infinite` is exact to a tenth of the errors here.
MODEL = {"name": "potts", "q": 20, "L": 8}
LADDER = {"lambda": 1, "kappa": [-4.1, -3.55, -3.25, -3.05, -2.88, -2.71, -2.53, -2.3, -1.9, -1.4]}
# By the number of copies: how many runs there are of each length. 2,000 sweeps are 50 times tau.
RUNS = {
    1: {2000: 20, 16_000: 40, 64_000: 40},
    4: {2000: 20, 4000: 40, 16_000: 40},
    32: {2000: 48, 8000: 12},
}
FIRST_SEED = 1000  # the comparison was designed on lower ones


class Outcome(NamedTuple):
    vetoes: list[str]
    beta: float  # NaN if the run is too short to show the transition
    error: float


def potts(seed, **run):
    return simulate(model=MODEL, ensemble=LADDER, run={"seed": seed, **run})


def vetoes(analysis):
    return [check.warning.code for check in analysis.checks.vetoes]


def healthy(copies):
    outcomes = []
    lengths = [sweeps for sweeps, count in RUNS[copies].items() for _ in range(count)]
    for seed, sweeps in enumerate(lengths, FIRST_SEED * copies):
        analysis = analyze(potts(seed, copies=copies, sweeps=sweeps))
        beta = analysis.transition.beta_infinite if analysis.transition else None
        value, error = (float(beta.value), float(beta.error)) if beta else (np.nan, np.nan)
        outcomes.append(Outcome(vetoes(analysis), value, error))
    return outcomes


def test_healthy_runs_are_seldom_vetoed_and_have_honest_errors():
    vetoed, spreads = 0, []
    for copies in RUNS:
        outcomes = healthy(copies)
        beta, error = np.array([(o.beta, o.error) for o in outcomes if np.isfinite(o.error)]).T
        pulls = (beta - exact_transition(MODEL["q"]).beta) / error
        found = Counter(code for outcome in outcomes for code in outcome.vetoes)
        print(f"\n{copies} copies: {len(outcomes)} runs, {len(pulls)} with a beta; {dict(found)}")
        judge("beta", pulls, error, 0.01)
        assert len(pulls) >= 55
        vetoed += sum(bool(outcome.vetoes) for outcome in outcomes)
        spreads.append(rms(pulls))
    assert vetoed <= 2
    assert min(spreads) > 0.8
    assert max(spreads) < 1.2


def test_many_copies_of_short_chains_on_the_surveys_ladder_give_the_transition():
    run = {"copies": 32, "sweeps": 2000, "seed": 202}
    analysis = analyze(simulate(model={"name": "potts", "q": 10, "L": 10}, run=run))
    assert analysis.warnings == ()
    beta = analysis.transition.beta
    judge("\nbeta", (beta.value - 1.40055) / beta.error, beta.error, 1.5e-3)


SPOILED = [(1, 16_000), (4, 4000), (32, 2000)]


@pytest.mark.parametrize(("copies", "sweeps"), SPOILED[1:])
def test_a_stuck_chain_is_caught(copies, sweeps):
    """One replica in the transition stays in the ordered phase: it records what a cold one does."""
    for seed in range(3):
        result = potts(FIRST_SEED + seed, copies=copies, sweeps=sweeps)
        for name, sums in vars(result.state.streams).items():
            if name not in ("swaps", "round_trips"):
                sums[5] = sums[1]
        assert "copies" in vetoes(analyze(result))


@pytest.mark.parametrize(("copies", "sweeps"), SPOILED)
def test_a_warm_up_cut_short_is_caught(copies, sweeps):
    for seed in range(3):
        result = potts(FIRST_SEED + seed, copies=copies, sweeps=sweeps, warmup=8, start="random")
        assert "unequilibrated" in vetoes(analyze(result))


@pytest.mark.parametrize(("copies", "sweeps"), [(1, 64_000), (4, 16_000), (32, 2000)])
def test_a_broken_sampler_is_caught(copies, sweeps, monkeypatch):
    """Every replica is squeezed by a third less than its result says."""
    weigh = replicas.weigh

    def slack(eta, kappa, sites):
        weights = weigh(eta, kappa, sites)
        return weights._replace(slope=weights.slope * 2 / 3, curvature=weights.curvature * 2 / 3)

    monkeypatch.setattr(replicas, "weigh", slack)
    assert "weights" in vetoes(analyze(potts(FIRST_SEED, copies=copies, sweeps=sweeps)))
