"""The loop and its schedule, on a clock that only the sampler and the saves move."""

import math
from dataclasses import replace
from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from sqens_hpc.parallel.watchdog import Deadline
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.sampling.schedule import SAVE_SECONDS, STRIDE_SECONDS, Schedule, sample
from sqens_hpc.storage.records import Progress


class Timed:
    """A sampler with a stage for each (sweeps, seconds a sweep)."""

    def __init__(self, stages, save_seconds=0.01):
        self.stages, self.save_seconds = stages, save_seconds
        self.progress = Progress("warmup", 0, stages[0][0], 0, False)
        self.now, self.strides, self.saves = 0.0, [], []

    def advance(self, sweeps):
        now = self.progress
        sweeps = min(sweeps, now.goal - now.sweep)
        self.strides.append(sweeps * self.stages[now.step][1])
        self.now += self.strides[-1]
        self.progress = now = replace(now, sweep=now.sweep + sweeps)
        if now.sweep == now.goal and now.step + 1 == len(self.stages):
            self.progress = replace(now, finished=True)
        elif now.sweep == now.goal:
            self.progress = replace(
                now, sweep=0, goal=self.stages[now.step + 1][0], step=now.step + 1
            )

    def state(self):
        return self.progress

    def save(self, state):
        self.now += self.save_seconds
        self.saves.append(self.now)
        self.saved = state

    def run(self, deadline=math.inf, save_every=None):
        schedule = Schedule(SingleRank(), Deadline(deadline), save_every, clock=lambda: self.now)
        return sample(self, schedule, self.save, lambda progress: None)


def test_strides_soon_reach_their_length_and_stay_short_when_a_stage_is_slower():
    timed = Timed([(10**7, 1e-6), (10**4, 1e-3)])
    assert timed.run() is None
    assert max(timed.strides) < 1.01 * STRIDE_SECONDS
    assert len(timed.strides) < 20 / STRIDE_SECONDS + 20
    assert timed.saved.finished


def test_saves_come_at_once_then_ever_more_rarely_up_to_a_minute():
    timed = Timed([(10**6, 1e-3)])
    timed.run()
    gaps = [later - earlier for earlier, later in pairwise(timed.saves[:-1])]
    assert timed.saves[0] < 0.1
    assert gaps[0] < 6
    assert SAVE_SECONDS < gaps[-1] <= max(gaps) < SAVE_SECONDS + 1


def test_slow_saves_cost_two_per_cent():
    timed = Timed([(5000, 1.0)], save_seconds=10)
    timed.run()
    assert 0.015 < 10 * (len(timed.saves) - 2) / timed.now < 0.02


def test_an_interval_that_is_asked_for_is_obeyed():
    timed = Timed([(10**4, 1e-3)], save_seconds=0.05)
    timed.run(save_every=0.05)
    assert 90 < len(timed.saves) < 210


@settings(derandomize=True, max_examples=60, deadline=None)
@given(sweep=st.floats(-6, 0.5), save=st.floats(-3, 0.5), limit=st.floats(20, 100))
def test_the_last_save_ends_before_the_deadline_and_not_long_before(sweep, save, limit):
    sweep, save = 10**sweep, 10**save
    timed = Timed([(10**15, sweep)], save)
    assert timed.run(limit) == "the time limit"
    assert limit - 2 * (sweep + save) - 3.1 < timed.saves[-1] < limit
    assert timed.saved == timed.progress
