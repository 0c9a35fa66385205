import numpy as np
import pandas as pd
import pytest

from glucast.readers.files import raw as files
from tests.readers.support import amounts, csv, read_one, utc, write

RECORDING = "diabetes_subset_sensor_data/004/sensor_data/2014_10_02-08_00_00/2014_10_02-08_00_00"


def write_diary(folder):
    """Insulin is dated a day before the fingersticks that went with it."""
    hours = ("08", "12", "16", "20")
    sticks = "".join(f"2014-10-02,{hour}:00:00,7.0,manual,\n" for hour in hours)
    write(folder / "glucose.csv", f"date,time,glucose,type,comments\n2014-10-02,08:03:00,5.0,cgm,\n{sticks}")
    doses = "".join(f"2014-10-01,{hour}:02:00,4,0,\n" for hour in hours)
    write(folder / "insulin.csv", f"date,time,fast_insulin,slow_insulin,comment\n{doses}2014-10-01,22:00:00,,20,\n")
    write(folder / "food.csv", 'picture,description,calories,datetime\n1.jpg,"Rösti, egg",600,2014:10:02 12:05:00\n')


def test_a_diary_that_is_a_day_off_is_moved_to_meet_the_fingersticks(tmp_path):
    write_diary(tmp_path / "d1namo/diabetes_subset/004")
    log, warnings = read_one(tmp_path / "d1namo")
    assert log.patient == "d1namo-004"
    assert amounts(log.glucose, "mgdl", kind="sensor") == {"06:03": 90.08}
    assert utc(log.insulin["time"])[0] == "2014-10-02 06:02"
    assert log.insulin.groupby("kind")["units"].sum().to_dict() == {"bolus": 16, "long_acting": 20}
    assert amounts(log.meals, "energy_kcal") == {"10:05": 600}
    assert log.meals["carbs_g"].isna().all()
    assert "insulin.csv: its dates are moved by +1 day" in warnings


def test_day_offsets_overrule_the_fingersticks(tmp_path):
    write_diary(tmp_path / "004")
    write(tmp_path / "day_offsets.csv", "id,insulin_days,food_days\n4,0,-1\n")
    log, _ = read_one(tmp_path)
    assert (utc(log.insulin["time"])[0], utc(log.meals["time"])) == ("2014-10-01 06:02", ["2014-10-01 10:05"])


def test_the_belt_gives_movement_without_gravity_at_the_end_of_each_five_minutes(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_BLOCK_BYTES", 9000)
    write_diary(tmp_path / "diabetes_subset/004")
    times = pd.date_range("2014-10-02 08:00", periods=600, freq="s").strftime("%d/%m/%Y %H:%M:%S.000")
    shaking = np.r_[np.zeros(300, int), np.tile([83, -83], 150)]  # still, then 1 g up and down
    belt = pd.DataFrame({"Time": times, "Vertical": 1965 + shaking, "Lateral": 2048, "Sagittal": 2048})
    belt.loc[7, "Lateral"] = 4095
    write(tmp_path / f"{RECORDING}_Accel.csv", csv(belt))
    summary = {"Time": times[:3], "HR": [70, 0, 80], "Posture": 5, "Activity": 0.5, "PeakAccel": 0.9}
    write(tmp_path / f"{RECORDING}_Summary.csv", csv(pd.DataFrame(summary)))
    write(tmp_path / f"{RECORDING}_ECG.csv", f"Time,EcgWaveform\n{times[0]},2000\n")
    log, warnings = read_one(tmp_path)
    assert amounts(log.activity, "acceleration") == pytest.approx({"06:05": 0, "06:10": 1})
    assert amounts(log.activity, "heart_rate_bpm") == {"06:05": 75}
    assert utc(log.activity["time"])[0] == "2014-10-02 06:05"
    assert "could not be read" not in warnings
