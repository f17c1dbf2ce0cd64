import sys

import pytest

from tests.processes.commands import HERE, execute

pytestmark = pytest.mark.validate

PROGRAM = """
import zlib
import numpy as np
from mpi4py import MPI
from sqens_hpc.parallel.joining import joined

with joined(MPI.COMM_WORLD) as world:
    words = np.arange(world.rank * (2**28 + 1001))
    checksum = world.maximum(zlib.crc32(words))[0]
    parts = world.gather(words)
    if parts:
        print(parts[1].nbytes, zlib.crc32(parts[1]) == checksum)
"""


def test_a_gather_may_exceed_two_gigabytes():
    run = execute(*HERE.mpiexec(2), sys.executable, "-c", PROGRAM)
    assert run.stdout.split() == [str(2**31 + 8008), "True"], run.stderr
