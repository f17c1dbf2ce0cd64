"""`sqens`, with a fault on some ranks once sampling is under way: FAULT RANKS ARGUMENTS..."""

import os
import signal
import sys
import time

from sqens_hpc import runner
from sqens_hpc.cli import main
from sqens_hpc.parallel import environment

fault, ranks, *sys.argv[1:] = sys.argv[1:]
sample = runner.sample


def sample_with_fault(sampler, schedule, save, show):
    def fail(progress):
        if progress.sweep > 100 and str(environment.launch().rank) in ranks.split(","):
            os.write(1, f"fault at {time.time()}\n".encode())
            if fault == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            raise ZeroDivisionError("planted" + " fault")

    return sample(sampler, schedule, save, fail)


runner.sample = sample_with_fault
main()
