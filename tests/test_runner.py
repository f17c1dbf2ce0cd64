import gc
import os
import resource
import shutil
import signal
import threading
import weakref

import pytest

from sqens_hpc import runner
from sqens_hpc.errors import InputError, SqensError
from sqens_hpc.methods import method_for
from sqens_hpc.parallel import machine, watchdog
from sqens_hpc.sampling.resources.memory import check_memory, memory_needed
from sqens_hpc.sampling.streams import Recorder
from sqens_hpc.spec.runfile import read_run_file
from sqens_hpc.storage import lock
from sqens_hpc.storage.file import load
from tests.processes.commands import FOR_EVER, bits, write_run_file


@pytest.fixture
def settings(tmp_path):
    run_file = write_run_file(tmp_path)
    return lambda *overrides: read_run_file(run_file, overrides).settings


@pytest.fixture
def output(tmp_path):
    return tmp_path / "out.h5"


class Signaller(runner.Observer):
    def __init__(self, number, stage):
        self.number, self.stage = number, stage

    def advanced(self, progress):
        if progress.stage == self.stage and progress.sweep > 3:
            os.kill(os.getpid(), self.number)


def test_a_run_without_an_output_writes_nothing_and_prints_nothing(settings, tmp_path, capfd):
    outcome = runner.run(settings())
    assert (outcome.result.sweeps, outcome.stopped_by) == (3000, None)
    assert [path.name for path in tmp_path.iterdir()] == ["run.toml"]
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
@pytest.mark.parametrize("stage", ["warmup", "measure"])
@pytest.mark.parametrize("name", ["SIGUSR1", "SIGTERM", "SIGINT"])
def test_a_signal_saves_and_the_run_goes_on_to_the_same_bits(settings, output, name, stage):
    number = signal.Signals[name]
    before = signal.signal(number, handler := lambda *_: None)
    try:
        stopped = runner.run(settings(), output, observer=Signaller(number, stage))
    finally:
        assert signal.signal(number, before) is handler
    assert stopped.stopped_by == name
    assert load(output).state.progress == stopped.result.state.progress
    assert stopped.result.state.progress.stage == stage

    assert runner.run(settings(), output).stopped_by is None
    assert bits(output) == bits(runner.run(settings()).result)
    assert sum(leg.sweeps for leg in load(output).history) == 3500


def test_an_extended_run_equals_a_long_one_and_has_a_leg_for_each_start(settings, output):
    runner.run(settings("run.sweeps=1001"), output, save_every=0.005)
    runner.run(settings(), output, run_file="text")
    result = load(output)
    assert bits(result) == bits(runner.run(settings()).result)
    assert [(leg.ranks, leg.sweeps) for leg in result.history] == [(1, 1501), (1, 1999)]
    assert result.run_file == "text"


@pytest.mark.parametrize("sweeps", [3000, 10])
def test_a_finished_run_is_left_untouched(settings, output, sweeps):
    runner.run(settings(), output)
    content = output.read_bytes()
    assert runner.run(settings(f"run.sweeps={sweeps}"), output).done_already
    assert output.read_bytes() == content


def test_lowering_sweeps_finishes_a_stopped_run_and_loses_nothing(settings, output):
    made = runner.run(
        settings(), output, observer=Signaller(signal.SIGUSR1, "measure")
    ).result.sweeps
    result = runner.run(settings("run.sweeps=2"), output).result
    assert result.state.progress.finished
    assert result.sweeps == made > 2


@pytest.mark.parametrize("change", ["model.J2=0.7", "ensemble.lambda=6", "run.seed=8"])
def test_a_changed_run_replaces_a_result_only_when_asked(settings, output, change):
    runner.run(settings(), output)
    content = output.read_bytes()
    with pytest.raises(InputError, match=change.partition("=")[0]):
        runner.run(settings(change), output)
    assert output.read_bytes() == content
    assert lock.holder(output) is None
    runner.run(settings(change), output, overwrite=True)
    assert load(output).settings == settings(change)


def test_a_foreign_file_is_left_untouched(settings, output):
    output.write_text("my thesis")
    with pytest.raises(InputError, match="not HDF5"):
        runner.run(settings(), output)
    assert output.read_text() == "my thesis"


@pytest.mark.parametrize("fate", ["moved", "moved and made anew", "moved to another disk"])
def test_a_folder_that_is_moved_during_a_run_is_named_with_the_way_on(settings, tmp_path, fate):
    old, new = tmp_path / "old", tmp_path / "new"
    old.mkdir()

    class Mover(runner.Observer):
        def advanced(self, progress):
            if not (old / "out.h5").exists():
                return
            if fate == "moved to another disk":
                shutil.copytree(old, new)
                shutil.rmtree(old)
            else:
                old.rename(new)
            if fate == "moved and made anew":
                old.mkdir()

    said = f"{old} was moved or removed" if "disk" in fate else f"moved to {new}, with all that"
    with pytest.raises(SqensError, match=said):
        runner.run(settings(), old / "out.h5", observer=Mover())
    runner.run(settings(), new / "out.h5")
    assert len(load(new / "out.h5").history) == 2
    assert [path.name for path in new.iterdir()] == ["out.h5"]


def test_a_time_limit_that_has_passed_still_gains_a_sweep(settings, output):
    outcome = runner.run(settings(f"run.sweeps={FOR_EVER}"), output, time_limit=0)
    assert outcome.stopped_by == "the time limit"
    assert load(output).state.progress.sweep == 1


def test_a_run_obeys_the_limit_around_it_and_not_that_of_another_thread(settings):
    outcomes = []
    with watchdog.time_limit(0):
        assert runner.run(settings()).stopped_by == "the time limit"
        thread = threading.Thread(target=lambda: outcomes.append(runner.run(settings())))
        thread.start()
        thread.join()
    assert outcomes[0].result.sweeps == 3000


def test_the_end_of_a_slurm_job_stops_the_run(settings, output, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("SLURM_JOB_ID", "5")
    monkeypatch.setenv("SLURM_JOB_END_TIME", "1000")
    assert runner.run(settings(), output).stopped_by == "the end of the SLURM job"


def test_too_many_ranks_for_a_new_run_are_told_how_to_fill_them(settings):
    method = method_for(settings("run.copies=3"))
    method.check_ranks(12)
    method.check_ranks(13, resumes=True)
    with pytest.raises(InputError, match=r"13 ranks .* 12 replicas .* run\.replicas=13 in place"):
        method.check_ranks(13)


def test_replicas_give_the_bits_of_their_copies_and_a_resumed_run_keeps_its_own(settings, output):
    runner.run(settings("run.replicas=11", "run.sweeps=100"), output)
    runner.run(settings("run.replicas=64", "run.sweeps=200"), output)
    result = runner.run(settings("run.sweeps=300"), output).result
    assert result.settings.run.replicas == 11
    assert bits(result) == bits(runner.run(settings("run.copies=2", "run.sweeps=300")).result)
    with pytest.raises(InputError, match=r"run\.copies is 2, but left out in the saved run"):
        runner.run(settings("run.copies=2"), output)


@pytest.mark.parametrize(("kind", "flag"), [(resource.RLIMIT_AS, "v"), (resource.RLIMIT_DATA, "d")])
def test_memory_is_held_to_the_ulimit_of_one_process(settings, kind, flag, monkeypatch):
    monkeypatch.setattr(machine, "memory", lambda: 2**60)
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (64 * 2**30, before[1]))
    try:
        check_memory(settings(), 1000, range(1000))  # together they need far more
        with pytest.raises(InputError, match=f"`ulimit -{flag}` allows 64.00 GiB"):
            check_memory(settings("model.L=32768", "run.copies=100"), 1, [0])
    finally:
        resource.setrlimit(kind, before)


def test_no_save_or_check_keeps_the_streams_of_an_earlier_stage(tmp_path, monkeypatch):
    made = []

    def tracked(*arguments):
        assert not any(earlier() is not None for earlier in made)
        recorder = Recorder(*arguments)
        made.append(weakref.ref(recorder.streams.node_sums))
        return recorder

    monkeypatch.setattr("sqens_hpc.sampling.replicas.Recorder", tracked)
    monkeypatch.setattr("sqens_hpc.sampling.simulation.run_pilots", lambda system: None)
    settings = read_run_file(write_run_file(tmp_path, sweeps=10)).settings
    gc.disable()  # a cycle must not wait for the collector
    try:
        runner.run(settings, tmp_path / "stages.h5")
    finally:
        gc.enable()
    assert len(made) == 2


def test_memory_is_summed_over_the_ranks_of_a_machine(settings, monkeypatch):
    first, other = memory_needed(settings(), 4)
    monkeypatch.setattr(machine, "memory", lambda: first + other)
    check_memory(settings(), 4, [0, 1])
    with pytest.raises(InputError, match="for the 3 ranks on one machine"):
        check_memory(settings(), 4, [0, 1, 2])
