import random
from collections import Counter

import pytest

from tests.processes.commands import bits, sqens, unbroken, write_run_file
from tests.processes.killing import run_with_kills

pytestmark = pytest.mark.validate


@pytest.mark.parametrize("first", range(0, 50, 10))
def test_fifty_killed_runs_end_with_the_bits_of_one_that_never_stopped(first, tmp_path):
    run_file = write_run_file(tmp_path, kappas=5, warmup=1000, sweeps=1_500_000)
    expected, fell = unbroken(run_file), Counter()
    for seed in range(first, first + 10):
        output = tmp_path / f"{seed}.h5"
        fell += run_with_kills(run_file, output, random.Random(seed), 2, (1, 2, 3), saves=10)
        assert bits(output) == expected
    print(f"runs {first} to {first + 9}, where 20 kills fell: {dict(fell)}")
    assert fell["warmup"] + fell["measure"] >= 15
    assert min(fell["warmup"], fell["measure"]) >= 2
    assert fell["in a save"] >= 3


def test_a_run_extended_twice_on_other_ranks_equals_a_long_one(tmp_path):
    run_file = write_run_file(tmp_path, kappas=5, sweeps=250_000)
    for ranks, sweeps in ((3, 1001), (1, 77_777), (2, 250_000)):
        assert sqens("run", run_file, "-n", ranks, "--set", f"run.sweeps={sweeps}").returncode == 0
    assert bits(tmp_path / "run.h5") == unbroken(run_file)
