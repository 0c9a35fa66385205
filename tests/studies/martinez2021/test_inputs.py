import numpy as np
import pandas as pd
import pytest

from glucast.studies.martinez2021.inputs import SIGNALS, energy_kcal, windows
from glucast.studies.martinez2021.protocols import published_rows, split_at_random, split_by_time
from glucast.vocabulary.logs import PatientLog, make_table
from tests.studies.support import as_patients

TIMES = pd.date_range("2025-01-06", periods=500, freq="5min", tz="UTC")


@pytest.fixture(scope="module")
def patient(tmp_path_factory):
    """Reading n is 50 + n / 2. The belt is worn for readings 100 to 199 and reads n."""
    late = pd.Timedelta(minutes=2)
    log = PatientLog(
        "belted",
        "UTC",
        glucose=make_table("glucose", {"time": TIMES, "mgdl": 50 + np.arange(500) / 2}),
        insulin=make_table("insulin", {"time": TIMES[[90, 110]] + late, "kind": "bolus", "units": [4.0, 9.0]}),
        meals=make_table("meals", {"time": TIMES[[107]], "energy_kcal": 400.0}),
        activity=make_table("activity", {"time": TIMES[100:200], "acceleration": np.arange(100, 200)}),
    )
    return as_patients(tmp_path_factory.mktemp("workspace"), [log])[0]


def test_a_window_holds_the_24_steps_up_to_its_origin(patient):
    window = dict(zip(SIGNALS, windows(patient, patient.origins[[110]])[0].T, strict=True))
    np.testing.assert_allclose(window["glucose"], 50 + np.arange(87, 111) / 2)
    np.testing.assert_array_equal(window["activity"], [np.nan] * 13 + list(range(100, 111)))
    assert window["fast raw"].tolist() == [0] * 4 + [4] + [0] * 19  # the 9 U come two minutes too late
    assert window["food exponential"][-1] == pytest.approx(4)
    assert not window["slow profile"].any()


def test_energy_is_logged_or_comes_from_the_nutrients():
    nutrients = {"carbs_g": 50.0, "protein_g": [20, 20, np.nan], "fat_g": [10, 10, np.nan]}
    meals = make_table("meals", {"time": TIMES[:3], "energy_kcal": [333, np.nan, np.nan], **nutrients})
    assert energy_kcal(meals).tolist() == [333, 370, 400]


def test_published_windows_lie_where_the_belt_was_worn_and_are_the_newest(patient):
    # The belt's last value is still fresh at reading 200.
    assert published_rows(patient, 700).tolist() == list(range(100 + 23, 201 - 12))
    assert published_rows(patient, 2).tolist() == [187, 188]


def test_the_random_split_has_the_papers_sizes():
    parts = split_at_random(np.arange(665), seed=0)
    assert list(map(len, parts)) == [399, 133, 133]
    assert sorted(np.concatenate(parts)) == list(range(665))


def test_the_network_learns_from_every_window_whose_target_is_before_the_backtest(patient):
    blocks = split_by_time(patient, 700)
    assert [(rows[0], rows[-1]) for rows in blocks] == [(23, 400 - 13), (400, 499)]
    assert list(map(len, split_by_time(patient, 60))) == [60, 100]
