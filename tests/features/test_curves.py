import numpy as np
import pytest

from glucast.features import delivery
from glucast.features.curves import carbs_remaining, insulin_remaining, summed_response
from glucast.vocabulary.rows import Rows
from tests.made_up import DAY, START_MIN, table


@pytest.mark.parametrize(
    ("peak_min", "expected"), [(75, [0.7793, 0.4498, 0.2082, 0.0727]), (55, [0.6807, 0.3144, 0.1147, 0.0316])]
)
def test_insulin_follows_loops_curve_after_ten_minutes(peak_min, expected):
    remaining = insulin_remaining(10 + np.array([-10, 0, 60, 120, 180, 240, 360, 999]), peak_min)
    assert remaining == pytest.approx([1, 1, *expected, 0, 0], abs=1e-4)


def test_carbohydrate_follows_loops_curve_after_ten_minutes():
    absorbed = 1 - carbs_remaining(10 + 180 * np.array([0, 0.1, 0.15, 0.5, 0.75, 1, 2]))
    assert absorbed == pytest.approx([0, 0.0494, 0.1111, 0.6296, 0.9074, 1, 1], abs=1e-4)


def test_responses_add_up_as_in_a_plain_loop():
    rng = np.random.default_rng(0)
    events, units, times = rng.uniform(0, DAY, 20), rng.uniform(1, 9, 20), np.sort(rng.uniform(0, DAY, 50))
    doses = list(zip(events, units, strict=True))
    slow = [
        sum(dose * insulin_remaining(now - given) for given, dose in doses if 0 <= now - given < 360) for now in times
    ]
    assert summed_response(events, units, times, insulin_remaining, 360) == pytest.approx(slow)


def delivered_by(pulses, *minutes):
    times, units = pulses
    return [units[times <= START_MIN + minute].sum() for minute in minutes]


def test_an_extended_bolus_counts_only_as_far_as_it_has_run():
    insulin = table("insulin", [0, 10], kind="bolus", units=[6, 2], duration_min=[60, np.nan])
    assert delivered_by(delivery.boluses(Rows.of(insulin)), 0, 10, 30, 60, 999) == pytest.approx([0, 3, 5, 8, 8])


def test_a_basal_rate_runs_until_the_next_or_its_duration_or_for_a_day():
    rates = {"rate_u_h": [1.2, 0, 3, 1], "duration_min": [np.nan, np.nan, 20, np.nan]}
    pulses = delivery.pump_basal(Rows.of(table("insulin", [0, 62, 120, 180], kind="basal_rate", **rates)))
    assert delivered_by(pulses, 30, 120, 180, 9 * DAY) == pytest.approx([0.6, 1.24, 2.24, 26.24])
