#!/usr/bin/env bash
# The simulations behind paper.md and beyond.md in docs/method. After a stop, the same command goes on.
# Usage: [RANKS=2] [QUICK=1] run.sh FOLDER [rings] [curves] [beyond]
set -euo pipefail
runs=$(dirname "$0")/runs
out=$1
parts=("${@:2}")
[ ${#parts[@]} -gt 0 ] || parts=(rings curves beyond)
mkdir -p "$out"

run() {  # RUN_FILE RESULT [KEY=VALUE...]
    local overrides=("${@:3}")
    sqens run "$runs/$1.toml" -o "$out/$2.h5" -n "${RANKS:-2}" "${overrides[@]/#/--set=}"
}

rings() {
    local plan=(8:2e5 10:1e5 12:5e4 14:2e4 16:6000 20:1000 24:128)  # L:samples
    [ -z "${QUICK:-}" ] || plan=(8:100 12:100)
    for step in "${plan[@]}"; do
        run heisenberg "heisenberg-N${step%:*}" "model.L=${step%:*}" "run.samples=${step#*:}"
    done
}

curves() {
    for file in "$runs"/L*.toml; do
        name=$(basename "$file" .toml)
        run "$name" "$name" ${QUICK:+run.sweeps=1e4 run.warmup=2e3}
    done
    run potts potts ${QUICK:+run.sweeps=2e5}
}

beyond() {
    local plan=(32:3e7 64:1e7 96:8e6 128:4e6)  # L:sweeps
    [ -z "${QUICK:-}" ] || plan=(16:2e4)
    for step in "${plan[@]}"; do
        for J2 in 0.6 0.55; do
            run beyond "J$J2-L${step%:*}" "model.J2=$J2" "model.L=${step%:*}" "run.sweeps=${step#*:}"
        done
    done
    [ -n "${QUICK:-}" ] || run beyond J0.6-L256 model.L=256 run.sweeps=4e6
}

for part in "${parts[@]}"; do
    case $part in
        rings | curves | beyond) "$part" ;;
        *) echo "run.sh: unknown part \"$part\"; give rings, curves or beyond" >&2 && exit 2 ;;
    esac
done
