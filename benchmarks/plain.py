"""Each plain kernel against the same loop in C, and a user's model against the built-in one.

    python -m benchmarks.plain

The kernels are timed inside a whole simulation, with all its measurements; the C loops measure
only the energy. The two take turns, and the best of each counts. The mean energies show that both
sample the same ensemble. Needs a C compiler, `cc`.
"""

import ctypes
import functools
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.effort import QUICK
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.sampling.building import build_model
from sqens_hpc.sampling.simulation import Simulation
from sqens_hpc.spec.runfile import build_settings
from sqens_hpc.storage.records import decode_spins

HERE = Path(__file__).parent
SWEEPS, TURNS = (64, 1) if QUICK else (2048, 5)

# Each lattice has 4,096 sites. The ensembles sit at the transitions, but for the two marked.
POTTS = {"name": "potts", "L": 64, "q": 10}
CASES = [
    ({"name": "j1j2", "L": 64, "J2": 0.6}, {"lambda": 5, "kappa": -1.16}),
    ({"name": "ising", "L": 64}, {"lambda": 5, "kappa": -1.5}),
    ({"name": "ising", "L": 64}, {"lambda": 5, "kappa": -2.1}),  # cold
    ({"name": "ising", "L": 64}, {"lambda": 5, "kappa": -0.4}),  # hot
    ({"name": "ising", "L": 16, "dim": 3}, {"lambda": 5, "kappa": -1.05}),
    (POTTS, {"lambda": 5, "kappa": -1.6}),
    ({"name": "potts", "L": 16, "dim": 3, "q": 3}, {"lambda": 5, "kappa": -1.76}),
    ({"name": "blume-capel", "L": 64, "Delta": 1.9}, {"lambda": 50, "kappa": -0.02}),
    ({"name": "blume-capel", "L": 16, "dim": 3, "Delta": 2.9}, {"lambda": 50, "kappa": 0.1}),
    ({"name": "j1j2", "L": 64, "J2": 0.6}, {"kind": "power", "l": 3.3, "kappa": 2.2}),
    (POTTS, {"kind": "power", "l": 0.1, "kappa": 1.0}),
]


class Run(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("spins", "state")),
        *((name, ctypes.c_long) for name in ("L", "sweeps")),
        *((name, ctypes.c_double) for name in ("energy", "constant", "kappa", "shape", "sum")),
    )


@functools.cache
def library():
    with tempfile.TemporaryDirectory() as folder:
        built = Path(folder, "plain.so")
        flags = ["-O3", "-march=native", "-shared", "-fPIC"]
        subprocess.run(["cc", *flags, HERE / "plain.c", "-o", built, "-lm"], check=True)
        return ctypes.CDLL(str(built))


class Ours:
    def __init__(self, model, ensemble):
        run = {"sweeps": 10**9, "warmup": SWEEPS, "seed": 1, "kernel": "reference"}
        self.settings = build_settings({"model": model, "ensemble": ensemble, "run": run})
        self.simulation = Simulation(self.settings, SingleRank())
        self.turn()

    def turn(self):
        self.simulation.advance(SWEEPS)

    def u(self):
        streams = self.simulation.state().streams
        return streams.shift[0] + streams.moments[0, :, 0].sum() / streams.samples.sum()


class InC:
    """Goes on from the configuration that our kernel has reached."""

    def __init__(self, ours, keys, ensemble):
        model, replicas = build_model(ours.settings.model), ours.simulation.state().replicas
        self.spins = decode_spins(
            replicas.configurations[0], model.spin_type, model.lattice.shape
        ).copy()
        self.state = np.random.SeedSequence(1).generate_state(4, np.uint64)
        constant = keys.get("J2") or keys.get("q") or keys.get("Delta") or 0
        shape = ensemble.get("lambda") or ensemble["l"]
        arrays = (self.spins.ctypes.data, self.state.ctypes.data)
        numbers = (replicas.energies[0], constant, ensemble["kappa"], shape)
        self.run, self.means = Run(*arrays, model.lattice.extents[0], SWEEPS, *numbers), []
        name = f"{keys['name'].replace('-', '_')}_{model.lattice.dim}_{ours.settings.ensemble.kind}"
        self.loop = getattr(library(), name)

    def turn(self):
        self.loop(ctypes.byref(self.run))
        self.means.append(self.run.sum / SWEEPS / self.spins.size)

    def u(self):
        return np.mean(self.means)


def race(label, *runners):
    best = [np.inf] * len(runners)
    for _ in range(TURNS):
        for i, runner in enumerate(runners):
            start = time.thread_time()
            runner.turn()
            best[i] = min(best[i], (time.thread_time() - start) / SWEEPS / 4096 * 1e9)
    energies = "".join(f"{runner.u():9.3f}" for runner in runners)
    print(f"{label:58}{best[0]:7.2f}{best[1]:7.2f}{best[1] / best[0]:7.2f}{energies}", flush=True)


def describe(model, ensemble):
    keys = " ".join(f"{key}={value}" for key, value in model.items() if key != "name")
    return f"{model['name']} {keys}, {ensemble.get('kind', 'gaussian')} {ensemble['kappa']}"


def main():
    print(f"{'ns an attempt':58}{'ours':>7}{'C':>7}{'ratio':>7}{'our u':>9}{'C u':>9}")
    for model, ensemble in CASES[: 1 if QUICK else None]:
        ours = Ours(model, ensemble)
        race(describe(model, ensemble), ours, InC(ours, model, ensemble))

    print(f"\n{'':55}{'built in':>10}{'own':>7}{'ratio':>7}")
    ensemble = {"lambda": 5, "kappa": -1.6}
    own = {"file": str(HERE / "own_potts.py"), "L": 64, "q": 10}
    race(describe(POTTS, ensemble), Ours(POTTS, ensemble), Ours(own, ensemble))


if __name__ == "__main__":
    main()
