import numpy as np
import pytest

from glucast.vocabulary.timeline import Split, known_before, split_origins, usual_step_min, values_near, worn_days
from tests.made_up import START_MIN


def test_the_backtest_is_the_last_fifth_of_the_origins_and_not_of_the_time():
    assert split_origins(np.arange(100.0) ** 2) == Split(calibrate_from=68**2, backtest_from=80**2)


@pytest.mark.parametrize(
    ("test_from", "expected"), [(39.5, Split(34, 39.5)), (-5, Split(-5, -5)), (500, Split(85, 500))]
)
def test_a_data_sets_own_split_stands(test_from, expected):
    assert split_origins(np.arange(100.0), test_from) == expected


def test_a_target_is_known_before_a_boundary_only_if_its_whole_tolerance_is():
    assert known_before(np.array([67, 67.5, 70]), 30, 100).tolist() == [True, False, False]


def test_the_nearest_value_counts_up_to_two_and_a_half_minutes_and_the_later_on_a_tie():
    times = START_MIN + 7 / 60 + np.array([0, 5, 30])
    wanted = times[0] + np.array([-2.6, -2.5, 2.4, 2.5, 7.5, 7.6, 32.5, 33])
    np.testing.assert_equal(values_near(times, np.array([1.0, 2, 3]), wanted), [np.nan, 1, 1, 2, 2, np.nan, 3, np.nan])
    assert np.isnan(values_near(np.empty(0), np.empty(0), wanted)).all()


def test_a_gap_counts_as_twenty_minutes_of_wear():
    assert worn_days(np.array([0, 5, 10, 5000, 5015.0])) == pytest.approx(45 / 1440)


def test_scans_do_not_hide_a_slow_sensors_step():
    beat = np.arange(0, 1440, 15.0)
    assert usual_step_min(np.union1d(beat, np.random.default_rng(0).integers(0, 1440, 60))) == 15
