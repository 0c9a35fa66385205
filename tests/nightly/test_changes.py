"""A night redoes only what changed."""

import shutil

import pandas as pd

from glucast.cohort.manifest import Manifest
from glucast.nightly.tags import night_tags
from glucast.release.nights import recorded_nights
from glucast.release.serving import model_in_use
from glucast.workspace.log_store import load_log
from glucast.workspace.storage import subfolders
from tests.nightly.support import FIRST_DAYS, PATIENTS, contents, night, readings, send, versions
from tests.support import write_source


def changed_folders(before, after):
    changed = (path for path in {*before, *after} if before.get(path) != after.get(path))
    return {path.split("/")[0] for path in changed} - {
        "ingest.json",
        "_key",
        "by_patient.parquet",
        "by_model.parquet",
        "alarms.parquet",
    }


def stored_readings(workspace, patient):
    return load_log(workspace.validated / patient).glucose.set_index("time")["mgdl"]


def test_the_first_night_serves_everyone(clinic):
    (first,) = recorded_nights(clinic)
    assert first.revision == "night-2025-01-20"
    assert first.patients == first.patients_retrained == first.promoted == PATIENTS
    assert first.warnings == []
    assert versions(clinic) == {"ash": 1, "birch": 1}


def test_new_readings_for_one_patient_redo_that_patient_alone(workspace, clinic):
    send(workspace, "ash", FIRST_DAYS + 1)
    done = night(workspace)

    assert (done.patients_retrained, done.cohort_moved) == (["ash"], False)
    for store in ("ingested", "features", "scores", "candidates"):
        assert changed_folders(*(contents(getattr(each, store)) for each in (clinic, workspace))) == {"ash"}
    assert contents(workspace.population) == contents(clinic.population)
    assert versions(workspace) == {"ash": 2, "birch": 1}
    assert (
        model_in_use(workspace, "ash").trained_through == readings("ash", FIRST_DAYS - 2)["time"].max().timestamp() / 60
    )


def test_a_night_with_nothing_new_trains_and_records_nothing(workspace):
    def written():
        folders = workspace.patients, workspace.candidates, workspace.population, workspace.serving
        return {path: path.stat().st_mtime_ns for folder in folders for path in folder.glob("*/**/*.*")}

    before = written()
    done = night(workspace)
    assert (done.revision, done.patients_retrained, done.patients) == (None, [], PATIENTS)
    assert written() == before
    assert len(night_tags(workspace)) == len(recorded_nights(workspace)) == 1


def test_logs_that_are_sent_again_count_once(workspace, clinic):
    shutil.copy(workspace.raw / "ash/log.csv", workspace.raw / "ash/log (1).csv")
    readings("ash", FIRST_DAYS, since=9).to_csv(workspace.raw / "ash/last days.csv", index=False)
    assert night(workspace).patients_retrained == []
    assert contents(workspace.patients) == contents(clinic.patients)


def test_late_and_corrected_logs_are_picked_up(workspace):
    whole, late = readings("ash", FIRST_DAYS), readings("ash", 10, since=9)
    write_source(workspace, "ash", whole.drop(late.index))
    night(workspace)
    assert len(stored_readings(workspace, "ash")) == len(whole) - len(late)

    late.to_csv(workspace.raw / "ash/late.csv", index=False)
    corrected = readings("birch", FIRST_DAYS)
    corrected.loc[corrected.index[-400], "glucose_mgdl"] += 9
    write_source(workspace, "birch", corrected)
    assert night(workspace).patients_retrained == PATIENTS
    assert len(stored_readings(workspace, "ash")) == len(whole)
    assert stored_readings(workspace, "birch").tolist() == corrected["glucose_mgdl"].tolist()


def test_a_new_patient_gets_the_population_model_at_once_and_a_personal_layer_later(workspace, clinic):
    write_source(workspace, "cedar", readings("cedar", FIRST_DAYS, since=FIRST_DAYS - 1.5).iloc[::3])
    assert night(workspace).promoted == ["cedar"]
    first = model_in_use(workspace, "cedar")
    assert (first.version, first.model, first.personal_days) == (1, "ensemble", 0)

    write_source(workspace, "cedar", readings("cedar", FIRST_DAYS + 6, since=FIRST_DAYS - 1.5).iloc[::3])
    done = night(workspace, FIRST_DAYS + 6)
    assert done.patients_retrained == ["cedar"]
    assert done.decisions["cedar"][0].figures.error.keys() == {"candidate", "serving", "persistence", "base"}
    assert model_in_use(workspace, "cedar").personal_days > 4
    assert contents(workspace.population) == contents(clinic.population)


def test_a_removed_patient_leaves_the_stores_the_cohort_and_service(workspace):
    shutil.rmtree(workspace.raw / "birch")
    done = night(workspace)
    assert (done.removed, done.patients, done.cohort_moved) == (["birch"], ["ash"], True)
    assert list(Manifest.load(workspace.cohort).members) == ["ash"]
    for folder in (workspace.root / name for name in ("data", "models", "results", "serving")):
        assert not list(folder.rglob("birch*"))
    assert set(pd.read_parquet(workspace.predictions)["patient"]) == {"ash"}


def test_after_a_week_the_cohort_moves_and_old_versions_keep_their_population(workspace):
    for patient in PATIENTS:
        send(workspace, patient, FIRST_DAYS + 7)
    done = night(workspace, FIRST_DAYS + 7)
    assert done.cohort_moved
    assert done.patients_retrained == PATIENTS
    assert done.promoted
    assert len(subfolders(workspace.serving / "populations")) == 2
