"""Which files make which patients."""

import pytest

from glucast.readers.ingest.reading import read_path
from glucast.readers.ingest.wording import condensed, they_have
from tests.readers.support import amounts, csv, read_one, trace, write


def test_overlapping_exports_count_once_whatever_their_unit(tmp_path):
    first, second = trace(rows=48).assign(bolus=None), trace("2024-03-13 02:00", rows=48).assign(bolus=None)
    first.loc[[2, 30], "bolus"], second.loc[[6, 40], "bolus"] = [1.0, 2.0], [2.0, 3.0]
    write(tmp_path / "ash/march.csv", csv(first))
    write(tmp_path / "ash/again.csv", csv(second.assign(glucose=(second["glucose"] / 18.016).round(1))))
    log, _ = read_one(tmp_path / "ash")
    assert log.patient == "ash"
    assert log.glucose["mgdl"].tolist() == pytest.approx(trace(rows=72)["glucose"].tolist(), abs=1)
    assert log.insulin["units"].tolist() == [1, 2, 3]


def test_the_later_export_corrects_and_deletes_doses(tmp_path):
    old, new = trace(rows=40).assign(bolus=None), trace(rows=48).assign(bolus=None)
    old.loc[[0, 12, 24], "bolus"], new.loc[[0, 24], "bolus"] = [1.0, 9.0, 20.0], [1.0, 2.0]
    write(tmp_path / "z.csv", csv(old))
    write(tmp_path / "a.csv", csv(new))
    assert amounts(read_one(tmp_path)[0].insulin, "units") == {"00:00": 1, "02:00": 2}


def test_a_sensors_file_and_a_pumps_file_make_one_patient(tmp_path):
    write(tmp_path / "sensor.csv", csv(trace()))
    write(tmp_path / "pump.csv", "time,bolus,carbs\n2024-03-13 01:02,3,40\n")
    log, _ = read_one(tmp_path)
    assert (len(log.glucose), len(log.insulin), len(log.meals)) == (48, 1, 1)


def test_different_traces_on_the_same_days_are_never_merged(tmp_path):
    for person, name in enumerate(["ash", "birch"]):
        write(tmp_path / f"ward/{name}.csv", csv(trace(person=person)))
    logs, warnings = read_path(tmp_path / "ward", "UTC")
    assert [(log.patient, len(log.glucose)) for log in logs] == [("ward-ash", 48), ("ward-birch", 48)]
    assert "patient_per_file" in warnings[0]


def test_patient_per_file_parts_files_of_different_days(tmp_path):
    write(tmp_path / "ward/source.yaml", "patient_per_file: true\ncohort: false")
    write(tmp_path / "ward/ash.csv", csv(trace()))
    write(tmp_path / "ward/birch.csv", csv(trace("2024-05-01")))
    logs, _ = read_path(tmp_path / "ward")
    assert [(log.patient, log.in_cohort) for log in logs] == [("ward-ash", False), ("ward-birch", False)]


def test_stray_files_pass_in_silence_and_a_bad_one_is_named(tmp_path):
    for name in (".DS_Store", "Thumbs.db", "~$log.xlsx", "README.txt", "__MACOSX/log.csv", "new.csv.crdownload"):
        write(tmp_path / "ash" / name, b"\0\1\2")
    write(tmp_path / "ash/log.csv", csv(trace()))
    write(tmp_path / "ash/broken.parquet", b"PAR1 and no more")
    logs, (warning,) = read_path(tmp_path / "ash", "UTC")
    assert len(logs[0].glucose) == 48
    assert warning.startswith("ash/broken.parquet could not be read: it is a damaged or half-written Parquet file")


def test_a_link_that_leads_in_a_circle_is_followed_once(tmp_path):
    write(tmp_path / "ash/log.csv", csv(trace()))
    (tmp_path / "ash/again").symlink_to(tmp_path / "ash")
    assert len(read_one(tmp_path / "ash")[0].glucose) == 48


def test_what_holds_for_many_is_said_once():
    warnings = ["s/a.csv: it is odd.", "s: its zone is not known.", "s/b.csv: it is odd.", "ash keeps their data."]
    assert condensed(warnings) == ["each of s/a.csv and s/b.csv: it is odd.", warnings[1], warnings[3]]
    assert they_have(list("abcdefg"), "no data") == ["a, b, c, d and 3 others have no data."]
    assert they_have(["a"], "no data") == ["a has no data."]
