"""Saves through h5py's mpio driver, under Open MPI, and on a file system that really fills."""

import json
import os
import subprocess
import sys
from pathlib import Path

import h5py
import pytest

from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.storage.file import load, save
from tests.storage.results import make_result, same

pytestmark = pytest.mark.cluster

AS_ROOT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}


def on_tmpfs(folder, options):
    """Run what follows with a file system of its own on `folder`, which no other process sees."""
    script = f'mount -t tmpfs -o {options} tmpfs "$0" && exec "$@"'
    return [
        "unshare",
        "--mount",
        *(["--map-root-user"] if os.geteuid() else []),
        "sh",
        "-c",
        script,
        folder,
    ]


def on_three_ranks(scenario, folder, prefix=()):
    assert h5py.get_config().mpi, "this h5py has no mpio driver; use `make test-cluster`"
    launcher = ["mpiexec.openmpi", "--oversubscribe", "--timeout", "60", "-n", "3"]
    program = [sys.executable, "-m", "tests.cluster.saving_ranks", scenario, folder]
    run = subprocess.run(
        [*prefix, *launcher, *program],
        cwd=Path(__file__).parents[2],
        env=os.environ | AS_ROOT,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout), run.stderr


def test_each_rank_writes_its_own_rows_and_the_content_is_that_of_one_rank(tmp_path):
    drivers, messages = on_three_ranks("together", tmp_path)
    assert "parallel HDF5 failed" not in messages
    for rows in (1, 2, 7, 40):
        wrote = [seen[str(rows)] for seen in drivers]
        assert wrote == [["mpio"] if rank < rows else [] for rank in range(3)]
        result = make_result(rows, size=64)
        save(tmp_path / "alone.h5", result, SingleRank())
        assert same(load(tmp_path / f"{rows}.h5"), result)
        with h5py.File(tmp_path / f"{rows}.h5") as ours, h5py.File(tmp_path / "alone.h5") as alone:
            assert ours["checksums"][()] == alone["checksums"][()]
    assert len(list(tmp_path.iterdir())) == 5


@pytest.mark.parametrize("scenario", ["fill_disk", "fill_disk_gathering"])
def test_a_full_disk_leaves_the_last_save_whole_and_every_rank_says_so(tmp_path, scenario):
    seen, _ = on_three_ranks(scenario, tmp_path, on_tmpfs(tmp_path, "size=1m"))
    outcomes = seen[0]["outcomes"]
    assert all(rank["outcomes"] == outcomes for rank in seen)
    assert all(whole for _, whole in outcomes)
    assert outcomes[0][0] == "saved"
    assert len(outcomes) > 8
    for message, _ in outcomes[2:]:
        assert message.startswith("cannot save: the disk is full. The last save is whole")
    assert seen[0]["files"] == ["filler", "out.h5"]


def test_rank_zero_saves_alone_when_another_rank_cannot_write(tmp_path):
    _, messages = on_three_ranks("one_rank_cannot_write", tmp_path)
    assert messages.count("parallel HDF5 failed (rank 1") == 1
    assert same(load(tmp_path / "out.h5"), make_result(7, size=64))
    assert list(tmp_path.iterdir()) == [tmp_path / "out.h5"]


def test_a_read_only_file_system_is_refused(tmp_path):
    script = "import sys; from sqens_hpc.storage.lock import claim; claim(sys.argv[1]).__enter__()"
    command = [*on_tmpfs(tmp_path, "ro"), sys.executable, "-c", script, tmp_path / "out.h5"]
    messages = subprocess.run(command, capture_output=True, text=True).stderr
    assert f"cannot write in the folder {tmp_path} (Read-only file system)" in messages
