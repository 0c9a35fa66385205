"""Inputs against slow, obvious versions."""

import numpy as np
import pandas as pd
import pytest

from glucast.features.build import build_features
from glucast.features.curves import carbs_remaining, insulin_remaining
from tests.made_up import DAY, START, table, validated_log, wandering

FOUR_DAYS = np.arange(0, 4 * DAY, 5)


def inputs(minutes, *arguments, **tables):
    """A row for each of `minutes`."""
    features = build_features(validated_log(minutes, *arguments, **tables))
    return pd.DataFrame(features.inputs.astype(float), minutes, features.names)


@pytest.mark.parametrize("step", [1, 5, 15])
def test_a_steady_rise_looks_the_same_through_every_sensor(step):
    minutes = np.arange(0, 481, step)
    last = inputs(minutes, 80 + 0.4 * minutes).iloc[-1]
    names = ["mgdl", "rise_5", "rise_30", "rise_180", "bend_15", "over_min_120", "under_max_120", "history_seen"]
    assert last[names].tolist() == pytest.approx([272, 2, 12, 72, 0, 48, 0, 1], abs=1e-3)
    assert last["reading_age_1"] == max(step, 5)  # a 1-minute sensor passes for a 5-minute one


def test_window_statistics_match_rolling_ones():
    mgdl = pd.Series(wandering(len(FOUR_DAYS)), FOUR_DAYS)
    slow = {"over_mean_30": mgdl - mgdl.rolling(7).mean(), "spread_120": mgdl.rolling(25).std(ddof=0)}
    slow |= {"under_max_120": mgdl.rolling(25).max() - mgdl, "rise_60": mgdl.diff(12)}
    slow |= {"trait_over_mean_day": mgdl - mgdl.rolling(288).mean(), "trait_low_day": (mgdl < 70).rolling(288).mean()}
    np.testing.assert_allclose(
        inputs(FOUR_DAYS, mgdl.to_numpy())[list(slow)][288:], pd.DataFrame(slow)[288:], atol=1e-3
    )


def test_history_is_sampled_back_from_a_scan_between_readings():
    assert inputs([0, 15, 30, 37], [100, 130, 130, 144]).loc[37, ["rise_5", "rise_30"]].tolist() == [10, 30]


def test_no_line_is_drawn_across_a_long_gap():
    last = inputs([0, 5, 300, 305], [250, 250, 100, 104]).iloc[-1]
    assert last[["rise_5", "rise_120", "history_seen"]].tolist() == pytest.approx([4, 4, 2 / 25])


def test_the_time_of_day_is_local_through_a_clock_change():
    change = (pd.Timestamp("2025-03-30 01:00", tz="UTC") - START).total_seconds() / 60  # a Sunday
    clock = inputs([change - 30, change + 30, change + 22.5 * 60], timezone="Europe/London")
    assert clock[["clock_hour", "clock_weekend"]].to_numpy().tolist() == [[0.5, 1], [2.5, 1], [0.5, 0]]


def test_the_usual_day_expects_what_happened_at_this_time_on_earlier_days():
    minutes = np.arange(0, 15 * DAY, 15)
    usual = inputs(minutes, np.interp(minutes % DAY, [450, 480, 900, 1200], [100, 160, 160, 100]))
    assert usual.loc[420, "usual_rise_120"] == 0
    assert 0 < usual.loc[DAY + 420, "usual_rise_120"] < usual.loc[14 * DAY + 420, "usual_rise_120"] < 60
    assert usual.loc[14 * DAY + 420, ["usual_rise_120", "usual_gap_120"]].tolist() == pytest.approx([55, 60], abs=5)
    assert usual.loc[14 * DAY + 120, "usual_rise_120"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("name", "curve"), [("bolus", insulin_remaining), ("carbs", carbs_remaining)])
def test_what_is_on_board_matches_a_sum_over_the_log_in_usual_amounts(name, curve):
    events = {20: 4.0, 433: 8.0, 500: 3.0, 901: 5.0}
    insulin = table("insulin", list(events), kind="bolus", units=list(events.values()))
    found = inputs(FOUR_DAYS[:288], insulin=insulin, meals=table("meals", list(events), carbs_g=list(events.values())))
    for now in FOUR_DAYS[4:288]:
        past = {given: amount for given, amount in events.items() if given <= now}
        slow = sum(amount * curve(np.array(now - given)) for given, amount in past.items()) / np.mean([*past.values()])
        assert found.loc[now, f"{name}_on_board"] == pytest.approx(slow, abs=0.1)  # ages are binned
        assert found.loc[now, f"{name}_age"] ** 2 == pytest.approx(now - max(past), abs=0.01)


def test_basal_is_a_share_of_the_usual_rate():
    starts = np.arange(0, 4 * DAY, 60)
    rates = np.select([starts == 3 * DAY, starts == 3 * DAY + 120], [0.0, 1.6], 0.8)
    share = inputs(FOUR_DAYS, insulin=table("insulin", starts, kind="basal_rate", rate_u_h=rates))["basal_share_45"]
    assert share[3 * DAY + np.array([0, 60, 180])].tolist() == pytest.approx([1, 0, 2], rel=0.04)


def test_steps_and_sleep_count_from_the_end_of_their_interval():
    activity, sleep = table("activity", [30, 601], steps=[1.0, 1500]), table("sleep", [421], duration_min=400.0)
    found = inputs(FOUR_DAYS[:288], activity=activity, sleep=sleep)
    assert found.loc[[600, 605, 620], "activity_steps_15"].tolist() == [0, 10, 0]
    np.testing.assert_equal(found.loc[[420, 425], "sleep_awake_min"].to_numpy(), [np.nan, 4])


def test_with_glucose_alone_the_other_inputs_are_unknown():
    last = inputs(FOUR_DAYS).iloc[-1]
    others = last.filter(regex="^(bolus|carbs|nutrient|basal|activity|sleep)_")
    assert others.dropna().to_dict() == {f"{name}_logged": 0 for name in ("bolus", "carbs", "basal", "activity")}
    assert np.isfinite(last.filter(regex="^(mgdl|rise|trait|clock|reading)")).all()


def test_a_quiet_night_is_zero_but_a_silent_log_is_unknown():
    insulin = table("insulin", [60], kind="bolus", units=5.0)
    found = inputs(FOUR_DAYS, insulin=insulin, meals=table("meals", [60], carbs_g=50.0))
    for name in ("bolus_on_board", "carbs_on_board"):
        np.testing.assert_equal(found.loc[[55, 60, 900, 3 * DAY + 120], name].to_numpy(), [np.nan, 1, 0, np.nan])
    assert found["nutrient_fat_g"].isna().all()
