import pytest

from sqens_hpc.parallel.environment import launch
from sqens_hpc.parallel.step import for_nested_launcher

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


def test_a_launcher_in_a_batch_job_exports_all_and_inherits_no_request():
    job = {"SLURM_JOB_ID": "7", "PATH": "/modules"}
    inherited = {
        "SLURM_EXPORT_ENV": "NONE",
        "SLURM_MEM_PER_NODE": "800",
        "SLURM_MEM_PER_CPU": "100",
        "SLURM_CPUS_PER_TASK": "1",
        "SLURM_TRES_PER_TASK": "cpu=1",
    }
    assert for_nested_launcher(job | inherited) == job | {"SLURM_EXPORT_ENV": "ALL"}
