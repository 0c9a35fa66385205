import re

import pandas as pd
import pytest

from glucast.errors import GlucastError
from glucast.readers.formats.plain.columns import KEYS, candidates
from glucast.readers.formats.source_settings import SourceSettings
from glucast.readers.ingest.reading import read_path
from tests.readers.support import amounts, csv, read_one, read_text, trace, utc, write
from tests.support import REPOSITORY


def glucose_file(header, *values):
    return f"time,{header}\n" + "".join(f"2024-03-14 08:{row:02},{value}\n" for row, value in enumerate(values))


def test_every_signal_is_read_and_zero_is_no_dose_or_meal(tmp_path):
    log, warnings = read_text(
        tmp_path,
        "Timestamp,Sensor Glucose (mg/dL),Bolus (U),Long-acting,Basal (U/h),Carbs (g),Fat,Steps,Heart rate\n"
        '2024-03-14 08:00,120,4.5,,0.8,45,12,"1,250",71\n'
        "2024-03-14 08:05,126,0,18,0,0,,40,0\n",
    )
    assert amounts(log.glucose, "mgdl") == {"08:00": 120, "08:05": 126}
    assert amounts(log.insulin, "units", kind="bolus") == {"08:00": 4.5}
    assert amounts(log.insulin, "units", kind="long_acting") == {"08:05": 18}
    assert amounts(log.insulin, "rate_u_h") == {"08:00": 0.8, "08:05": 0}
    assert log.meals[["carbs_g", "fat_g"]].to_numpy().tolist() == [[45, 12]]
    assert amounts(log.activity, "steps") == {"08:00": 1250, "08:05": 40}
    assert amounts(log.activity, "heart_rate_bpm") == {"08:00": 71}
    assert not warnings


def test_the_unit_comes_from_the_values(tmp_path):
    log, _ = read_text(tmp_path, glucose_file("bg", 5.0, 10.0))
    assert log.glucose["mgdl"].tolist() == pytest.approx([90.08, 180.16])


def test_a_header_that_the_values_contradict_is_overruled_with_a_warning(tmp_path):
    log, warnings = read_text(tmp_path, glucose_file("Glucose mmol/L", 90, 180))
    assert log.glucose["mgdl"].tolist() == [90, 180]
    assert "the header says mmol/L" in warnings


def test_values_that_fit_either_unit_need_the_setting(tmp_path):
    with pytest.raises(GlucastError, match=r"mg/dL or mmol/L: set `unit` in .*source\.yaml"):
        read_text(tmp_path, glucose_file("bg", 28, 30))
    assert read_text(tmp_path, glucose_file("bg", 28, 30), "unit: mmol")[0].glucose["mgdl"][1] == 30 * 18.016


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        (glucose_file("bg", 90, 180), "unit: mmol/L", "looks like mg/dL, but source.yaml says"),
        (glucose_file("bg", *[5.5, 120] * 10), "", "partly in mmol/L and partly in mg/dL"),
        (glucose_file("Glucose A,Glucose B", "90,95"), "", "columns 2 and 3 could both hold the glucose"),
        (glucose_file("bg", "x", "y", "z"), "", "most of its glucose values are not understood, from row 2"),
        (glucose_file("bg"), "", "holds no readings"),
        (glucose_file("sugar", 90), "", "name them under `columns`"),
        (glucose_file("sugar", 90), "columns: {glucose: suger}", "no column 'suger'"),
        (glucose_file("sugar", 90), "columns: {sweet: sugar}", "unknown key 'sweet'"),
        (glucose_file("bg", 90), "format: dexcon", "unknown format 'dexcon'"),
        (glucose_file("bg", 90), "time_zone: UTC", "time_zone"),
        ("", "", "it is empty"),
        (glucose_file("bg", "5,8", "6,1"), "", "decimal commas had split its numbers"),
        (glucose_file("bg,bolus,carbs", "5,8,,", "6,1,,"), "", "decimal commas had split its numbers"),
    ],
    ids=range(13),
)
def test_what_cannot_be_told_is_refused_with_its_cause(tmp_path, text, settings, cause):
    with pytest.raises(GlucastError, match=cause):
        read_text(tmp_path, text, settings)


def test_high_and_low_are_the_sensors_limits_and_other_words_are_counted(tmp_path):
    log, warnings = read_text(tmp_path, glucose_file("bg", 5.0, "Low", "HOCH", "sensor error", "NA", 6.0))
    assert log.glucose["mgdl"].round().tolist() == [90, 40, 400, 108]
    assert log.glucose["at_limit"].tolist() == [False, True, True, False]
    assert "1 row was not understood, from row 5" in warnings


def test_scans_and_fingersticks_are_told_from_the_sensor(tmp_path):
    log, _ = read_text(tmp_path, glucose_file("bg,type", "90,cgm", "91,Scan", "92,calibration"))
    assert log.glucose["kind"].tolist() == ["sensor", "scan", "fingerstick"]


def test_a_column_that_may_hold_insulin_is_never_skipped_in_silence(tmp_path):
    log, warnings = read_text(tmp_path, glucose_file("bg,basal", "90,0.8"))
    assert log.insulin.empty
    assert "column 3 is not read" in warnings


def test_a_last_line_that_was_cut_off_is_left_out(tmp_path):
    log, warnings = read_text(tmp_path, glucose_file("bg", 240, 245, 248, 250)[:-2])
    assert log.glucose["mgdl"].tolist() == [240, 245, 248]
    assert "cut off" in warnings


def test_a_row_that_a_decimal_comma_has_shifted_is_left_out(tmp_path):
    log, warnings = read_text(tmp_path, glucose_file("bg,bolus,carbs", "120,2,30", "121,2,5,40", "122,,"))
    assert log.meals["carbs_g"].tolist() == [30]
    assert "1 row was not understood, from row 3" in warnings


@pytest.mark.parametrize("units", [False, True])
def test_a_long_table_gives_each_value_to_its_role(tmp_path, units):
    rows = ["type,value,unit", "CGM,120,mg/dL", "meter,99,mg/dL", "bolus,3,U", "long acting,18,U", "carbs,40,g", "x,7,"]
    log, warnings = read_text(tmp_path, glucose_file(*(row if units else row.rpartition(",")[0] for row in rows)))
    assert log.glucose[["kind", "mgdl"]].to_numpy().tolist() == [["sensor", 120], ["fingerstick", 99]]
    assert log.insulin[["kind", "units"]].to_numpy().tolist() == [["bolus", 3], ["long_acting", 18]]
    assert log.meals["carbs_g"].tolist() == [40]
    assert "1 row was not understood, from row 7" in warnings


def test_a_patients_id_beats_a_rows_id(tmp_path):
    text = "id,RecID,PtID,EventDateTime,gl\n1,1,7,2024-03-14 08:00,90\n2,2,7,2024-03-14 08:05,95\n"
    assert read_text(tmp_path, text)[0].patient == "log-7"


def test_a_column_that_only_sounds_like_a_time_yields_to_the_date(tmp_path):
    log, _ = read_text(tmp_path, "date,bg,upload_timestamp\n2024-03-14 08:00,90,2024-05-01 12:00\n")
    assert utc(log.glucose["time"]) == ["2024-03-14 08:00"]


def test_columns_overrule_a_data_set_with_the_same_headers(tmp_path):
    log, _ = read_text(tmp_path, "date,id,CGM,basal\n2024-03-14 08:00,1,90,0.4\n", "columns: {basal_rate: basal}")
    assert log.insulin["rate_u_h"].tolist() == [0.4]


SAVERS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "tsv": lambda table, path: table.to_csv(path, index=False, sep="\t"),
    "csv.gz": lambda table, path: table.to_csv(path, index=False),
    "xlsx": lambda table, path: table.to_excel(path, index=False, startrow=2),
    "parquet": lambda table, path: table.to_parquet(path),
}


@pytest.mark.parametrize("suffix", SAVERS)
def test_columns_in_source_yaml_name_odd_headers_in_every_kind_of_file(tmp_path, suffix):
    times = pd.to_datetime(["2024-07-01 08:00", "2024-07-01 08:05"])
    table = pd.DataFrame({"who": [7.0, 7.0], "when": times, "sugar": [5.0, 10.0], "jab": [None, 2.5]})
    write(
        tmp_path / "ward/source.yaml",
        "timezone: Europe/Paris\ncolumns: {id: who, time: when, glucose: sugar, bolus: jab}",
    )
    SAVERS[suffix](table, tmp_path / f"ward/log.{suffix}")
    log, warnings = read_one(tmp_path / "ward")
    assert log.patient == "ward-7"
    assert amounts(log.glucose, "mgdl") == {"06:00": 90.08, "06:05": 180.16}
    assert amounts(log.insulin, "units") == {"06:05": 2.5}
    assert not warnings


def test_a_workbook_may_have_a_sheet_for_each_signal_and_one_of_notes(tmp_path):
    with pd.ExcelWriter(tmp_path / "diary.xlsx") as book:
        pd.DataFrame({"Notes": ["kept by Ash"] * 9}).to_excel(book, sheet_name="About", index=False)
        trace(rows=3).to_excel(book, sheet_name="Sensor", index=False)
        meals = {"Date": [pd.Timestamp("2024-03-13")], "Time": ["00:07"], "Carbs": [30]}
        pd.DataFrame(meals).to_excel(book, sheet_name="Food", index=False)
    log, warnings = read_one(tmp_path / "diary.xlsx", "UTC")
    assert len(log.glucose) == 3
    assert amounts(log.meals, "carbs_g") == {"00:07": 30}
    assert "are not read" in warnings


def test_ids_stay_text_and_each_persons_clock_change_is_their_own(tmp_path):
    rows = [f"{who},2023-10-29 01:{minute},100" for minute in ("05", "55", "05") for who in ("001", "1")]
    logs, _ = read_path(write(tmp_path / "study.csv", "\n".join(["id,time,gl", *rows, ""])), "Europe/London")
    assert [log.patient for log in logs] == ["study-001", "study-1"]
    assert utc(logs[1].glucose["time"]) == ["2023-10-29 00:05", "2023-10-29 00:55", "2023-10-29 01:05"]


def test_an_unknown_zone_is_reported(tmp_path):
    assert "time zone is not known, so UTC is used" in read_one(write(tmp_path / "log.csv", csv(trace())))[1]


def test_the_docs_list_every_role_and_setting_and_only_headers_that_are_understood():
    page = (REPOSITORY / "docs/data.md").read_text(encoding="utf-8")
    assert [key for key in SourceSettings.model_fields if f"`{key}`" not in page] == []
    rows = re.search(r"(?s)\| Role .*?\n\n", page)[0].splitlines()[2:-1]
    listed = [[re.findall("`(.*?)`", cell) for cell in row.split("|")[1:3]] for row in rows]
    assert {role for roles, _ in listed for role in roles} == set(KEYS)
    for roles, headers in listed:
        for header in {*roles, *headers} - {"sensor", "ignore"}:
            assert set(candidates([header], {})) & set(roles), header
