import shutil

import pytest

from glucast.errors import GlucastError
from glucast.readers.current.logs import RawLogs
from glucast.readers.current.roster import Roster
from glucast.readers.ingest import survey
from glucast.readers.ingest.record import load_ingest_record
from glucast.workspace.log_store import load_log
from glucast.workspace.storage import subfolders
from tests.readers.support import csv, trace, write
from tests.support import copy_workspace, make_workspace, run_stages


def ingest(workspace):
    run_stages(workspace, "ingest")
    return load_ingest_record(workspace.ingested)


def readings(workspace, patient):
    return len(load_log(workspace.ingested / patient).glucose)


@pytest.fixture(scope="module")
def ingested(tmp_path_factory):
    workspace = make_workspace(tmp_path_factory.mktemp("ingest") / "w", {"ash": trace(), "birch": trace(person=1)})
    ingest(workspace)
    return workspace


@pytest.fixture
def workspace(ingested, tmp_path):
    return copy_workspace(ingested, tmp_path / "w")


def test_each_source_is_stored_in_utc_with_its_zone(workspace):
    write(workspace.raw / "ash/source.yaml", "timezone: Asia/Tokyo")
    ingest(workspace)
    log = load_log(workspace.ingested / "ash")
    assert (log.timezone, str(log.glucose["time"][0])) == ("Asia/Tokyo", "2024-03-12 15:00:00+00:00")
    assert log.glucose["mgdl"].tolist() == trace()["glucose"].tolist()


def test_only_new_files_are_read_and_only_their_patient_is_rewritten(workspace, monkeypatch):
    read, harvest = [], survey.harvest
    monkeypatch.setattr(survey, "harvest", lambda *job: read.append(job[1].label) or harvest(*job))
    written = (workspace.ingested / "birch/glucose.parquet").stat().st_ino
    write(workspace.raw / "ash/later.csv", csv(trace("2024-03-13 02:00")))
    ingest(workspace)
    assert read == ["later.csv"]
    assert readings(workspace, "ash") == 72
    assert (workspace.ingested / "birch/glucose.parquet").stat().st_ino == written


def test_an_unreadable_file_is_named_and_the_others_go_on(workspace, capsys):
    write(workspace.raw / "ash/junk.csv", "a,b\n1,2\n")
    write(workspace.raw / "ash/later.csv", csv(trace("2024-03-14")))
    write(workspace.raw / "cedar/source.yaml", "timezone: Mars/Olympus")
    write(workspace.raw / "loose.csv", csv(trace()))
    record = ingest(workspace)
    assert [(each.source, each.file) for each in record.problems] == [
        ("ash", "junk.csv"),
        ("cedar", ""),
        ("loose.csv", ""),
    ]
    assert "ash/junk.csv could not be read: it is in no format" in capsys.readouterr().err
    assert (readings(workspace, "ash"), readings(workspace, "birch")) == (96, 48)


@pytest.mark.parametrize("damage", ["zeros", "empty", "half-written", "renamed"])
def test_a_corrupt_upload_keeps_the_patients_earlier_data_until_it_is_mended(workspace, damage):
    path = workspace.raw / "ash/log.csv"
    content = {"empty": b"", "half-written": path.read_bytes()[:500]}.get(damage, b"\0" * 999)
    if damage == "renamed":
        path = path.rename(path.with_name("new.csv"))
    write(path, content)
    for _ in range(2):
        assert ingest(workspace).patients["ash"].kept_old_data
        assert readings(workspace, "ash") == 48
    write(path, csv(trace(rows=60)))
    assert not ingest(workspace).patients["ash"].kept_old_data
    assert readings(workspace, "ash") == 60


def test_someone_elses_export_in_a_patients_folder_changes_nothing(workspace):
    write(workspace.raw / "ash/new.csv", csv(trace(rows=60, person=1)))
    (problem,) = ingest(workspace).problems
    assert "different glucose trace" in problem.message
    assert load_log(workspace.ingested / "ash").glucose["mgdl"].tolist() == trace()["glucose"].tolist()


def test_a_removed_folder_removes_the_patient_from_the_store_and_the_cache(workspace):
    shutil.rmtree(workspace.raw / "birch")
    assert list(ingest(workspace).patients) == ["ash"] == subfolders(workspace.ingested)
    assert len(list(workspace.scratch.glob("ingest/*/*.arrow"))) == 1


def test_with_nothing_left_the_stage_fails_and_deletes_nothing(workspace):
    shutil.rmtree(workspace.raw)
    write(workspace.raw / "cedar/log.csv", "a,b\n1,2\n")
    with pytest.raises(GlucastError, match="No file in data/raw gave sensor readings"):
        ingest(workspace)
    assert readings(workspace, "ash") == 48


def test_patients_without_glucose_share_one_warning(workspace, capsys):
    write(workspace.raw / "ward/pump.csv", "id,time,bolus\n1,2024-03-13 08:00,2\n2,2024-03-13 08:00,3\n")
    assert list(ingest(workspace).patients) == ["ash", "birch"]
    assert "Warning: ward-1 and ward-2 have no CGM data and will be left out.\n" in capsys.readouterr().err


def test_a_damaged_cache_costs_only_time(workspace):
    write(workspace.scratch / "ingest/index.json", "{")
    assert list(ingest(workspace).patients) == ["ash", "birch"]


def test_a_live_read_sees_new_files_and_outlasts_a_broken_one(workspace):
    write(workspace.raw / "ash/later.csv", csv(trace("2024-03-13 02:00")))
    write(workspace.raw / "ash/log.csv", b"\0" * 999)
    assert RawLogs(Roster(workspace), "ash").read().log.glucose["mgdl"].tolist() == trace(rows=72)["glucose"].tolist()
