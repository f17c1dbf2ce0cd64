#!/bin/bash
# The J1-J2 transition at one large size, as four ladders of 16 kappas. At L = 256 it needs about
# three hours, and at L = 512 about twelve. It requeues itself until it is done.
# Usage, from the project's folder: sbatch jobs/beyond.sbatch J2 L [options of `sqens run`]
#SBATCH --job-name=sqens-beyond
#SBATCH --output=sqens-%j.log
#SBATCH --open-mode=append
#SBATCH --ntasks=64
#SBATCH --mem-per-cpu=1G
#SBATCH --time=1-00:00:00
#SBATCH --signal=USR1@180
#SBATCH --requeue

mkdir -p out/paper
exec bash jobs/requeue.sbatch paper/runs/beyond.toml -o "out/paper/J${1:?give J2}-L${2:?give L}.h5" \
    --set "model.J2=$1" --set "model.L=$2" \
    --set ensemble.count=16 --set run.copies=4 --set run.sweeps=1e9 "${@:3}"
