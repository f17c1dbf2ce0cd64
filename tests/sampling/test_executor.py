"""Plans that no run file makes."""

import weakref
from dataclasses import replace

import numpy as np

from sqens_hpc.ensembles.eta import gaussian
from sqens_hpc.ensembles.ladder import Ladder
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.sampling.building import build_model
from sqens_hpc.sampling.executor import Executor
from sqens_hpc.sampling.plan import Plan, Stage, Start, beginning
from sqens_hpc.sampling.replicas import RankReplicas
from sqens_hpc.sampling.system import build_system
from sqens_hpc.spec.runfile import build_settings
from sqens_hpc.storage.records import encode_spins
from tests.answers.exact import finish
from tests.storage.bits import differences


def plan(L, stage="warmup", sweeps=256, **fields):
    return Plan(
        box=(L, L),
        ladder=Ladder(gaussian(5), np.array([-1.2, -1.1]), 1),
        progress=beginning(stage, step=0, goal=sweeps, tune_until=sweeps),
        **{"starts": (Start.COLD, Start.HOT)} | fields,
    )


def carried_out(first, stages=()):
    settings = build_settings({"model": {"name": "ising", "L": first.box[0]}})
    system = build_system(settings, build_model(settings.model))
    executor = Executor(system, dict(stages), 1, SingleRank())
    executor.begin(first)
    return finish(executor)


def test_a_stage_may_go_on_in_another_box():
    class Enlarging(Stage):
        def after(self, small, state):
            assert state.model.sites == 16
            return plan(16)

    moved = carried_out(plan(4, "survey"), {"survey": Enlarging()})
    assert differences(moved, carried_out(plan(16))) == []


def test_the_replicas_of_a_stage_are_freed_before_those_of_the_next_are_made(monkeypatch):
    class Repeating(Stage):
        def after(self, first, state):
            return plan(4)

    made = []

    def tracked(*arguments):
        assert not any(earlier() for earlier in made)
        made.append(weakref.ref(replicas := RankReplicas(*arguments)))
        return replicas

    monkeypatch.setattr("sqens_hpc.sampling.executor.RankReplicas", tracked)
    carried_out(plan(4, "survey"), {"survey": Repeating()})
    assert len(made) == 2


def test_each_replica_has_its_own_start():
    checkerboard = encode_spins((-1) ** np.indices((4, 4)).sum(axis=0), "bit")
    state = carried_out(plan(4, sweeps=0, starts=(checkerboard, Start.COLD)))
    assert state.replicas.energies.tolist() == [32, -32]


def test_replicas_swap_only_if_the_plan_says_so():
    assert carried_out(plan(4)).streams.swaps.any()
    assert not carried_out(replace(plan(4), swaps=False)).streams.swaps.any()


def test_a_plan_without_histograms_has_the_same_moments():
    whole, light = (carried_out(plan(4, histograms=kept)).streams for kept in (True, False))
    assert np.array_equal(light.moments, whole.moments)
    assert light.histogram.size == light.node_sums.size == 0
