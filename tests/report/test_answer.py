"""What one size may claim."""

import pytest

import sqens_hpc as sqens
from sqens_hpc.report.figures.catalogue import PANELS
from sqens_hpc.report.page import render_page
from tests.answers.exact import simulate
from tests.report.results import draw_figure, found, report_only, sampled, shown


@pytest.fixture(scope="module")
def above_tc():
    """The Ising model has no transition at T = 2.3, but a small lattice has a loop."""
    return sqens.analyze(
        simulate(
            model={"name": "ising", "L": 8},
            ensemble={
                "variable": "magnetisation",
                "temperature": 2.3,
                "lambda": 1,
                "kappa": {"from": -1.4, "to": 1.4, "count": 15},
            },
            run={"sweeps": 20_000, "seed": 1},
        )
    )


def test_one_size_shows_a_loop_and_says_what_would_decide(above_tc, monkeypatch):
    report_only(monkeypatch, PANELS, "psi")
    assert abs(above_tc.transition.beta_infinite.value) < 0.01
    for words in (repr(above_tc), above_tc._repr_html_(), render_page(shown(above_tc))):
        words = " ".join(words.split())
        assert "Loop at L = 8" in words
        assert "Transition at" not in words
        assert "infinite lattice" not in words
        assert "If the transition is of first order" in words
        assert "three or more sizes to sqens scale" in words


def test_the_close_up_names_the_size_of_its_loop(above_tc):
    note = draw_figure([above_tc], "close-up").axes[0].texts[-1]
    assert note.get_text().startswith("loop at $L$ = 8\n")


def test_a_run_that_cannot_tell_does_not_deny_a_transition():
    heading = shown(found(sampled, kappa=(-1.0,))).answer().heading
    assert heading == "Cannot tell (not-covered)"
