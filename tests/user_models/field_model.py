"""The Ising model in a field, as a text that builds what the environment tells it to."""

FIELD_MODEL = """
import os

import numpy as np

from sqens_hpc import Model

BONDS_FIRST = os.environ.get("CHANGES", os.environ.get("TERMS", "bonds")).startswith("bonds")


class InAField(Model):
    spin_type = "bit"

    def __init__(self, J: float = 1.0):
        couplings = {"bonds": -J, "field": -float(os.environ.get("FIELD", 0.25))}
        self.term_names = os.environ.get("TERMS", "bonds field").split()
        self.couplings = [couplings[name] for name in self.term_names]
        self.weight = int(os.environ.get("WEIGHT", 1))

    def random(self, rng):
        return 2 * rng.integers(0, 2, self.shape) - 1

    def ordered(self):
        return np.ones(self.shape)

    def ground(self):
        return np.dot(self.couplings, self.terms(self.ordered())), 0.0

    def terms(self, s):
        bonds = np.sum(s * (np.roll(s, 1, 0) + np.roll(s, 1, 1)))
        sums = {"bonds": bonds, "field": self.weight * np.sum(s)}
        return tuple(sums[name] for name in self.term_names)

    @staticmethod
    def propose(spin, randoms, parameters):
        return -spin

    @staticmethod
    def change(old, new, near, parameters):
        bonds = (new - old) * (near[0] + near[1] + near[2] + near[3])
        return (bonds, new - old) if BONDS_FIRST else (new - old, bonds)
"""
