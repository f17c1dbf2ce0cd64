"""The samplers that ours is held against: a plain loop in C, peapods, mcising, dwave-samplers."""

import ctypes
import functools
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.cases import Case
from sqens_hpc.kernels.simd.generator import seed_generator

OFFSETS = ((1, 0), (0, 1), (1, 1), (1, -1))  # of the J1-J2 model's bonds


@functools.cache
def compiled(name: str) -> ctypes.CDLL:
    """A C file of this folder."""
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name(f"{name}.c"), Path(folder, f"{name}.so")
        flags = ["-O3", "-march=native", "-shared", "-fPIC"]
        subprocess.run(
            [os.environ.get("CC", "cc"), *flags, source, "-o", library, "-lm"], check=True
        )
        return ctypes.CDLL(str(library))


class PlainLoop:
    """metropolis.c, in the same Gaussian ensemble as our run."""

    def __init__(self, case: Case, spins: np.ndarray, energy: float, seed: int = 0) -> None:
        self.spins, self.energy = spins.copy(), energy
        self._case, self._generator = case, seed_generator(seed)
        self._loop = getattr(compiled("metropolis"), case.model)

    def advance(self, sweeps: int) -> np.ndarray:
        """The energy after each sweep."""
        case, trace = self._case, np.empty(sweeps)
        reals = (self.energy, case.stiffness / case.sites, case.kappa * case.sites)
        self._loop(
            *(ctypes.c_void_p(a.ctypes.data) for a in (self.spins, self._generator, trace)),
            ctypes.c_long(sweeps),
            case.L,
            *map(ctypes.c_double, (*reals, case.parameter[1])),
        )
        self.energy = trace[-1]
        return trace


class Peapods:
    """Canonical Metropolis, with parallel tempering if it is given several betas."""

    def __init__(self, case: Case, betas: np.ndarray) -> None:
        os.environ["RAYON_NUM_THREADS"] = "1"
        from peapods import Ising

        couplings = np.tile([1, 1, -case.parameter[1], -case.parameter[1]], (case.L, case.L, 1))
        offsets = [list(offset) for offset in OFFSETS]
        self._model = Ising((case.L, case.L), couplings, 1 / betas, neighbor_offsets=offsets)
        self._swap_every = 1 if len(betas) > 1 else None

    def advance(self, sweeps: int) -> np.ndarray:
        """The mean of u at each beta."""
        self._model.sample(sweeps, pt_interval=self._swap_every, warmup_ratio=0.0, sequential=True)
        return -np.asarray(self._model.energies_avg)


class Mcising:
    """Canonical Metropolis in its compiled core, on one thread and with no measurements."""

    def __init__(self, case: Case, spins: np.ndarray) -> None:
        from mcising._core import IsingSimulation

        # Its couplings are all ferromagnetic if positive, and our J2 is the opposite.
        self._model = IsingSimulation(case.L, 1.0, -case.parameter[1], 0.0, 0.0, 1, "metropolis")
        self._model.set_spins(np.ascontiguousarray(spins))
        self._temperature = 1 / case.beta

    def advance(self, sweeps: int) -> None:
        self._model.sweep(sweeps, temperature=self._temperature)


class Dwave:
    """The simulated annealer of dwave-samplers, held at one beta."""

    def __init__(self, case: Case, spins: np.ndarray) -> None:
        import dimod
        from dwave.samplers import SimulatedAnnealingSampler

        sites = np.arange(case.sites).reshape(case.L, case.L)
        bonds = (
            np.tile(sites.ravel(), len(OFFSETS)),
            np.concatenate([np.roll(sites, offset, (0, 1)).ravel() for offset in OFFSETS]),
            np.repeat([-1, -1, case.parameter[1], case.parameter[1]], case.sites),
        )
        self._model = dimod.BQM.from_numpy_vectors(np.zeros(case.sites), bonds, 0.0, "SPIN")
        self._sampler, self._beta = SimulatedAnnealingSampler(), case.beta
        self._start: Any = (spins.reshape(1, -1), range(case.sites))

    def advance(self, sweeps: int) -> float:
        """The last energy. Each call starts from the same spins, and sets the model up anew."""
        samples = self._sampler.sample(
            self._model,
            beta_schedule_type="custom",
            beta_schedule=np.full(sweeps, self._beta),
            initial_states=self._start,
        )
        return float(samples.record.energy[0])
