import pandas as pd
import pytest

from tests.readers.support import amounts, csv, read_one, write


@pytest.mark.parametrize(("written", "warned"), [(4.5, True), (45, False)], ids=["portions", "grams"])
def test_sums_are_stamped_at_the_end_of_their_row_and_carbs_become_grams(tmp_path, written, warned):
    text = "time;glucose;calories;heart_rate;steps;basal_rate;bolus_volume_delivered;carb_input\n"
    text += f"2018-07-01T10:00:00;130.5;6.1;70;12;0.06;4;{written}\n2018-07-01T10:05:00;131;6.1;70;0;0.06;0;0\n"
    write(tmp_path / "hupa/HUPA9001P.csv", text)
    log, warnings = read_one(tmp_path / "hupa")
    assert log.patient == "hupa-HUPA9001P"
    assert amounts(log.glucose, "mgdl") == {"08:00": 130.5, "08:05": 131}
    assert amounts(log.insulin, "units", kind="bolus") == {"08:05": 4}
    assert amounts(log.insulin, "units", kind="basal_dose") == {"08:05": 0.06, "08:10": 0.06}
    assert amounts(log.meals, "carbs_g") == {"08:05": 45}
    assert log.meals["energy_kcal"].isna().all()
    assert ("portions of 10 g" in warnings) == warned


def read_person(folder, glucose, bolus=0, carbs=0, settings=""):
    times = pd.date_range("2018-07-01 10:00", periods=len(glucose), freq="5min")
    sums = {"heart_rate": 70, "steps": 0, "basal_rate": 0, "bolus_volume_delivered": bolus, "carb_input": carbs}
    write(folder / "source.yaml", settings)
    return read_one(write(folder / "HUPA9001P.csv", csv(pd.DataFrame({"time": times, "glucose": glucose} | sums))))


def test_events_that_are_all_1_are_marks_and_no_amounts(tmp_path):
    log, warnings = read_person(tmp_path, [120] * 6, bolus=1, carbs=1)
    assert log.insulin.empty
    assert log.meals.empty
    assert "boluses are all 1" in warnings
    assert "meals are all 1" in warnings


def test_a_negative_bolus_and_meals_of_unclear_size_are_reported(tmp_path):
    log, warnings = read_person(tmp_path, [120, 121], bolus=[-3, 2], carbs=15)
    assert log.insulin["units"].tolist() == [2]
    assert "1 row was not understood" in warnings
    assert "could be grams or portions" in warnings


@pytest.mark.parametrize(
    ("glucose", "kept"),
    [
        ([100, 103, 106, 109, 108, 107, 106, 110, 114, 118], [100, 109, 106, 118]),
        ([100, 103, 104, 109, 108, 110, 106], [100, 103, 104, 109, 108, 110, 106]),
    ],
    ids=["interpolated", "measured"],
)
def test_interpolated_readings_can_be_dropped(tmp_path, glucose, kept):
    log, _ = read_person(tmp_path, glucose, settings="drop_interpolated: true")
    assert log.glucose["mgdl"].tolist() == kept
