import pytest

from sqens_hpc.parallel.environment import launch

STEP = {"SLURM_PROCID": "1", "SLURM_STEP_NUM_TASKS": "2"}
SHELL_PMI = {"PMI_JOBID": "7.0", "PMI_RANK": "0", "PMI_SIZE": "1"}


@pytest.mark.parametrize(
    ("variables", "rank", "size"),
    [
        ({}, 0, 1),
        ({"SLURM_PROCID": "0", "SLURM_NTASKS": "8"}, 0, 1),  # a batch shell
        ({"PMI_RANK": "", "PMI_SIZE": "many"}, 0, 1),
        (STEP, 1, 2),
        (STEP | {"PMIX_RANK": "1"}, 1, 2),
        (STEP | {"PMI_RANK": "5", "PMI_SIZE": "8"}, 5, 8),  # mpiexec's proxies are srun's tasks
        (STEP | {"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "1"}, 0, 1),
        (STEP | SHELL_PMI, 1, 2),  # left over from the shell that this srun was typed in
        (STEP | SHELL_PMI | {"PMI_SIZE": "4", "MPI_LOCALRANKID": "0"}, 0, 4),
        ({"PMIX_RANK": "3"}, 3, None),
    ],
)
def test_the_innermost_launcher_counts(variables, rank, size):
    found = launch(variables)
    assert (found.rank, found.size, found.alone) == (rank, size, size == 1)
