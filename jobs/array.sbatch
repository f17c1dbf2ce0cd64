#!/bin/bash
# One run for each size L. Each saves and requeues itself until it is done.
# Usage: sbatch [--ntasks=RANKS] [--time=LIMIT] THIS_SCRIPT run.toml [options of `sqens run`]
# A large run needs a larger --mem-per-cpu, which `sqens job run.toml` works out.
#SBATCH --job-name=sqens
#SBATCH --output=sqens-%A_%a.log
#SBATCH --open-mode=append
#SBATCH --ntasks=24
#SBATCH --mem-per-cpu=1G
#SBATCH --time=1-00:00:00
#SBATCH --signal=USR1@180
#SBATCH --requeue
#SBATCH --array=0-3

# A job that is submitted from an srun shell inherits settings that do not fit its own tasks.
if [ -n "${SLURM_STEP_ID-}" ]; then
    unset PMI_FD PMI_JOBID PMI_RANK PMI_SIZE PMIX_NAMESPACE PMIX_RANK "${!PMIX_SERVER_@}" \
        "${!SLURM_CPU_BIND@}"
fi
# Without these, which may stem from a job that submitted this one, srun takes all the job's memory.
unset "${!SLURM_MEM_PER_@}" SLURM_CPUS_PER_TASK SRUN_CPUS_PER_TASK SLURM_TRES_PER_TASK \
    SLURM_EXACT

# Load your site's modules here.

sqens=(sqens)
arguments=("$@")
stem=${1%.toml}
sizes=(32 48 64 96)
L=${sizes[SLURM_ARRAY_TASK_ID]:?no size for this task of the array}
arguments+=(--set "model.L=$L" -o "$stem-L$L.h5")

# srun must speak the MPI library's protocol. To choose it yourself, export SLURM_MPI_TYPE.
mpi=$("${sqens[@]}" doctor --srun-mpi) || exit

# --wait ends the job soon after a rank dies; unlike --kill-on-bad-exit, it keeps the exit status.
# --export gives the ranks the modules of this script, even after `sbatch --export=NONE`.
srun --mpi="$mpi" --export=ALL --kill-on-bad-exit=0 --wait=5 "${sqens[@]}" run "${arguments[@]}"
status=$?

# 75 means stopped and saved. scancel ends this script too, so a cancelled job stays cancelled.
if [ "$status" -eq 75 ]; then
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
fi
exit "$status"
