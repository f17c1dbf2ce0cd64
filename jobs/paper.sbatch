#!/bin/bash
# All of `make paper`, on one node. It requeues itself until it is done.
# Usage, from the project's folder: sbatch jobs/paper.sbatch [FOLDER]
#SBATCH --job-name=sqens-paper
#SBATCH --output=sqens-%j.log
#SBATCH --open-mode=append
#SBATCH --nodes=1
#SBATCH --ntasks=10
#SBATCH --mem-per-cpu=1G
#SBATCH --time=1:00:00
#SBATCH --requeue

# Load your site's modules here.

# A run saves and ends with status 75 before the job's time is up.
RANKS=$SLURM_NTASKS paper/run.sh "${1:-out/paper}"
status=$?
if [ "$status" -eq 75 ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
[ "$status" -eq 0 ] || exit "$status"
paper/draw.sh "${1:-out/paper}"
