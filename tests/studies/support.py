"""Running a study in a test: a small workspace of validated logs, and checks that every study must pass."""

import json
import shutil

import numpy as np
import pandas as pd

from glucast.studies.patients import Patient, choose_patients
from glucast.studies.runner import run_study
from glucast.vocabulary.logs import PatientLog, make_table, timestamps
from glucast.vocabulary.timeline import split_origins
from glucast.workspace import Workspace
from glucast.workspace.log_store import save_log
from glucast.workspace.storage import atomic_folder, digest
from tests.support import REPOSITORY, set_params


def study_workspace(folder, logs):
    """A workspace that holds these clean logs, such as the simulator's, as validated patients."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "params.yaml").write_text("compute: {workers: 1}\n")
    workspace = Workspace(folder)
    for log in logs:
        with atomic_folder(workspace.validated / log.patient, digest(log.patient)) as store:
            save_log(log.with_tables({"glucose": log.glucose.assign(flag="")}), store)
    return workspace


def as_patients(folder, logs):
    return choose_patients(study_workspace(folder, logs), (), lambda patient: None)[0]


def patient_with(folder, readings, meals, doses):
    """Times are in minutes; a meal is (time, carbohydrate, fat) and a dose is (time, units)."""
    (eaten, carbs, fat), (dosed, units) = np.reshape(meals, (-1, 3)).T, np.reshape(doses, (-1, 2)).T
    log = PatientLog(
        "ash",
        "UTC",
        make_table("glucose", {"time": timestamps(np.sort(readings)), "mgdl": 100}).assign(flag=""),
        make_table("insulin", {"time": timestamps(dosed), "kind": "bolus", "units": units}),
        make_table("meals", {"time": timestamps(eaten), "carbs_g": carbs, "fat_g": fat}),
    )
    save_log(log, folder)
    return Patient("ash", folder)


def run_tiny(name, folder, logs, changes):
    """Runs a study in this process, with `changes` such as {"default.epochs": 2}. Returns findings and their folder."""
    workspace = study_workspace(folder, logs)
    pipeline = folder / "pipelines" / name
    pipeline.mkdir(parents=True)
    shutil.copyfile(REPOSITORY / "pipelines" / name / "params.yaml", pipeline / "params.yaml")
    set_params(pipeline / "params.yaml", changes)
    return run_study(workspace, name), pipeline / "results"


def check_results(results, logs):
    """Both protocols are there, and the three models forecast the same raw readings from real backtest origins."""
    metrics = json.loads((results / "metrics.json").read_text())
    assert list(metrics) == ["as_published", "prospective"] and all(metrics.values())
    page = (results / "index.html").read_text()
    assert "Simulated data" in page and "<th>Topic</th><th>The paper</th><th>Here</th>" in page
    assert any((results / "tables").iterdir()) and any((results / "figures").iterdir())
    predictions = pd.read_parquet(results / "predictions.parquet")
    assert list(predictions) == ["patient", "model", "origin", "horizon_min", "forecast", "actual"]
    wide = predictions.pivot(index=["patient", "origin", "horizon_min"], columns="model", values="forecast")
    assert wide.shape[1] == 3 and {"persistence", "ridge"} < set(wide) and wide.notna().all(axis=None)
    for log in logs:
        rows, readings = predictions[predictions["patient"] == log.patient], log.glucose.set_index("time")["mgdl"]
        assert rows["origin"].isin(readings.index[int(split_origins(np.arange(len(readings))).backtest_from) :]).all()
        due = rows["origin"] + pd.to_timedelta(rows["horizon_min"], unit="min")
        np.testing.assert_array_equal(rows["actual"], readings.reindex(due))


def with_another_ending(log, share=0.1):
    """The log with other readings, doses and meals in its last `share`, and the time at which they start to differ."""
    cut = log.glucose["time"].iloc[int(len(log.glucose) * (1 - share))]
    tables = {}
    for name, column in (("glucose", "mgdl"), ("insulin", "units"), ("meals", "carbs_g"), ("activity", "steps")):
        table = getattr(log, name)
        tables[name] = table.assign(**{column: table[column].where(table["time"] < cut, table[column] * 0.7 + 31)})
    return log.with_tables(tables), cut


def assert_same_forecasts_before(cut, predictions, others):
    """For predictions made from a log and from `with_another_ending` of it."""
    first, second = (rows[rows["origin"] < cut].drop(columns="actual") for rows in (predictions, others))
    assert len(first)
    pd.testing.assert_frame_equal(first.reset_index(drop=True), second.reset_index(drop=True), atol=1e-3, rtol=0)
