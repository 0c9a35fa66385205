"""Time rules of the feature table. They cover every column, whatever is added."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glucast.features.build import build_features, build_stretch
from glucast.features.store import read_rows, write_rows
from glucast.vocabulary.units import HORIZONS_MIN
from glucast.workspace.partitions import partitions
from tests.features.pinned_patient import pinned_log
from tests.made_up import DAY, START_MIN, table, validated_log, wandering


def busy_log(seed, step, days):
    """Gaps, scans, odd seconds, and every kind of row in every table."""
    rng = np.random.default_rng(seed)

    def moments(a_day):
        times = rng.uniform(0, days * DAY, a_day * days)
        return np.unique(np.where(rng.random(len(times)) < 0.5, times // 5 * 5, times.round(1)))

    def rows(name, a_day, **highest):
        times = moments(a_day)
        return table(name, times, **{column: rng.uniform(1, top, len(times)) for column, top in highest.items()})

    beat = np.arange(0, days * DAY, step) + rng.choice([0, 0.3])
    for gap in moments(2):
        beat = beat[(beat < gap) | (beat > gap + rng.uniform(10, 200))]
    minutes = np.union1d(beat.round(1), moments(10))
    insulin = rows("insulin", 40, units=8, rate_u_h=2, duration_min=120)
    insulin["kind"] = rng.choice(["bolus", "basal_rate", "basal_dose", "long_acting"], len(insulin))
    insulin.loc[rng.random(len(insulin)) < 0.6, "duration_min"] = np.nan
    return validated_log(
        minutes,
        wandering(len(minutes), seed),
        timezone="Asia/Kolkata",
        insulin=insulin,
        meals=rows("meals", 6, carbs_g=90, protein_g=40, fat_g=40, fibre_g=9, energy_kcal=900),
        activity=rows("activity", 60, steps=500, met=8, heart_rate_bpm=150, acceleration=50, exercise_min=5),
        sleep=rows("sleep", 2, duration_min=500),
    )


def assert_same_inputs(first, second):
    assert first.names == second.names
    same = np.isclose(first.inputs, second.inputs, rtol=1e-5, atol=1e-5, equal_nan=True).all(axis=0)
    assert [name for name, agrees in zip(first.names, same, strict=True) if not agrees] == []


@given(st.integers(0, 999), st.sampled_from([1, 5, 15]), st.floats(0, 0.99))
def test_what_comes_after_an_origin_changes_none_of_its_inputs(seed, step, share):
    log, other = busy_log(seed, step, 3), busy_log(seed + 1, step, 4)
    count = 1 + int(share * len(log.glucose))
    moment = log.glucose["time"].iloc[count - 1]
    past = log.until(moment)
    another_future = log.with_tables(
        {name: pd.concat([past.tables[name], rows[rows["time"] > moment]]) for name, rows in other.tables.items()}
    )
    expected = build_features(past)
    assert not np.isinf(expected.inputs).any()
    for longer in (log, another_future):
        assert_same_inputs(build_features(longer).take(slice(count)), expected)


def test_the_busy_log_puts_every_input_to_work():
    features = build_features(busy_log(0, 5, 3))
    assert [name for name in features.names if np.isnan(features.column(name)).all()] == []


def test_flags_look_ahead_so_they_change_no_input():
    log = busy_log(0, 5, 3)
    flags = np.random.default_rng(0).choice(["", "flat line", "interpolated"], len(log.glucose))
    flagged = log.with_tables({"glucose": log.glucose.assign(flag=flags)})
    assert_same_inputs(build_features(flagged), build_features(log))


def test_a_live_forecast_gets_the_inputs_of_training_however_long_the_log():
    log = busy_log(3, 15, 190)
    whole = build_features(log)
    for row in (100, len(whole) // 2, len(whole) - 200):
        live = build_features(log.until(log.glucose["time"].iloc[row]), last=2)
        assert_same_inputs(live, whole.take(slice(row - 1, row + 1)))


@pytest.mark.parametrize("step", [1, 5, 15])
def test_a_target_is_the_nearest_real_reading_within_two_and_a_half_minutes(step):
    features = build_features(busy_log(step, step, 1))
    seconds = np.round(60 * features.origins)
    for row in range(0, len(features), 7):
        for column, horizon in enumerate(HORIZONS_MIN):
            apart = np.abs(seconds - seconds[row] - 60 * horizon)
            expected = features.mgdl[apart == apart.min()][-1] if apart.min() <= 150 else np.nan
            np.testing.assert_equal(features.mgdl[row] + features.changes[row, column], expected)


def test_a_flagged_reading_is_no_target_and_an_interpolated_origin_has_none():
    flags = ["", "", "flat line", "", "interpolated", ""]
    features = build_features(validated_log(15 * np.arange(6), [100, 101, 103, 106, 110, 115], flags))
    np.testing.assert_equal(features.changes[:, 0], [1, np.nan, 3, np.nan, np.nan, np.nan])


def test_an_event_is_unknown_where_no_reading_follows():
    minutes = np.arange(0, 301, 5)
    lows = build_features(validated_log(minutes, np.where((minutes >= 100) & (minutes <= 120), 60, 120))).events[:, 0]
    assert minutes[lows == 1].tolist() == list(range(55, 121, 5))
    assert minutes[np.isnan(lows)].tolist() == [300]


def test_no_target_of_the_rows_before_a_boundary_depends_on_what_follows_it():
    minutes = np.arange(0, 900, 5)
    for boundary in (500, 503):
        logs = (
            validated_log(minutes, np.where(minutes < 495, 120, np.where(minutes < boundary, 60, later)))
            for later in (60, 300)
        )
        low, high = (build_features(log).before(START_MIN + boundary) for log in logs)
        np.testing.assert_equal((low.changes, low.events), (high.changes, high.events))
        assert np.isfinite(low.changes[:60]).all()


def test_one_reading_makes_one_row():
    features = build_features(validated_log([0], [123.0]))
    assert features.column("mgdl").tolist() == [123]
    assert np.isnan(features.changes).all()


def test_the_store_gives_back_what_it_was_given(tmp_path):
    features = build_features(busy_log(0, 5, 1))
    write_rows(features, path := tmp_path / "rows.parquet")
    np.testing.assert_equal(
        vars(read_rows(partitions(path), "ash", features.feature_set, features.split)), vars(features)
    )


def test_a_stretch_has_the_rows_of_the_whole_log_and_a_new_day_changes_no_digit_of_an_earlier_one():
    log, start, end = pinned_log(), START_MIN + 33 * DAY, START_MIN + 39 * DAY
    whole, stretch = build_features(log).since(start), build_stretch(log, start, end)
    assert_same_inputs(stretch, whole.take(whole.origins < end))
    np.testing.assert_array_equal(stretch.changes, whole.changes[: len(stretch)])
    np.testing.assert_array_equal(stretch.events, whole.events[: len(stretch)])
    sooner = build_stretch(log.between(0, start + 2 * DAY), start, end)
    np.testing.assert_array_equal(sooner.inputs, stretch.inputs[: len(sooner)])
