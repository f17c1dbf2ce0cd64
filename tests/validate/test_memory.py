"""A run's memory for each site is flat up to 1e7 sites, and within the estimate."""

import json
import sys

import pytest

import sqens_hpc as sqens
from sqens_hpc.sampling.resources.memory import memory_needed
from tests.processes.commands import execute

pytestmark = pytest.mark.validate

PEAK = """
import json, re, sys
import sqens_hpc as sqens
import sqens_hpc.sampling.replicas as replicas
replicas._correlate_every = lambda *_: 2  # so that a short run measures them too
sqens.analyze(sqens.run(sqens.settings(**json.loads(sys.argv[1])), sys.argv[2])).ordering
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
BONDS = {"coupling": -1, "neighbours": 1}
MODELS = {
    "antiferromagnet": ({"lattice": "fcc", "terms": {"b": BONDS | {"coupling": 1}}}, (8, 86, 136)),
    "potts": ({"name": "potts", "lattice": "kagome", "q": 10}, (32, 912, 1824)),
    "vectors": ({"lattice": "bcc", "spins": "heisenberg", "terms": {"b": BONDS}}, (8, 108, 172)),
}


@pytest.mark.parametrize("name", MODELS)
def test_memory(name, tmp_path):
    (model, sizes), peaks, sites = MODELS[name], [], []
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
        peaks.append(1024 * int(done.stdout))
        sites.append(settings.model.geometry.sites)
    smaller, larger = ((peaks[k] - peaks[1]) / sites[k] for k in (2, 3))
    estimate = memory_needed(settings, 1)[0]
    print(f"\n{name}: {smaller:.1f} and {larger:.1f} bytes a site; {peaks[3] / estimate:.0%} of it")
    assert sites[3] > 0.99e7
    assert larger < 1.25 * smaller + 4
    assert peaks[3] < estimate
