"""A model in Python that each process builds differently is refused, by real ranks."""

import pytest

from tests.processes.commands import HERE, execute, sqens
from tests.user_models.field_model import FIELD_MODEL

pytestmark = pytest.mark.validate

RUN_FILE = """
model = { file = "field.py", L = 4 }
ensemble = { kind = "canonical", beta = [0.2, 0.3] }
run = { sweeps = 300, warmup = 100, seed = 1 }
"""


def write(folder, source):
    (folder / "field.py").write_text(source)
    (folder / "field.toml").write_text(RUN_FILE)
    return folder / "field.toml"


@pytest.mark.parametrize(
    ("variable", "part"),
    [("TERMS=field bonds", "order of its terms"), ("CHANGES=field bonds", "values of `change`")],
)
def test_ranks_that_order_the_terms_differently(variable, part, tmp_path):
    command = [*HERE.sqens, "run", write(tmp_path, FIELD_MODEL)]
    other = [":", "-n", 1, "env", variable, *command]
    refused = execute(*HERE.mpiexec(1), *command, *other)
    assert refused.returncode == 2
    assert refused.stderr.count(f"build this model differently, in the {part}") == 1
    assert not list(tmp_path.glob("*.h5"))


def test_a_coupling_that_is_drawn_with_no_seed(tmp_path):
    drawn = FIELD_MODEL.replace("0.25", "FIELD") + "FIELD = np.random.default_rng().random()\n"
    run_file = write(tmp_path, drawn)
    on_two_ranks = sqens("run", run_file, "-n", 2)
    assert sqens("run", run_file).returncode == 0
    before = run_file.with_suffix(".h5").read_bytes()
    resumed = sqens("run", run_file, "--set", "run.sweeps=600")
    for refused in on_two_ranks, resumed:
        assert (refused.returncode, "in the coupling of field" in refused.stderr) == (2, True)
    assert run_file.with_suffix(".h5").read_bytes() == before
