import numpy as np
import pytest

from sqens_hpc.ensembles.eta import custom, power, shell
from sqens_hpc.kernels import weight
from sqens_hpc.sampling import replicas
from tests.answers.exact import simulate
from tests.processes.commands import bits


@pytest.mark.parametrize("eta", [power(3), shell(0.4, 3), custom("sqrt(1 + cosh(u - kappa))/3")])
def test_compiled_formulas_equal_numpy(eta):
    kappa, u = np.linspace(0.1, 1, 7), np.linspace(-2, 2, 7)
    for order in range(3):
        ours = weight.derivatives(eta, kappa, u, order)
        assert ours == pytest.approx(eta.derivative(kappa, u, order), rel=1e-12)


def test_the_memo_changes_no_bit(monkeypatch):
    """It is not saved, so a restart begins with an empty one."""
    tables = {
        "model": {"name": "j1j2", "L": 6, "J2": 0.6},
        "ensemble": {"kind": "power", "l": 4, "kappa": [0.5, 1, 2]},
        "run": {"sweeps": 500, "warmup": 100, "seed": 1, "swap_every": 4},
    }
    remembering, exchange, forgotten = bits(simulate(**tables)), replicas.exchange, []

    def forgetting(span, *rest):
        forgotten.append(np.isfinite(span.weights.memo).sum())
        span.weights.memo[:] = np.nan
        return exchange(span, *rest)

    monkeypatch.setattr(replicas, "exchange", forgetting)
    assert bits(simulate(**tables)) == remembering
    assert min(forgotten) > 0
