"""The compiled functions of a user's model, from start to start and during a run."""

import pytest

from sqens_hpc.errors import InputError
from sqens_hpc.kernels.kernel import HEADER
from sqens_hpc.kernels.rules import hand_written
from sqens_hpc.sampling.building import build_model
from tests.kernels.declarations import Run, ensemble_of
from tests.user_models.own_models import read, write_model

CHANGE = "return (matches(new, near) - matches(old, near),)"


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """Its `change` fails once a site has six neighbours of its own state."""
    faulty = CHANGE.replace("matches(old, near)", "6 / (6 - matches(old, near))")
    run_file = write_model(tmp_path_factory.mktemp("model"), (CHANGE, faulty))
    return build_model(read(run_file, "model.q=2").model)


@pytest.mark.parametrize("kernel", ["lanes", "single-site"])
def test_a_change_that_is_not_finite_ends_the_sweep(model, kernel):
    run = Run(model, kernel, ensemble_of(model, 1.0), [-1.0], warmup=0)
    run.kernel.pack(model.cast(model.ordered()), run.walkers[0, HEADER:])
    run.age = 1024  # past the block sweep's start on single sites
    cause = r"triangular\.py: `change` returned \(-inf\) when a spin went from (\d) to \d with "
    with pytest.raises(InputError, match=cause + r"near = \(\1, \1, \1, \1, \1, \1\); each"):
        run.sweep(1)


def test_a_second_start_loads_the_code_unless_a_parameter_differs(model):
    compile_anew = hand_written._attempts.__wrapped__
    hand_written._attempts(model.functions, model.parameters)
    assert compile_anew(model.functions, model.parameters).cache_hits
    assert not compile_anew(model.functions, (3,)).cache_hits
