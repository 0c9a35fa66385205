import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from glucast.validation.clean import CopiedStretch, sift
from glucast.vocabulary.logs import PatientLog
from glucast.workspace.settings import ValidateSettings
from tests.made_up import DAY, START_MIN, at, raw_log, table

NOW = at(10 * DAY)
A_DAY = np.arange(0, DAY, 5)


def sifted(log, copied=()):
    return sift(log, ValidateSettings(), NOW, copied)


def reasons(name, minutes, /, **columns):
    return sifted(raw_log(A_DAY).with_tables({name: table(name, minutes, **columns)}))[1][name]["reason"].to_dict()


def test_each_bad_reading_is_set_aside_with_its_reason():
    mgdl = [100, 100, 140, 19, 601, np.nan, 90, 90, 20, 600]
    kinds = ["sensor"] * 6 + ["fingerstick", "control", "scan", "sensor"]
    assert reasons("glucose", [0, 0, 0, 5, 10, 15, 20, 25, 30, 35], mgdl=mgdl, kind=kinds) == {
        1: "duplicate",
        2: "conflict",
        3: "impossible value",
        4: "impossible value",
        5: "no value",
        6: "fingerstick",
        7: "unknown kind",
    }


def test_of_two_values_at_one_time_the_first_possible_one_stays():
    clean, _ = sifted(raw_log([10, 5, 5, 5, 0], [130, 0, 120, 125, 110]))
    assert clean.glucose["mgdl"].tolist() == [110, 120, 130]


def test_two_doses_may_share_a_minute_but_two_rates_may_not():
    kinds = ["bolus"] * 3 + ["basal_rate"] * 2 + ["bolus"] * 2
    units, rates = [2, 3, 2, np.nan, np.nan, -1, 201], [np.nan] * 3 + [0, 1.2] + [np.nan] * 2
    expected = {2: "duplicate", 4: "conflict", 5: "impossible value", 6: "impossible value"}
    assert reasons("insulin", [60] * 7, kind=kinds, units=units, rate_u_h=rates) == expected


def test_a_meal_needs_some_amount_and_a_time_near_the_readings():
    carbs, kcal = [40, np.nan, np.nan, 40, 0], [np.nan, 300, np.nan, np.nan, np.nan]
    found = reasons("meals", [0, 60, 120, 365 * DAY, 180], carbs_g=carbs, energy_kcal=kcal)
    assert found == {2: "no value", 3: "far from any reading"}


@pytest.mark.parametrize("days", [-200 * 365, -55 * 365, 12, 3650])
def test_a_reading_with_a_wrong_clock_is_set_aside(days):
    assert reasons("glucose", [*A_DAY, days * DAY], mgdl=100.0) == {len(A_DAY): "impossible time"}


@pytest.mark.parametrize(
    "minutes", [A_DAY + 3650 * DAY, np.append(A_DAY - 365 * DAY, A_DAY)], ids=["masked", "resumed"]
)
def test_masked_dates_and_a_long_pause_lose_nothing(minutes):
    assert reasons("glucose", minutes, mgdl=100.0) == {}


def test_a_copied_stretch_goes_and_names_its_owner():
    clean, aside = sifted(raw_log(A_DAY), [CopiedStretch("birch", START_MIN, START_MIN + 55)])
    assert aside["glucose"]["reason"].tolist() == ["holds the trace of birch"] * 12
    assert clean.glucose["time"].iloc[0] == at(60)


def test_an_empty_log_passes_through():
    clean, aside = sifted(PatientLog("ash", "UTC"))
    assert [len(each) for each in (*clean.tables.values(), *aside.values())] == [0] * 10


_MINUTES = st.sampled_from([0, 5, 5.5, 10, 400 * DAY, -400 * DAY, np.nan])
_VALUES = st.sampled_from([np.nan, -1, 0, 90, 120, 1e6, np.inf])


@settings(max_examples=12)
@given(st.lists(st.tuples(_MINUTES, _VALUES), min_size=1, max_size=20))
def test_rows_in_are_the_rows_kept_and_those_set_aside(rows):
    minutes, values = map(list, zip(*rows, strict=True))
    log = raw_log(
        minutes,
        values,
        insulin=table("insulin", minutes, kind="bolus", units=values),
        meals=table("meals", minutes, carbs_g=values),
        activity=table("activity", minutes, steps=values),
        sleep=table("sleep", minutes, duration_min=values),
    )
    clean, aside = sifted(log)
    for name, given_rows in log.tables.items():
        columns = list(given_rows)
        together = pd.concat([clean.tables[name][columns], aside[name][columns]])
        pd.testing.assert_frame_equal(
            *(each.sort_values(columns, ignore_index=True) for each in (together, given_rows))
        )
        assert (aside[name]["reason"] != "").all()
        assert clean.tables[name]["time"].is_monotonic_increasing
    assert clean.glucose["time"].is_unique
