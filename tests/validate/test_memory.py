"""A run's memory is flat for each site, small for each replica, and within the estimate."""

import json
import sys
from contextlib import ExitStack

import pytest

import sqens_hpc as sqens
from sqens_hpc.sampling.resources.memory import memory_needed
from sqens_hpc.storage.file import load
from tests.processes.commands import HERE, execute

pytestmark = pytest.mark.validate

PEAK = """
import json, re, sys
import sqens_hpc as sqens
import sqens_hpc.sampling.replicas as replicas
replicas._correlate_every = lambda *_: 2  # so that a short run measures them too
sqens.analyze(sqens.run(sqens.settings(**json.loads(sys.argv[1])), sys.argv[2])).ordering
print(*re.findall(r"Vm(?:HWM|RSS):\\s*(\\d+)", open("/proc/self/status").read()))
"""
BONDS = {"coupling": -1, "neighbours": 1}
MODELS = {
    "antiferromagnet": ({"lattice": "fcc", "terms": {"b": BONDS | {"coupling": 1}}}, (8, 86, 136)),
    "potts": ({"name": "potts", "lattice": "kagome", "q": 10}, (32, 912, 1824)),
    "vectors": ({"lattice": "bcc", "spins": "heisenberg", "terms": {"b": BONDS}}, (8, 108, 172)),
}


@pytest.mark.parametrize("name", MODELS)
def test_memory(name, tmp_path):
    """The fixed part is what a small run keeps: the search for ground states sets its peak."""
    (model, sizes), peaks, kept, sites = MODELS[name], [], [], []
    for index, L in enumerate((sizes[0], *sizes)):  # the first run fills the cache
        run = {"sweeps": 2, "warmup": 0, "seed": 1}
        tables = {
            "model": model | {"L": L},
            "ensemble": {"lambda": 1, "kappa": [-2, -1]},
            "run": run,
        }
        done = execute(
            sys.executable, "-c", PEAK, json.dumps(tables), tmp_path / f"{index}.h5", timeout=900
        )
        assert done.returncode == 0, done.stderr
        settings = sqens.settings(**tables)
        peak, resident = (1024 * int(kilobytes) for kilobytes in done.stdout.split())
        peaks.append(peak)
        kept.append(resident)
        sites.append(settings.model.geometry.sites)
    smaller, larger = ((peaks[k] - kept[1]) / sites[k] for k in (2, 3))
    estimate = memory_needed(settings, 1)[0]
    print(f"\n{name}: {smaller:.1f} and {larger:.1f} bytes a site; {peaks[3] / estimate:.0%} of it")
    assert sites[3] > 0.99e7
    assert larger < 1.25 * smaller + 4
    assert peaks[3] < estimate


COMMAND = """
import atexit, os, re, sys
from sqens_hpc.cli import main
from sqens_hpc.sampling.tuning import measurement

def note_peak():
    with open(f"peak{os.environ.get('PMI_RANK', 0)}", "w") as file:
        file.write(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])

measurement.FIRST_CHECK = 256  # so that a short run checks its errors too
atexit.register(note_peak)
main()
"""


def peaks_of(folder, *arguments, ranks=1):
    """The peak of each rank of a `sqens` command, in bytes."""
    launcher = HERE.mpiexec(ranks) if ranks > 1 else ()
    done = execute(*launcher, sys.executable, "-c", COMMAND, *arguments, cwd=folder, timeout=1800)
    assert done.returncode == 0, done.stderr
    return [1024 * int((folder / f"peak{rank}").read_text()) for rank in range(ranks)]


def test_many_copies_on_one_rank(tmp_path):
    run_file = tmp_path / "run.toml"
    run_file.write_text(
        '[model]\nname = "potts"\nq = 10\nL = 10\n[run]\ncopies = 32\nsweeps = 2000\nseed = 202\n'
    )
    commands = {
        "run": ("run", run_file),
        "resume": ("run", run_file, "--set", "run.sweeps=2048"),
        "analyze": ("analyze", "run.h5"),
    }
    peaks = {name: peaks_of(tmp_path, *command)[0] for name, command in commands.items()}
    ladder = sqens.load(tmp_path / "run.h5").state.ladder
    estimate = memory_needed(sqens.read_settings(run_file), 1, len(ladder.kappa))[0]
    print(f"\n{ladder.replicas} replicas:", *(f"{k} {v / 1e6:.0f} MB;" for k, v in peaks.items()))
    print(f"the estimate is {estimate / 1e6:.0f} MB")
    assert ladder.replicas > 600
    assert max(peaks.values()) < min(600e6, estimate)


def test_rank_zero_hardly_grows_with_the_job(tmp_path):
    """The first job has the warm-up's checks and the stopping rule. The second resumes it."""
    run_file = tmp_path / "run.toml"
    run_file.write_text(
        '[model]\nname = "j1j2"\nJ2 = 0.6\nL = 4\n'
        "[ensemble]\nlambda = 5\nkappa = { from = -1.2, to = -0.6, count = 32 }\n"
        "[run]\ncopies = 128\ntarget_error = 1e-9\nseed = 1\n"
    )
    for sweeps in (2049, 2050):
        cap = f"run.sweeps={sweeps}"
        first, *others = peaks_of(tmp_path, "run", run_file, "--set", cap, ranks=16)
        estimates = memory_needed(sqens.read_settings(run_file, cap), 16)
        print(
            f"\nrank 0: {first / 1e6:.0f} MB of {estimates[0] / 1e6:.0f} estimated; the others: "
            f"{min(others) / 1e6:.0f} to {max(others) / 1e6:.0f} MB of {estimates[1] / 1e6:.0f}"
        )
        assert first < min(others) + 1e9
        assert first < estimates[0]
        assert max(others) < estimates[1]
    with ExitStack() as held:
        state = load(tmp_path / "run.h5", held).state
    assert (state.ladder.replicas, state.progress.sweep) == (4096, 2050)
    assert state.progress.next_check > state.progress.warmup_sweeps  # the stopping rule has run
