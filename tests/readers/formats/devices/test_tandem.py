import pytest

from glucast.readers.ingest.summary import inspect_path
from tests.readers.files.test_limits import zipped
from tests.readers.support import amounts, read_one, read_text, write

READINGS = "DeviceType,SerialNumber,Description,EventDateTime,Readings (CGM / BGM)\nX2,1,EGV,2024-05-20T08:00:00,120,\n"
DOSES = "Device Type,Serial Number,Event Date Time,Commanded Basal Dose (units of insulin)\n"
HOURLY = f"Serial Number,Event Date,{','.join(f'{hour:02}' for hour in range(24))}\n1,5/20/24{',0.5' * 24}\n"
BOLUS = (
    "CompletionDateTime,InsulinDelivered,CompletionStatusDesc,CarbSize,"
    "BolexStartDateTime,BolexCompletionDateTime,BolexInsulinDelivered,StandardPercent,Duration\n"
)


def test_t_connect_has_fingersticks_among_its_readings_and_no_doses_in_its_iob(tmp_path):
    text = READINGS + (
        "X2,1,BG,2024-05-20T08:01:00,300,\n\n"
        "Type,EventID,EventDateTime,IOB\nIOB,81,2024-05-20T08:10:00,3.9\n\n"
        "Type,EventDateTime,BasalRate\nBasal,2024-05-20T08:00:00,0.8\nBasal,2024-05-20T09:00:00,0\n\n"
        "Type,BG,CompletionDateTime,InsulinDelivered,EventDateTime,CarbSize\n"
        "Bolus,99,2024-05-20T08:33:00,4,2024-05-20T08:30:00,40\n"
    )
    log, warnings = read_text(tmp_path, text)
    assert log.glucose[["kind", "mgdl"]].to_numpy().tolist() == [["sensor", 120], ["fingerstick", 300]]
    assert amounts(log.insulin, "rate_u_h") == {"08:00": 0.8, "09:00": 0}
    assert amounts(log.insulin, "units") == {"08:30": 4}
    assert warnings == ""


def test_basal_doses_keep_their_zeros_and_the_hourly_table_is_not_added(tmp_path):
    doses = DOSES + "X2,1,2024-05-20T08:00:00,0.07\nX2,1,2024-05-20T08:05:00,0\n"
    tables = {"a-CGM.csv": READINGS, "a-Basal-doses.csv": doses, "a-Hourly-basal-delivery.csv": HOURLY}
    log, warnings = read_one(write(tmp_path / "pump.zip", zipped(tables)), "UTC")
    assert (
        amounts(log.insulin, "units") == amounts(log.insulin, "units", kind="basal_dose") == {"08:00": 0.07, "08:05": 0}
    )
    assert warnings == ""


def test_the_hourly_table_without_the_doses_gets_a_warning(tmp_path):
    tables = {"a-CGM.csv": READINGS, "a-Hourly-basal-delivery.csv": HOURLY}
    assert "Basal-doses" in read_one(write(tmp_path / "pump.zip", zipped(tables)), "UTC")[1]


@pytest.mark.parametrize("delivered", [6, 10])
def test_an_extended_bolus_counts_once_whether_or_not_the_delivered_column_holds_it(tmp_path, delivered):
    row = f"2024-05-20T08:00:00,{delivered},Completed,0,2024-05-20T08:00:00,2024-05-20T10:00:00,4,60,120\n"
    log, warnings = read_text(tmp_path, BOLUS + row)
    assert log.insulin[["units", "duration_min"]].fillna(0).to_numpy().tolist() == [[6, 0], [4, 120]]
    assert warnings == ""


def test_an_extended_bolus_that_was_stopped_lasts_as_long_as_it_ran(tmp_path):
    row = "2024-05-20T08:00:00,7,Completed,0,2024-05-20T08:00:00,2024-05-20T08:30:00,1,60,120\n"
    log, warnings = read_text(tmp_path, BOLUS + row)
    assert amounts(log.insulin, "duration_min") == {"08:00": 30}
    assert "may be miscounted" in warnings


def test_a_meal_entered_again_after_a_broken_bolus_counts_once(tmp_path):
    rows = [
        ("08:00", 1, "User Aborted"),
        ("08:04", 3, "Completed"),
        ("12:00", 4, "Completed"),
        ("12:10", 4, "Completed"),
    ]
    log, _ = read_text(tmp_path, BOLUS + "".join(f"2024-05-20T{at}:00,{u},{end},40,,,,100,0\n" for at, u, end in rows))
    assert amounts(log.meals, "carbs_g") == {"08:00": 40, "12:00": 40, "12:10": 40}
    assert log.insulin["units"].sum() == 12


def test_marks_of_direction_do_not_hide_a_header(tmp_path):
    text = "\u2068Device Type\u2069,Description,\u2068Event Date Time\u2069,Readings (mmol/L)\n"
    text += "X2,EGV,2024-05-20T08:00:00,5.5\n"
    assert amounts(read_text(tmp_path, text)[0].glucose, "mgdl", kind="sensor") == {"08:00": 99.088}


def test_a_study_s_table_with_tandem_s_names_is_no_export(tmp_path):
    text = "EventDateTime,CGM,CarbSize,FoodDelivered\n" + "".join(
        f"2024-05-20T08:{at}0:00,12{at},0,0\n" for at in range(6)
    )
    assert inspect_path(write(tmp_path / "study.csv", text), "UTC")["format"] == "plain"
