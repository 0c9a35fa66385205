from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from glucast.demo.simulator import as_plain_table, simulate
from glucast.studies.karim2021 import samples
from glucast.studies.karim2021.experiments import run_patient
from glucast.studies.karim2021.results import pooled
from glucast.studies.karim2021.settings import Budget
from glucast.vocabulary.units import MGDL_PER_MMOL
from glucast.workspace.scaffold import create_workspace
from tests.studies.support import as_patients, assert_same_forecasts_before, check_results, with_another_ending
from tests.support import run, set_params

LOGS = [simulate("ash", seed=1, days=16), simulate("cedar", seed=3, days=18, sensor_step_min=15)]
TINY = Budget(iterations=4, runs=1)


@pytest.fixture(scope="module")
def patient(tmp_path_factory):
    return as_patients(tmp_path_factory.mktemp("workspace"), LOGS[:1])[0]


@pytest.fixture(scope="module")
def outcome(patient):
    return run_patient(patient, TINY, seed=0)


def test_dvc_takes_raw_files_to_the_studys_results(tmp_path):
    workspace = create_workspace(tmp_path)
    (source := workspace.raw / "made").mkdir()
    (source / "source.yaml").write_text("simulated: true\npatient_per_file: true\ntimezone: UTC\n")
    for log in LOGS:
        as_plain_table(log).to_csv(source / f"{log.patient}.csv", index=False)
    set_params(workspace.params, {"compute.workers": 1})
    set_params(tmp_path / "pipelines/karim2021/params.yaml", {"default": {"iterations": 2, "runs": 2}})

    run("dvc", "repro", "pipelines/karim2021/dvc.yaml", cwd=tmp_path)

    results = tmp_path / "pipelines/karim2021/results"
    check_results(results, [replace(log, patient=f"made-{log.patient}") for log in LOGS])
    assert pd.read_parquet(results / "predictions.parquet")["patient"].nunique() == 2
    versions = pd.read_csv(results / "tables/versions.csv")
    assert {"ABS", "AUC", "DFB", "AUC-DFB", "hybrid"} < set(versions["Model"]) and versions.notna().all(axis=None)
    assert not workspace.root.joinpath("models").exists()


def test_later_data_change_no_earlier_prospective_forecast(outcome, tmp_path):
    changed, cut = with_another_ending(LOGS[0])
    other = run_patient(as_patients(tmp_path, [changed])[0], TINY, seed=0)
    assert_same_forecasts_before(cut, outcome.predictions, other.predictions)


@pytest.mark.parametrize(
    ("written", "scored", "horizon", "span", "minutes"),
    [
        ("karim2021", "ABS", 60, "whole curve", (5, 60)),
        ("karim2021", "AUC-DFB", 120, "end point", (120, 120)),
        ("karim2021", "AUC-DFB", 180, "last hour", (125, 180)),
        ("ridge", "ridge", 180, "whole curve", (5, 180)),
    ],
)
def test_the_written_forecast_is_the_hybrid_and_gives_the_reported_errors(
    outcome, written, scored, horizon, span, minutes
):
    rows = outcome.predictions[
        (outcome.predictions["model"] == written) & outcome.predictions["horizon_min"].between(*minutes)
    ]
    scores = outcome.scores.set_index(["protocol", "experiment", "model", "horizon_min", "span"])["rmse"]
    expected = np.sqrt(np.mean((rows["forecast"] - rows["actual"]) ** 2)) / MGDL_PER_MMOL
    assert scores["prospective", "time split", scored, horizon, span] == pytest.approx(expected)


def test_the_linear_control_is_scikit_learns_ridge_on_the_versions_inputs(outcome, patient):
    meals = samples.as_published(patient)
    inputs, curves = meals.inputs[samples.VERSIONS["ABS"]], meals.curves_mmol[:, meals.minutes <= 60]
    cut = 2 * len(inputs) // 3
    line = make_pipeline(StandardScaler(), Ridge(1.0)).fit(inputs[:cut], curves[:cut])
    expected = np.sqrt(np.mean((line.predict(inputs[cut:]) - curves[cut:]) ** 2))
    scores = outcome.scores.set_index(["protocol", "model", "horizon_min", "span", "experiment"])["rmse"]
    assert scores["as published", "linear ABS", 60, "whole curve", "time split"] == pytest.approx(expected, rel=1e-3)


def test_pooled_errors_weigh_every_meal_the_same():
    patients = pd.DataFrame({"rmse": [1, 7, np.nan], "mae": [1, 5, np.nan], "meals": [5, 1, 0]})
    assert (pooled(patients), pooled(patients, "mae")) == pytest.approx((3, 10 / 6))
