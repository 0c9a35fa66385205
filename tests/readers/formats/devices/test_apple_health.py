from datetime import datetime, timedelta

import pytest

from glucast.errors import GlucastError
from glucast.readers.files import limits, raw
from glucast.readers.ingest.summary import inspect_path
from tests.readers.files.test_limits import zipped
from tests.readers.formats.devices.diary import BIRTH, NAME
from tests.readers.support import amounts, read_one, write

MMOL = "mmol&lt;180.1558800000541&gt;/L"
CLINICAL_DOCUMENT = '<?xml version="1.0"?>\n<ClinicalDocument><title>Health Data Export</title></ClinicalDocument>'


def dates(minute, lasting):
    start, end = (datetime(2024, 5, 20, 10) + timedelta(minutes=each) for each in (minute, minute + lasting))
    return f'creationDate="2024-05-21 09:00:00 +0200" startDate="{start} +0200" endDate="{end} +0200"'


def record(kind, unit, value, minute, lasting=0, source="Loop", **metadata):
    """Minute 0 is 08:00 UTC."""
    entries = "".join(f'\n  <MetadataEntry key="HK{key}" value="{text}"/>' for key, text in metadata.items())
    opening = f'type="HKQuantityTypeIdentifier{kind}" sourceName="{source}" unit="{unit}" {dates(minute, lasting)}'
    return f' <Record {opening} value="{value}"' + (f">{entries}\n </Record>\n" if entries else "/>\n")


def trace(source="Dexcom G7", minutes=range(0, 60, 5), above=0):
    return [record("BloodGlucose", "mg/dL", 100 + round(minute) + above, minute, source=source) for minute in minutes]


def dose(units, minute, lasting=0, reason=2, **others):
    return record("InsulinDelivery", "IU", units, minute, lasting, InsulinDeliveryReason=reason, **others)


def export(*records):
    """With the faults of real ones: a declaration that is never closed, and a control character."""
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE HealthData [\n<!ATTLIST Record\n  type CDATA #REQUIRED\n'
        f'<!ELEMENT Me EMPTY>\n]>\n<HealthData locale="de_DE">\n <Me DateOfBirth="{BIRTH}"/>\n'
        f"{record('HeartRate', 'count/min', 61, 0, source=NAME + chr(11))}{''.join(records)}</HealthData>\n"
    )


def read(folder, *records):
    return read_one(write(folder / "export.xml", export(*records)), "UTC")


def test_the_zip_is_read_under_any_name_and_its_other_files_get_no_warning(tmp_path):
    members = {
        "导出.xml": export(*trace()),
        "export_cda.xml": CLINICAL_DOCUMENT,
        "workout-routes/route_1.gpx": "<gpx/>",
        "electrocardiograms/ecg_2024-05-20.csv": f"Name,{NAME}\n",
        "clinical-records/Observation-1.json": '{"resourceType": "Observation"}',
    }
    packed = write(tmp_path / "a.zip", zipped({f"apple_health_export/{name}": text for name, text in members.items()}))
    for name, text in members.items():
        write(tmp_path / "unpacked" / name, text)
    for path in (packed, tmp_path / "unpacked"):
        log, warnings = read_one(path, "UTC")
        assert (len(log.glucose), warnings) == (12, "")
        assert NAME not in str(summary := inspect_path(path, "UTC")) and BIRTH not in str(summary)


def test_the_clinical_document_is_refused_with_the_right_file_s_name(tmp_path):
    with pytest.raises(GlucastError, match=r"its export\.xml"):
        read_one(write(tmp_path / "export_cda.xml", CLINICAL_DOCUMENT))


def test_an_export_may_be_larger_and_better_packed_than_what_is_loaded_whole(tmp_path, monkeypatch):
    path = write(tmp_path / "export.zip", zipped({"export.xml": export(" " * 2**20, *trace())}))
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**19)
    assert len(read_one(path)[0].glucose) == 12
    monkeypatch.setattr(limits, "MAX_STREAMED_BYTES", 2**19)
    with pytest.raises(GlucastError, match="larger than the limit"):
        read_one(path)


def test_xml_that_is_loaded_whole_keeps_the_limit_of_other_files(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**19)
    with pytest.raises(GlucastError, match="unpacks to more than the limit"):
        read_one(write(tmp_path / "ohio.zip", zipped({"1.xml": '<patient id="1">' + " " * 2**20})))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("piece_bytes", [97, 1001])
def test_no_record_is_lost_between_pieces(tmp_path, monkeypatch, piece_bytes, encoding):
    monkeypatch.setattr(raw, "_PIECE_BYTES", piece_bytes)
    text = export(*trace(), dose(3, 7), dose("lots", 8)).encode(encoding)
    log, warnings = read_one(write(tmp_path / "export.xml", text), "UTC")
    assert (len(log.glucose), amounts(log.insulin, "units", kind="bolus")) == (12, {"08:07": 3})
    assert "1 row was not understood, from row 25" in warnings


def test_attributes_may_come_in_any_order_and_quotes(tmp_path):
    kind = "type='HKQuantityTypeIdentifierBloodGlucose'"
    text = f"<Record\n value='5,5' {dates(0, 0)} unit='{MMOL}' {kind} sourceName='Dexcom'/>"
    assert amounts(read(tmp_path, text)[0].glucose, "mgdl", kind="sensor") == {"08:00": 99.088}


def test_a_file_that_is_cut_off_is_refused(tmp_path):
    with pytest.raises(GlucastError, match="cut off"):
        read_one(write(tmp_path / "export.xml", export(*trace())[:-200]))


def test_entities_and_unknown_units_are_not_understood(tmp_path):
    others = record("BloodGlucose", "mg/dL", "&v;", 70), record("DietaryCarbohydrates", "oz", 2, 0)
    log, warnings = read(tmp_path, *trace(), *others)
    assert (len(log.glucose), len(log.meals)) == (12, 0)
    assert "2 rows were not understood" in warnings


def test_a_reading_that_several_apps_wrote_counts_once_and_they_fill_each_other_s_gaps(tmp_path):
    echoes = trace("Loop", [0.5, 5.5, 10.5, 15.5], above=1) + trace("Sugarmate", [1 + 5 * step for step in range(6)])
    log, warnings = read(tmp_path, *trace(minutes=[0, 5, 15]), *echoes)
    assert list(amounts(log.glucose, "mgdl")) == ["08:00", "08:05", "08:10", "08:15", "08:21", "08:26"]
    assert warnings == ""


def test_two_sensors_are_not_interleaved(tmp_path):
    log, warnings = read(tmp_path, *trace(), *trace("Lingo", range(2, 57, 5), above=30))
    assert log.glucose["mgdl"].tolist() == list(range(100, 160, 5))
    assert "different glucose traces" in warnings


def test_a_meter_s_values_and_typed_in_ones_are_fingersticks(tmp_path):
    typed_in = record("BloodGlucose", "mg/dL", 300, 62, source="Dexcom G7", WasUserEntered=1)
    meters = trace("Contour", range(100, 140, 5)) + trace("Some diary", [200, 215, 230, 600])
    log, warnings = read(tmp_path, *trace("Some diary"), typed_in, *meters)
    assert log.glucose["kind"].value_counts().to_dict() == {"sensor": 12, "fingerstick": 13}
    assert "12 of its glucose values" in warnings


def test_basal_is_a_rate_a_micro_dose_or_an_injection(tmp_path):
    basal = dose(0.4, 0, 30, 1), dose(0, 30, 30, 1), dose(0.05, 60, 0, 1), dose(18, 120, 0, 1, source="Health")
    log, warnings = read(tmp_path, *basal, dose(4, 5, 2), dose(4, 5, source="Pen"), dose(2, 180, reason=""))
    assert amounts(log.insulin, "rate_u_h") == {"08:00": 0.8, "08:30": 0}
    given = log.insulin.dropna(subset="units")[["kind", "units"]].to_numpy().tolist()
    assert given == [["bolus", 4], ["basal_dose", 0.05], ["long_acting", 18], ["unknown", 2]]
    assert "long_acting_from_u" in warnings


def test_the_foods_of_a_meal_add_up_and_their_correlations_are_not_added(tmp_path):
    foods = [record("DietaryCarbohydrates", "g", 20, 0, FoodType=food) for food in ("rice", "apple")]
    foods.append(record("DietaryFatTotal", "g", 9, 0))
    log, _ = read(tmp_path, *foods, '<Correlation type="HKCorrelationTypeIdentifierFood">', *foods, "</Correlation>")
    assert log.meals[["carbs_g", "fat_g"]].to_numpy().tolist() == [[40, 9]]


def test_steps_and_workouts_count_once_from_when_they_ended(tmp_path):
    steps = [("Watch", 100, 8, 1), ("Phone", 900, 0, 10), ("Watch", 300, 11, 3), ("Phone", 280, 11, 4)]
    statistics = '<WorkoutStatistics type="HKQuantityTypeIdentifierStepCount" sum="999"/>'
    workout = f'<Workout sourceName="{{}}" {dates(0, 30)}>{statistics}</Workout>'
    records = [record("StepCount", "count", count, start, lasting, source) for source, count, start, lasting in steps]
    log, warnings = read(tmp_path, *trace(), *records, workout.format("Watch"), workout.format("Strava"))
    assert amounts(log.activity, "steps") == {"08:10": 900, "08:15": 300}
    assert (log.activity["exercise_min"].sum(), warnings) == (30, "")


def test_the_newest_record_that_names_a_zone_gives_the_patient_s(tmp_path):
    doses = dose(1, 60, TimeZone="Europe/Berlin"), dose(1, 0, TimeZone="Asia/Tokyo")
    assert read_one(write(tmp_path / "export.xml", export(*doses)))[0].timezone == "Europe/Berlin"
