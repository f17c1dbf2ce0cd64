"""A run that starts from another result."""

import numpy as np
import pytest

import sqens_hpc as sqens
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.sampling.simulation import Simulation

MODEL = {"name": "ising", "L": 16}
LADDER = {"lambda": 5, "kappa": [-1.9, -1.4, -0.9]}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    path = tmp_path_factory.mktemp("origin") / "first.h5"
    sqens.run(sqens.settings(MODEL, LADDER, {"sweeps": 100, "warmup": 200, "seed": 1}), path)
    return path


def started(origin, model=MODEL, ensemble=LADDER, **run):
    settings = sqens.settings(model, ensemble, {"start_from": origin, "seed": 2, **run})
    return Simulation(settings, SingleRank()).state()


def test_each_replica_takes_the_configuration_of_the_nearest_ensemble(first):
    old = sqens.load(first).state.replicas
    new = started(first, MODEL | {"J": 1.02}, {"lambda": 5, "kappa": [-1.0, -0.8, -1.8]}).replicas
    assert np.array_equal(new.configurations[:3], old.configurations[[0, 2, 2]])
    assert new.energies[:3] == pytest.approx(1.02 * old.energies[[0, 2, 2]])
    assert np.all(np.abs(new.energies[3:]) < 100)  # the hot start, to compare with


def test_the_path_starts_from_the_run_file_and_a_measuring_run_no_longer_needs_it(first, tmp_path):
    (tmp_path / "old.h5").write_bytes(first.read_bytes())
    text = '[model]\nname = "ising"\nL = 16\n[ensemble]\nlambda = 5\nkappa = [-1.4]\n[run]\n'
    (tmp_path / "run.toml").write_text(f'{text}start_from = "old.h5"\nwarmup = 0\nsweeps = 50')
    sqens.run(sqens.read_settings(tmp_path / "run.toml"), tmp_path / "new.h5")
    (tmp_path / "old.h5").unlink()
    longer = sqens.read_settings(tmp_path / "run.toml", "run.sweeps=80")
    assert sqens.run(longer, tmp_path / "new.h5").sweeps == 80


def test_another_size_starts_from_the_survey(tmp_path):
    sqens.run(sqens.settings(MODEL, run={"sweeps": 1, "warmup": 0, "seed": 1}), tmp_path / "a.h5")
    state = started(tmp_path / "a.h5", MODEL | {"L": 32}, {})
    assert (state.progress.stage, state.progress.step) == ("survey", 2)
    beta = state.ladder.eta.derivative(state.ladder.kappa, -1.41)
    assert beta.min() < 0.4407 < beta.max()


def surveyed(folder, model, *sizes):
    """The last of these sizes, each of which starts from the one before."""
    run = {"sweeps": 1, "warmup": 0, "seed": 1}
    for L in sizes:
        result = sqens.run(sqens.settings(model | {"L": L}, run=run), folder / f"L{L}.h5")
        run["start_from"] = folder / f"L{L}.h5"
    return result.state


def test_the_ladder_may_leave_the_window_that_another_size_suggests(tmp_path):
    """The specific heat peaks at u = -1.41, and the curve of L = 8 ends the window at -1.44."""
    state = surveyed(tmp_path, MODEL, 8, 64)
    u, beta, _ = state.survey.T
    coldest_beta = state.ladder.eta.derivative(state.ladder.kappa[0], -1.5)
    assert u[0] < -1.5
    assert coldest_beta > np.interp(-1.5, u, beta)  # so that replica lies below u = -1.5


def test_the_back_bending_of_another_size_does_not_stiffen_the_ensemble(tmp_path):
    """A survey of L = 32 alone chooses 1.8, and that of L = 16 bends sharply at its cold end."""
    assert surveyed(tmp_path, {"name": "j1j2", "J2": 0.55}, 16, 32).ladder.eta.lambda_ < 4


@pytest.mark.parametrize(
    ("model", "run", "message"),
    [
        (MODEL | {"L": 8}, {}, "do not fit, as it has L = 16, and this run 8"),
        ({"name": "potts", "q": 2, "L": 16}, {}, "its model has other spins"),
        (MODEL, {"start_from": "absent.h5"}, r"run\.start_from: .*absent\.h5"),
        (MODEL, {"start_from": 3}, "must be the path of a result"),
        (MODEL, {"start": "random"}, "keep one of the two"),
    ],
)
def test_a_result_that_has_nothing_to_give_is_refused(first, model, run, message):
    with pytest.raises(sqens.InputError, match=message):
        started(first, model, **run)
