"""A job of MPICH on two hosts, which see each other only through the network and the files."""

import os
import time

import pytest

from sqens_hpc.storage import lock
from sqens_hpc.storage.file import load
from tests.cluster.hosts import mpiexec_across, two_hosts
from tests.processes.commands import (
    FOR_EVER,
    bits,
    execute,
    started,
    unbroken,
    wait_for_save,
    write_run_file,
)

pytestmark = pytest.mark.cluster


@pytest.fixture
def hosts():
    with two_hosts() as hosts:
        yield hosts


def test_two_hosts_give_the_bits_of_one_rank(mpich, hosts, tmp_path):
    sqens, run_file = (
        [*mpiexec_across(mpich, tmp_path, *hosts), *mpich.sqens],
        write_run_file(tmp_path),
    )
    assert "2 ranks on 2 nodes" in execute(*sqens, "doctor", "--ranks-only").stdout
    run = execute(*sqens, "run", run_file)
    assert run.returncode == 0, run.stderr
    assert load(tmp_path / "run.h5").history[0].ranks == 2
    assert bits(tmp_path / "run.h5") == unbroken(run_file)


def test_a_run_whose_host_is_killed_goes_on_on_the_other_once_its_lock_expires(
    mpich, hosts, tmp_path
):
    (doomed, spared), output = hosts, tmp_path / "run.h5"
    command = [*mpich.sqens, "run", write_run_file(tmp_path, sweeps=FOR_EVER)]
    with started(*mpiexec_across(mpich, tmp_path, *hosts), *command, "--save-every", "0.2s") as job:
        wait_for_save(job, output)
        rival = execute(*spared.enter, *command)
        assert rival.returncode == 2, rival.stderr
        assert f"in use by another run ({lock.holder(output)})" in rival.stderr
        doomed.kill()
        assert job.wait(60) not in (0, 75)
    assert lock.holder(output).host == doomed.name

    saved = load(output).sweeps
    run_file = write_run_file(tmp_path, sweeps=saved + 5000)
    with started(*spared.enter, *command) as resumed:
        assert f"on {doomed.name}, which may be dead. Waiting" in resumed.stdout.readline()
        # The test does not sit out the two minutes: it makes the last heartbeat older.
        (owner_file,) = tmp_path.glob(".run.h5.lock/*")
        os.utime(owner_file, (time.time() - lock.EXPIRY_SECONDS + 2,) * 2)
        said = resumed.stdout.read()
        assert (resumed.wait(), "Resuming from the last save" in said) == (0, True), said
    assert [leg.ranks for leg in load(output).history] == [2, 1]
    assert bits(output) == unbroken(run_file)
