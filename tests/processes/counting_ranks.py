"""`sqens`, with each rank counting the sweeps that it makes: FOLDER ARGUMENTS..."""

import json
import sys
from collections import Counter
from pathlib import Path

from sqens_hpc import runner
from sqens_hpc.cli import main
from sqens_hpc.parallel import environment
from sqens_hpc.scanning import driver

folder, *sys.argv[1:] = sys.argv[1:]
sample, scan_round = runner.sample, driver._round
rounds = 0


def counted_round(*arguments):
    global rounds
    rounds += 1
    return scan_round(*arguments)


def counted_sample(simulation, *arguments):
    """The sweeps of this rank's replicas, in each step of a run."""
    rank, advance, sweeps = environment.launch().rank, simulation.advance, Counter()

    def counted_advance(most):
        before, replicas = simulation.progress, simulation.replicas
        advance(most)
        held = len(replicas._walkers)
        sweeps[before.stage, before.step] += held * (replicas.sweeps - before.sweep)

    simulation.advance = counted_advance
    cause = sample(simulation, *arguments)
    team, sites = rank - simulation._world.rank, simulation.system.model.sites
    with Path(folder, f"{rank}.jsonl").open("a") as log:
        for (stage, step), count in sweeps.items():
            where = {"round": rounds, "team": team, "sites": sites, "stage": stage, "step": step}
            print(json.dumps(where | {"sweeps": count}), file=log)
    return cause


runner.sample, driver._round = counted_sample, counted_round
main()
