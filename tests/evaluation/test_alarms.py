from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from glucast.evaluation.alarms import rule_rates, score_alarms, summarise_alarms, warnings_min
from glucast.features.build import build_features
from glucast.workspace.settings import AlarmSettings
from tests.made_up import DAY, validated_log

TIMES = np.arange(0, DAY + 1, 5)
LAYER = SimpleNamespace(threshold=lambda event, budget: 0.5)


@pytest.mark.parametrize(
    ("alarms", "expected"),
    [([55], 45), ([95], 5), ([54], np.nan), ([96], np.nan), ([10, 60, 90], 40), ([], np.nan)],
)
def test_the_warning_is_the_first_alarm_from_45_to_5_minutes_before(alarms, expected):
    np.testing.assert_equal(warnings_min(np.array(alarms, float), np.array([100.0])), [expected])


def scored(lows_from, at_risk, flag=""):
    """A day with half-hour lows. Returns the scores, and the minutes at which low alarms sounded."""
    low = np.isin(TIMES, [start + each for start in lows_from for each in range(0, 31, 5)])
    rows = build_features(validated_log(TIMES, np.where(low, 60.0, 130.0), flag))
    chances = np.column_stack([np.isin(TIMES, at_risk), np.zeros(len(TIMES))])
    scores, raised = score_alarms(rule_rates(rows, 45), rows, chances, LAYER, AlarmSettings())
    return scores, TIMES[raised["low"]].tolist()


def figures(*scores, part="all"):
    summary = summarise_alarms(pd.concat(scores)).set_index(["event", "method", "budget_per_day", "part"])
    return summary.loc["low", "model", 1.0, part].tolist()


def test_alarms_are_scored_by_episode_by_day_and_by_night():
    # In time for the night's low; late for the second, but not false; in time for the third; then two false ones.
    scores, alarms = scored([180, 600, 900], [150, 155, 160, 610, 890, 1200, 1240, 1245])
    assert alarms == [150, 610, 890, 1200, 1245]
    assert figures(scores) == pytest.approx([3, 2 / 3, 2, 20])
    assert figures(scores, part="night") == pytest.approx([1, 1, 0, 30])
    assert figures(scores, part="day") == pytest.approx([2, 0.5, 2 / 0.75, 10], rel=0.01)


def test_patients_are_pooled_by_episode_and_by_day_of_wear():
    assert figures(scored([180, 600, 900], [170])[0], scored([600], [100, 580])[0]) == pytest.approx([4, 0.5, 0.5, 15])


def test_a_stuck_sensor_makes_no_episode():
    np.testing.assert_allclose(figures(scored([600], [580], flag="flat line")[0]), [0, np.nan, 1, np.nan])
