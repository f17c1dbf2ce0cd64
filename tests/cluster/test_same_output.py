import json

import pytest

from tests.processes.commands import execute, write_run_file

pytestmark = pytest.mark.cluster


def test_analysis_is_the_same_byte_for_byte_on_any_ranks_mpi_and_cpu(mpich, open_mpi, tmp_path):
    run_file = write_run_file(tmp_path, kappas=5, size=24, sweeps=20_000)
    ways = [(mpich, ranks, {}) for ranks in (1, 2, 3, 5)] + [(open_mpi, 3, {})]
    # Numba takes the features from the host unless it is told otherwise.
    cpus = [{"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": ""} for name in ("haswell", "generic")]
    printed = set()
    for install, ranks, env in ways + [(mpich, 1, cpu) for cpu in cpus]:
        run = execute(*install.sqens, "run", run_file, "-n", ranks, "--overwrite", env=env)
        assert run.returncode == 0, run.stderr
        printed.add(execute(*mpich.sqens, "analyze", tmp_path / "run.h5", "--json").stdout)
    assert len(printed) == 1
    assert json.loads(printed.pop())["sweeps"] == 20_000
