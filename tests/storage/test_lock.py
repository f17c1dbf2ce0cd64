"""One run at a time on an output, and no refusal for a dead one."""

import json
import logging
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import asdict

import pytest

from sqens_hpc.errors import InputError, SqensError
from sqens_hpc.parallel.joining import joined
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.storage import disk, lock
from sqens_hpc.storage.file import load, save
from sqens_hpc.storage.lock import claim, holder
from sqens_hpc.storage.process import Process
from tests.processes.commands import HERE, started, write_run_file
from tests.storage.results import file_size_limit, make_result, same

HOLD = """
import sys
from sqens_hpc.storage.lock import claim
with claim(sys.argv[1]):
    print("held", flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "out [1].h5"


@pytest.fixture
def first_run(path):
    command = [sys.executable, "-c", HOLD, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"held\n"
        yield process
        process.kill()


def leave_owner_file(path, age=0.0, **differences):
    """A lock like this process's, whose last heartbeat was `age` seconds ago."""
    owner_file = path.with_name(f".{path.name}.lock") / "owner_file.json"
    owner_file.parent.mkdir(exist_ok=True)
    owner_file.write_text(json.dumps(asdict(Process.current()) | differences))
    os.utime(owner_file, (time.time() - age,) * 2)
    return owner_file


def own_owner_file(path):
    (owner_file,) = path.with_name(f".{path.name}.lock").iterdir()
    return owner_file


def refusal(path):
    with pytest.raises(InputError) as caught, claim(path):
        pass
    return str(caught.value)


@contextmanager
def while_waiting(happening):
    """Let something happen when a claim says that it waits."""
    logger = logging.getLogger(lock.__name__)
    logger.addFilter(happening_filter := lambda record: (happening(), True)[1])
    try:
        yield
    finally:
        logger.removeFilter(happening_filter)


def is_free(path):
    was_free = holder(path) is None
    with claim(path):
        return was_free and holder(path).pid == os.getpid()


def test_a_second_run_is_refused_under_any_name_while_the_first_lives(path, first_run):
    link = path.with_name("link.h5")
    link.symlink_to(path)
    assert holder(link).pid == first_run.pid
    assert f"in use by another run (process {first_run.pid} on" in refusal(link)
    with pytest.raises(InputError, match="in use"):
        save(path, make_result(), SingleRank())
    first_run.communicate()
    assert list(path.parent.iterdir()) == [link]


def test_a_suspended_run_keeps_its_lock_however_long_it_is_silent(path, first_run):
    first_run.send_signal(signal.SIGSTOP)
    os.utime(own_owner_file(path), (0, 0))
    assert "in use" in refusal(path)


@pytest.mark.parametrize("options", [os.WNOWAIT, 0], ids=["zombie", "gone"])
def test_a_killed_run_frees_the_output_at_once(path, first_run, options):
    first_run.kill()
    os.waitid(os.P_PID, first_run.pid, os.WEXITED | options)
    assert is_free(path)


def test_a_reused_pid_does_not_hold_the_lock(path):
    leave_owner_file(path, birth="1")
    assert is_free(path)


@pytest.mark.parametrize("elsewhere", [{"host": "node7"}, {"system": "a container"}, {"junk": 1}])
def test_a_run_that_cannot_be_seen_is_waited_for_until_its_lock_expires(path, elsewhere, caplog):
    leave_owner_file(path, age=30, birth="1", **elsewhere)
    nearly = lock.EXPIRY_SECONDS - 1
    with while_waiting(lambda: leave_owner_file(path, nearly, birth="1", **elsewhere)), claim(path):
        assert holder(path).seen_alive
    assert caplog.text.count("which may be dead. Waiting up to") == 1
    leave_owner_file(path, age=lock.EXPIRY_SECONDS + 1, **elsewhere)
    assert is_free(path)


@pytest.mark.parametrize("news", [{"host": "node7"}, {"host": "node8", "age": 60}])
def test_a_heartbeat_or_a_new_holder_ends_the_wait_with_a_refusal(path, news):
    leave_owner_file(path, age=30, host="node7")
    with while_waiting(lambda: leave_owner_file(path, **news)):
        assert f"in use by another run (process {os.getpid()} on {news['host']})" in refusal(path)
    assert holder(path).host == news["host"]


def test_a_heartbeat_from_the_future_expires_too(path, monkeypatch):
    monkeypatch.setattr(lock, "EXPIRY_SECONDS", 0.2)
    leave_owner_file(path, age=-3600, host="node7")
    with claim(path):
        assert holder(path).seen_alive


def test_a_clock_that_runs_ahead_of_the_file_servers_takes_no_lock(path, monkeypatch):
    leave_owner_file(path, host="node7")
    monkeypatch.setattr(time, "time", lambda now=time.time: now() + 3600)
    with pytest.raises(lock.StoppedWaiting, match="stopped by the time limit while waiting"):
        claim(path, deadline=0).__enter__()


def test_a_signal_ends_the_wait_of_a_run_with_the_status_that_requeues(tmp_path):
    owner_file = leave_owner_file(tmp_path / "run.h5", host="node7")
    with started(*HERE.sqens, "run", write_run_file(tmp_path), "-n", 2) as run:
        assert "on node7, which may be dead. Waiting up to" in run.stdout.readline()
        run.send_signal(signal.SIGUSR1)
        said = run.stdout.read()
        assert (run.wait(), said.count("stopped by SIGUSR1 while waiting")) == (75, 1), said
    assert owner_file.exists()


def test_the_heartbeat_renews_the_lock(path, monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.01)
    with claim(path):
        os.utime(own_owner_file(path), (0, 0))
        deadline = time.monotonic() + 20
        while holder(path).silent_seconds > lock.EXPIRY_SECONDS:
            assert time.monotonic() < deadline
            time.sleep(0.01)


def test_of_runs_that_race_for_a_dead_lock_one_wins(path):
    rivals = 8
    together = threading.Barrier(rivals, timeout=20)

    def race(_):
        together.wait()
        with ExitStack() as held:
            try:
                held.enter_context(claim(path))
                outcome = "won"
            except InputError as error:
                outcome = "refused" if "in use" in str(error) else str(error)
            together.wait()
        return outcome

    with ThreadPoolExecutor(rivals) as pool:
        for _ in range(15):
            leave_owner_file(path, birth="1")
            assert sorted(pool.map(race, range(rivals))) == ["refused"] * (rivals - 1) + ["won"]


@pytest.mark.parametrize("moment", ["before the save", "just before its rename"])
def test_a_run_that_lost_its_lock_does_not_overwrite(path, moment, monkeypatch):
    def take_over():
        own_owner_file(path).unlink()
        leave_owner_file(path, host="node7")
        disk.remove_temporaries(path)

    with claim(path):
        save(path, kept := make_result(), SingleRank())
        if moment == "before the save":
            take_over()
        else:
            publish = disk.publish
            monkeypatch.setattr(disk, "publish", lambda *paths: (take_over(), publish(*paths)))
        with pytest.raises(SqensError, match="lost its lock"):
            save(path, make_result(seed=1), SingleRank())
    assert same(load(path), kept)
    assert holder(path).host == "node7"


def test_a_copy_of_the_folder_is_free_and_the_folder_itself_stays_locked_when_moved(tmp_path):
    (tmp_path / "a").mkdir()
    with claim(tmp_path / "a/out.h5"):
        shutil.copytree(tmp_path / "a", tmp_path / "copy")
        assert is_free(tmp_path / "copy/out.h5")
        (tmp_path / "a").rename(tmp_path / "b")
        assert "in use" in refusal(tmp_path / "b/out.h5")


def test_a_relative_output_follows_the_working_folder_when_that_is_moved(tmp_path, monkeypatch):
    (tmp_path / "a").mkdir()
    monkeypatch.chdir(tmp_path / "a")
    with claim("out.h5"):
        (tmp_path / "a").rename(tmp_path / "b")
        save("out.h5", kept := make_result(), SingleRank())
    assert same(load(tmp_path / "b/out.h5"), kept)
    assert [file.name for file in (tmp_path / "b").iterdir()] == ["out.h5"]


def test_a_rank_of_a_script_that_passes_no_comm_is_told_to(path, first_run, monkeypatch):
    monkeypatch.setenv("PMI_RANK", "1")
    monkeypatch.setenv("PMI_SIZE", "2")
    assert "another rank of this script. Pass comm=" in refusal(path)
    with joined(SingleRank()):
        assert "choose another output with -o" in refusal(path)


def test_only_this_outputs_temporaries_are_removed(path):
    others = {disk.temporary_name(path.with_suffix(".h5.2")), path.with_name(f".{path.name}.tmp")}
    for file in (*others, disk.temporary_name(path)):
        file.touch()
    disk.temporary_name(path).mkdir()
    with claim(path):
        pass
    assert set(path.parent.iterdir()) == others


def test_outputs_that_cannot_be_written_are_refused(path, tmp_path):
    with file_size_limit(0):
        full = refusal(path)
    assert "cannot write in the folder" in full
    assert list(tmp_path.iterdir()) == []
    assert "does not exist" in refusal(tmp_path / "missing" / "out.h5")
    assert "a folder" in refusal(tmp_path)
    assert "too long" in refusal(tmp_path / ("x" * 250))
    os.mkfifo(path)
    assert "not a regular file" in refusal(path)
    assert "Not a directory" in refusal(path / "out.h5")


def test_a_folder_without_the_right_to_write_is_refused(path):
    path.parent.chmod(0o555)
    script = HOLD.replace("with", "import os\nos.geteuid() or os.seteuid(65534)\nwith")
    run = subprocess.run([sys.executable, "-c", script, path], input=b"", capture_output=True)
    assert b"InputError" in run.stderr
    assert b"(Permission denied)" in run.stderr
