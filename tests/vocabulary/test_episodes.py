import runpy

import numpy as np
import pandas as pd
import pytest

from glucast.vocabulary.episodes import find_episodes, is_due
from glucast.vocabulary.logs import minutes
from tests.made_up import START_MIN, at
from tests.support import SHARED, needs_shared


@pytest.mark.parametrize(
    ("step", "mgdl", "expected"),
    [
        (5, [], []),
        (5, [80, 65, 65, 80], []),
        (5, [70, 70, 70], []),
        (5, [80, 65, 65, 65, 80], [(5, 15)]),
        (15, [80, 65, 65, 80], [(15, 30)]),
        (1, [65] * 9, []),
        (1, [65] * 10, [(0, 9)]),
        (25, [65, 65, 65], []),  # gaps between them
        (5, [65, np.nan, 65, 65], []),
        (5, [65, 80, 65, 65, 65], [(10, 20)]),
        (5, [65, 65, 65, 80, 80, 65], [(0, 25)]),
        (5, [65, 65, 65, 80, 80, 80, 65], [(0, 10)]),
        (5, [65, 65, 65, 80, 80, 80, 65, 65, 65], [(0, 10), (30, 40)]),
    ],
)
def test_a_low_lasts_ten_minutes_and_ends_after_fifteen_back_in_range(step, mgdl, expected):
    starts, ends = find_episodes(step * np.arange(len(mgdl), dtype=float), np.array(mgdl, float), "low")
    assert list(zip(starts, ends, strict=True)) == expected


def test_a_clock_that_jitters_changes_no_episode():
    seconds = np.array([300, 600, 899, 1200, 1500, 1800, 2098, 2400, 2697])
    starts, ends = find_episodes(START_MIN + seconds / 60, np.array([65, 65, 65, 80, 80, 80, 65, 65, 65.0]), "low")
    np.testing.assert_allclose((np.array([starts, ends]) - START_MIN) * 60, [[300, 2098], [899, 2697]], atol=1e-3)


@needs_shared
@pytest.mark.parametrize("steps_s", [(299, 300, 301), (60,), (240, 300, 360), (300, 900, 1140, 1199, 1200, 1201)])
def test_the_episodes_are_the_scorers(steps_s):
    chance = np.random.default_rng(0)
    times = at(np.cumsum(chance.choice(steps_s, 3000)) / 60)
    mgdl = 70 + np.convolve(chance.normal(size=3004), np.ones(5), "valid")
    expected = runpy.run_path(SHARED / "tools/score.py")["low_episodes"](pd.Series(mgdl, times))
    assert len(expected) >= 5
    found = find_episodes(minutes(times), mgdl, "low")
    np.testing.assert_array_equal(found, [minutes(expected["start"]), minutes(expected["end"])])


def test_a_high_is_over_250():
    starts, ends = find_episodes(5.0 * np.arange(6), np.array([250, 250, 251, 300, 251, 250.0]), "high")
    assert (starts.tolist(), ends.tolist()) == ([10], [20])


def test_an_episode_is_due_from_45_minutes_before_it_until_its_end():
    due = is_due(np.array([54, 55, 100, 130, 131, 460.0]), np.array([100, 500.0]), np.array([130, 520.0]))
    assert due.tolist() == [False, True, True, True, False, True]
