import numpy as np
import pytest

from sqens_hpc.user_models.blame import Flaw
from sqens_hpc.user_models.symmetry import SAMPLES, check_symmetry

TURN = 2 * np.pi
SPINS = {
    "3 states": lambda r: (3 * r).astype(np.int8),
    "100 states": lambda r: (100 * r).astype(np.int8),
    "clock": lambda r: np.floor(6 * r) * TURN / 6,
    "angle": lambda r: TURN * r,
    "unbounded": lambda r: np.log(r / (1 - r)),
    "circle": lambda r: np.exp(1j * TURN * r),
}


def check(spins, propose):
    rng = np.random.default_rng(0)
    check_symmetry(SPINS[spins](rng.random(SAMPLES)), lambda s: propose(s, rng.random(len(s))), rng)


@pytest.mark.parametrize(
    ("spins", "propose"),
    [
        ("3 states", lambda s, r: (s + 1 + (r < 0.5)) % 3),
        ("3 states", lambda s, r: s + np.where(r < 0.5, 1, -1)),  # heights have no bounds
        ("100 states", lambda s, r: (100 * r).astype(int)),
        ("clock", lambda s, r: (s + np.where(r < 0.5, 1, 5) * TURN / 6 + 1e-9) % TURN),
        ("angle", lambda s, r: (s + r - 0.5) % TURN),
        ("angle", lambda s, r: s + r - 0.5),
        ("angle", lambda s, r: TURN * r),
        ("angle", lambda s, r: np.where(s + r - 0.5 < 0, s, s + r - 0.5)),
        ("unbounded", lambda s, r: s + 3 * (r - 0.5)),
        ("unbounded", lambda s, r: np.where(r < 0.5, -s, s + 4 * (r - 0.75))),
        ("circle", lambda s, r: s * np.exp(1j * (r - 0.5))),
    ],
)
def test_symmetric_proposals_pass(spins, propose):
    assert check(spins, propose) is None


@pytest.mark.parametrize(
    ("spins", "propose", "cause"),
    [
        ("3 states", lambda s, r: (s + 1 + (r < 0.46)) % 3, "probability 0.5"),
        ("3 states", lambda s, r: np.where(s == 1, 2 * (r < 0.5), 1), "probability 1, but back"),
        ("3 states", lambda s, r: 2 - s, "no chain of proposals leads from 0 to 1"),
        ("100 states", lambda s, r: (99 * r).astype(int), "goes from 99"),
        ("100 states", lambda s, r: (100 * r**1.1).astype(int), "as likely"),
        ("angle", lambda s, r: (s + r) % TURN, "but back in 0"),
        ("angle", lambda s, r: (s + r - 0.45) % TURN, "as likely"),
        ("angle", lambda s, r: np.clip(s + r - 0.5, 0, TURN), "from many spins to just"),
        ("unbounded", lambda s, r: s * (0.5 + r), "as likely"),
        ("unbounded", lambda s, r: 0.8 * s + r - 0.5, "as likely"),
        ("circle", lambda s, r: s * np.exp(1j * (r - 0.4)), "took angles"),
        ("circle", lambda s, r: np.exp(1j * np.pi * r), "as likely"),
    ],
)
def test_lopsided_proposals_are_caught(spins, propose, cause):
    with pytest.raises(Flaw, match=cause):
        check(spins, propose)
