"""`sqens.run` saves on a signal, and then lets the signal do what its caller had arranged."""

import multiprocessing
import os
import signal
import threading

import pytest

import sqens_hpc as sqens
from sqens_hpc import runner
from sqens_hpc.storage import lock
from tests.processes.commands import FOR_EVER, PATIENCE, wait_until, write_run_file

# A forked worker needs no imports and finds the kernels loaded.
pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
FORK = multiprocessing.get_context("fork")


@pytest.fixture
def endless(tmp_path):
    sqens.run(sqens.read_settings(write_run_file(tmp_path, sweeps=1, warmup=0)))
    return sqens.read_settings(write_run_file(tmp_path, sweeps=FOR_EVER, warmup=0))


@pytest.fixture
def arrange():
    before = {number: signal.getsignal(number) for number in signal.Signals}
    changed = set()
    yield lambda number, handler: (changed.add(number), signal.signal(number, handler))
    for number in changed:
        signal.signal(number, before[number])


def signalled(settings, output, number):
    """A run that gets the signal once it has saved."""

    def send():
        wait_until(output.exists)
        os.kill(os.getpid(), number)

    threading.Thread(target=send, daemon=True).start()
    return sqens.run(settings, output)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_scan_ends_by_the_signal_with_its_run_saved(endless, tmp_path, arrange, number):
    def scan():
        for name in ("first.h5", "second.h5"):
            signalled(endless, tmp_path / name, number)

    arrange(number, signal.SIG_DFL)
    process = FORK.Process(target=scan)
    process.start()
    process.join(PATIENCE)
    process.kill()
    assert process.exitcode == -number
    assert sqens.load(tmp_path / "first.h5").sweeps > 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["first.h5", "run.toml"]


def test_a_pool_closes_on_a_worker_that_is_running(endless, tmp_path, arrange):
    arrange(signal.SIGTERM, signal.SIG_DFL)
    pool = FORK.Pool(1)
    worker = pool.apply(os.getpid)
    pool.apply_async(sqens.run, (endless, tmp_path / "out.h5"))
    wait_until((tmp_path / "out.h5").exists)
    closing = threading.Thread(target=pool.terminate, daemon=True)
    closing.start()
    closing.join(PATIENCE / 8)
    if stuck := closing.is_alive():
        os.kill(worker, signal.SIGKILL)
    assert not stuck
    assert lock.holder(tmp_path / "out.h5") is None


def test_the_callers_handler_runs_once_after_the_last_save(endless, tmp_path, arrange):
    output, seen = tmp_path / "out.h5", []
    arrange(
        signal.SIGTERM, lambda *_: seen.append((sqens.load(output).sweeps, lock.holder(output)))
    )
    result = signalled(endless, output, signal.SIGTERM)
    assert seen == [(result.sweeps, None)]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGUSR1])
def test_ctrl_c_and_usr1_only_return_the_run(endless, tmp_path, arrange, number):
    seen = []
    arrange(number, lambda *_: seen.append(number))
    assert not signalled(endless, tmp_path / "out.h5", number).finished
    assert seen == []


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_that_the_caller_ignores_stops_nothing(tmp_path, arrange, number):
    class Signaller(runner.Observer):
        def advanced(self, progress):
            os.kill(os.getpid(), number)

    arrange(number, signal.SIG_IGN)
    settings = sqens.read_settings(write_run_file(tmp_path))
    assert runner.run(settings, observer=Signaller()).result.finished
