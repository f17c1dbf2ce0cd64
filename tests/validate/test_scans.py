"""Scans of exactly solved models: their limits, their errors and their verdicts."""

import json
import os
import random
import signal
import subprocess
from contextlib import suppress

import numpy as np
import pytest

import sqens_hpc as sqens
from tests.answers.exact import table
from tests.answers.potts import exact_transition
from tests.answers.scanned import DELTA, blume_capel, potts
from tests.processes.commands import (
    FOR_EVER,
    HERE,
    bits,
    descendants,
    is_alive,
    started,
    wait_until,
    write_run_file,
)
from tests.processes.commands import sqens as command
from tests.validate.bounds import bound_errors, bound_pulls, capped_pull, judge

pytestmark = pytest.mark.validate

# Of the errors. Power laws serve on sizes far below the correlation length, as at q = 5 and 6, and
# their systematic error is then as large as the latent heat itself.
CAPS = {
    "exponential": {"beta": 1e-3, "latent_heat": 0.1},
    "power-law": {"beta": 1e-2, "latent_heat": 0.3},
    "binder": {"beta": 1e-2},
}


def pull(estimate, exact):
    return float((estimate.value - exact) / estimate.error)


def test_the_closed_forms_give_the_tabulated_values():
    for row in table("potts_2d.csv"):
        assert exact_transition(row["q"]) == pytest.approx((row["beta_c"], row["latent_heat"]))
    assert exact_transition(10, "triangular") == pytest.approx((0.91309896, 1.18872586))
    assert exact_transition(20, "honeycomb") == pytest.approx((2.39789527, 0.72825842))


@pytest.mark.parametrize(
    ("q", "wrong"), [(3, "first-order"), (4, "first-order"), (5, "no-transition")]
)
def test_weak_and_continuous_transitions_get_no_wrong_verdict(q, wrong, tmp_path):
    tables = {"model": {"name": "potts", "q": q}, "run": {"seed": q}}
    scan = sqens.scan(tables, tmp_path / f"weak{q}", largest=64)
    print(f"\n{scan!r}")
    assert scan.points[0].verdict.code != wrong
    if scaling := scan.points[0].scaling:
        misses = [
            capped_pull(name, getattr(scaling, name).limit, exact, CAPS[scaling.method][name])
            for name, exact in exact_transition(q)._asdict().items()
            if name in CAPS[scaling.method]
        ]
        bound_pulls("both", misses, worst=4)


@pytest.mark.parametrize("q", [10, 20])
@pytest.mark.parametrize("declared", [False, True])
def test_three_small_sizes(q, declared, tmp_path):
    """A measured ratio of phases hangs on the smallest size's one run, so it gets three scans."""
    betas, phases = [], []
    for seed in [q + 1, q + 101, q + 201] if declared else [q]:
        tables = {"model": potts(q, "square", declared), "run": {"sweeps": 1e6, "seed": seed}}
        scan = sqens.scan(tables, tmp_path / f"three{seed}", vary={"L": [16, 24, 32]})
        scaling = scan.points[0].scaling
        print(f"\nbeta {scaling.beta.limit}, phases {scaling.phases}", end="")
        assert scaling.phases_stated == (None if declared else q)
        # Unless the ratio is stated, three sizes leave it open whether it grows.
        assert scaling.beta.limit.error < (1e-3 if declared else 1e-4)
        (constant,) = (law for law in scaling.laws if law.name == "constant")
        assert constant.phases.error < 0.15 * q
        betas.append(pull(scaling.beta.limit, exact_transition(q).beta))
        phases.append(pull(constant.phases, q))
    print()
    bound_pulls("beta", betas, worst=3)
    bound_pulls("phases", phases, worst=4)


def test_the_default_precision_from_the_model_alone(tmp_path):
    (run_file := tmp_path / "potts.toml").write_text('[model]\nname = "potts"\nq = 10\n')
    done = command("scan", run_file, "--set", "run.seed=1", "--json", timeout=3600)
    print(f"\n{done.stderr}")
    (point,), rows = json.loads(done.stdout)["points"], table("potts_2d.csv")
    (exact,) = rows[rows["q"] == 10]
    assert point["verdict"]["code"] == "first-order"
    caps = {"beta": 5e-5, "latent_heat": 0.003 * 0.7, "two_sigma": 0.05 * point["two_sigma"]}
    misses = []
    for name, cap in caps.items():
        error, known = point[f"{name}_err"], exact["beta_c" if name == "beta" else name]
        bound_errors(f"{name} = {point[name]:.7g}", error, cap)
        misses.append((point[name] - known) / error)
    bound_pulls("the limits", misses, worst=3)


def test_the_first_order_line_of_blume_capel(tmp_path):
    vary, precision = {"T": [0.4, 0.45, 0.5, 0.55, 0.6]}, {"coupling": 6e-5}
    scan = sqens.scan(
        blume_capel(None, 7), tmp_path / "line", vary=vary, precision=precision, largest=32
    )
    print(f"\n{scan!r}")
    rows = scan.table().records()
    assert [row["verdict"] for row in rows[:4]] == ["first-order"] * 4
    assert rows[4]["verdict"] != "no-transition"
    known = rows[0], rows[2]
    misses = [(row["coupling"] - DELTA[row["temperature"]]) / row["coupling_err"] for row in known]
    judge("Delta", misses, [row["coupling_err"] for row in known], 1e-4, worst=3)
    for name in ("jump", "two_sigma"):
        assert np.all(np.diff([row[name] for row in rows]) < 0)
    assert rows[4]["jump"] < 0.6 * rows[0]["jump"]
    # Simpson's rule turns the slopes, each from its own point's jumps, into the fall of the line.
    for three in (rows[:3], rows[1:4]):
        weights, ends = np.array([1, 4, 1]) * 0.05 / 3, (three[0], three[2])
        fall = weights @ [row["slope_temperature"] for row in three]
        errors = [*(weights * [row["slope_temperature_err"] for row in three])]
        error = np.linalg.norm(errors + [row["coupling_err"] for row in ends])
        miss = ends[1]["coupling"] - ends[0]["coupling"] - fall
        # Most of this error is the slopes' systematic one, which more sweeps do not lower.
        judge("the fall", miss / error, error, 3e-4, worst=3)


def test_four_pooled_runs_halve_the_error():
    """Each run has the ladder of its own survey. One ratio is itself good to only a fifth."""
    ratios, pulls, errors = [], [], []
    for q in range(12, 26):
        model, length = {"name": "potts", "q": q, "L": 16}, {"sweeps": 1e5}
        settings = (sqens.settings(model, run=length | {"seed": 4 * q + k}) for k in range(4))
        runs = [sqens.analyze(sqens.run(each)) for each in settings]
        pooled = sqens.analyze(*runs)
        assert "disagree" not in [warning.code for warning in pooled.warnings]
        for name in ("beta", "mean_latent_heat", "barrier"):
            alone = np.mean([getattr(run.transition, name).error for run in runs])
            ratios.append(getattr(pooled.transition, name).error / alone)
        pulls.append(pull(pooled.transition.beta_infinite, exact_transition(q).beta))
        errors.append(pooled.transition.beta_infinite.error)
    print(f"\nerrors over those of one run: {np.round(ratios, 2)}; beta {np.round(pulls, 1)}")
    assert np.mean(ratios) == pytest.approx(0.5, abs=0.07)
    judge("beta", pulls, errors, 1e-3, worst=3)


def test_a_scan_that_is_killed_again_and_again_gives_the_same_bits(tmp_path):
    (run_file := tmp_path / "potts.toml").write_text('[model]\nname = "potts"\n[run]\nseed = 1\n')
    arguments = ["scan", run_file, "--vary", "q=16,18", "--precision", "1.3e-4", "--largest", 24]
    assert command(*arguments, "-o", tmp_path / "whole", timeout=3600).returncode == 0
    folder, rng, kills = tmp_path / "broken", random.Random(1), 0

    def saves():
        return {
            (path.name, path.stat().st_ino, path.stat().st_mtime_ns) for path in folder.glob("*.h5")
        }

    while True:
        before = saves()
        with started(
            *HERE.mpiexec(1 + kills % 3), *HERE.sqens, *arguments, "-o", folder
        ) as process:
            wait_until(lambda old=before: saves() != old or process.poll() is not None)
            with suppress(subprocess.TimeoutExpired):
                process.wait(rng.uniform(0, 4 * 1.5**kills))
            if process.poll() is not None:
                assert process.returncode == 0, process.communicate()[0]
                break
            victims = descendants(process.pid)
            for pid in victims[::-1]:
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            wait_until(lambda gone=victims: not any(map(is_alive, gone)), 10)
        kills += 1
    names = sorted(path.name for path in (tmp_path / "whole").glob("*.h5"))
    print(f"\n{kills} kills; sweeps: {[sqens.load(folder / name).sweeps for name in names]}")
    assert kills >= 3
    assert sorted(path.name for path in folder.glob("*.h5")) == names
    assert all(bits(folder / name) == bits(tmp_path / "whole" / name) for name in names)
    assert (folder / "limits.json").read_bytes() == (tmp_path / "whole/limits.json").read_bytes()


def test_one_interrupt_stops_every_team(tmp_path):
    """Under -n only rank 0 hears of it, and here each rank has a run of its own."""
    run_file, folder = write_run_file(tmp_path, sweeps=FOR_EVER), tmp_path / "run"
    arguments = ["scan", run_file, "--vary", "J2=0.6,0.7", "-n", 2, "--json"]
    with started(*HERE.sqens, *arguments, stderr=subprocess.PIPE) as process:
        wait_until(lambda: len(list(folder.glob("*.h5"))) == 2 or process.poll() is not None)
        process.send_signal(signal.SIGINT)
        printed, said = process.communicate(timeout=40)  # a round would end by itself after 60 s
    assert (process.returncode, json.loads(printed)["finished"]) == (75, False), said
    assert "Stopped by SIGINT and saved" in said
    assert [sqens.load(path).history[0].ranks for path in folder.glob("*.h5")] == [1, 1]
