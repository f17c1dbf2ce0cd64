"""`run.replicas` sets the copies of each ladder that a run tries."""

from copy import deepcopy

import numpy as np
import pytest

from sqens_hpc.errors import InputError
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.sampling.simulation import Simulation
from sqens_hpc.spec.runfile import build_settings
from tests.answers.exact import finish, simulate
from tests.storage.bits import differences

POTTS = {"name": "potts", "q": 10, "L": 16}


def settings(ensemble=None, **run):
    return build_settings({"model": POTTS, "ensemble": ensemble or {}, "run": run})


def test_copies_are_rounded_down_and_a_surveyed_ladder_takes_up_the_rest():
    given = [settings({"count": 25}, replicas=most).replicas for most in (1, 49, 50, 1024)]
    assert given == [25, 25, 50, 1000]
    surveyed = [settings(replicas=most).replicas_for(25) for most in (1, 49, 64, 1024)]
    assert surveyed == [25, 49, 64, 1000]


def test_copies_and_replicas_exclude_each_other_and_stored_settings_can_be_given_again():
    with pytest.raises(InputError, match=r"run\.replicas: .* keep one of the two"):
        settings(copies=1, replicas=64)
    filled = settings(replicas=64)
    assert (
        build_settings(filled.model_dump(by_alias=True)).run.model_dump() == filled.run.model_dump()
    )


@pytest.mark.slow
def test_every_stage_is_filled_and_a_stop_within_the_survey_changes_no_bit():
    filled = settings(replicas=64, sweeps=100, seed=1)
    simulation, replicas, saved = Simulation(filled, SingleRank()), [], None
    while not simulation.progress.finished:
        replicas.append(simulation.ladder.replicas)
        simulation.advance(simulation.progress.goal)
        saved = saved or deepcopy(simulation.state())
    assert len(replicas) > 4
    assert all(60 <= count <= 64 for count in replicas)
    state = simulation.state()
    assert saved.progress.stage == "survey"
    assert differences(finish(Simulation(filled, SingleRank(), saved)), state) == []

    alone = simulate(model=POTTS, run={"sweeps": 100, "seed": 1}).state
    u, beta, _ = alone.survey.T
    inside = (u > -1.7) & (u < -0.9)
    assert np.abs(np.interp(u, *state.survey.T[:2]) - beta)[inside].max() < 0.1
