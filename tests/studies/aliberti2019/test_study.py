from unittest.mock import Mock

import numpy as np
import pytest

from glucast.demo.simulator import simulate
from glucast.errors import GlucastError
from glucast.running.executor import Executor
from glucast.studies.aliberti2019.scoring import accuracy
from glucast.studies.aliberti2019.windows import RAW, SMOOTHED, Trace, gather, live_past
from glucast.studies.definition import Run
from glucast.studies.runner import find_study
from glucast.workspace.settings import load_yaml
from tests.studies.support import (
    as_patients,
    assert_same_forecasts_before,
    check_results,
    run_tiny,
    with_another_ending,
)
from tests.support import set_params

TINY = {
    "runs": 1,
    "validation_rows": 50,
    "lipschitz_rows": 100,
    "nar_rows": 100,
    "nar_steps": 1,
    "prune_rounds": 1,
    "prune_share": 0.1,
    "retrain_steps": 1,
    "batches": 8,
}
CHANGES = {f"default.{name}": value for name, value in TINY.items()}
LOGS = [simulate("ash", seed=1, days=5), simulate("birch", seed=2, days=5)]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return run_tiny("aliberti2019", tmp_path_factory.mktemp("workspace"), LOGS, CHANGES | {"default.runs": 2})


@pytest.fixture(scope="module")
def twins(tmp_path_factory):
    """A patient, the same with another ending, and the minute at which they start to differ."""
    changed, cut = with_another_ending(LOGS[0], share=0.2)
    first, second = (as_patients(tmp_path_factory.mktemp("twin"), [log])[0] for log in (LOGS[0], changed))
    return first, second, cut.timestamp() / 60


def test_the_study_runs_end_to_end_on_one_source(finished):
    findings, results = finished
    check_results(results, LOGS)
    assert findings.predictions["patient"].nunique() == 1
    assert set(findings.prospective) == {"ar", "fnn", "fnn_on_levels", "rnn", "nar", "lstm", "persistence", "ridge"}
    assert findings.prospective["ar"]["rmse_30"] < findings.prospective["persistence"]["rmse_30"]


def test_the_error_in_percent_is_that_of_each_forecast_to_its_reading():
    assert accuracy(np.array([100, 200, np.nan]), np.array([110, 60.0, 9]))["percent"] == pytest.approx(50)


def test_later_data_change_no_earlier_prospective_forecast(finished, tmp_path, monkeypatch):
    monkeypatch.setattr("glucast.studies.aliberti2019.study.figures", Mock())  # drawing is slow
    findings, results = finished
    changed, cuts = zip(*map(with_another_ending, LOGS), strict=True)
    study = find_study("aliberti2019")
    set_params(results.parent / "params.yaml", CHANGES)
    settings = load_yaml(results.parent / "params.yaml", study.settings)
    others = study.run(Run(settings, as_patients(tmp_path, changed), 0, Executor()))
    assert_same_forecasts_before(min(cuts), findings.predictions, others.predictions)


def test_the_backtest_reaches_no_training_window_even_through_the_smoother(twins):
    first, second = (gather([patient], 5000, 5000, seed=0) for patient in twins[:2])
    for training in (RAW, SMOOTHED):
        np.testing.assert_array_equal(first[training].fit.future, second[training].fit.future)
        np.testing.assert_array_equal(first[training].validation.future, second[training].validation.future)


def test_smoothed_inputs_see_the_future_and_live_ones_do_not(twins):
    first, second, cut = twins
    origin = first.origins[first.origins < cut][-1:]
    np.testing.assert_array_equal(live_past(first, origin), live_past(second, origin))
    assert np.abs(Trace(first).smoothed(origin).past - Trace(second).smoothed(origin).past).max() > 0.5


def test_with_one_suitable_patient_it_says_what_it_needs(tmp_path):
    with pytest.raises(GlucastError, match=r"at least two patients.*1 of the 2.*slower than 5 minutes"):
        run_tiny("aliberti2019", tmp_path, [LOGS[0], simulate("slow", 1, days=3, sensor_step_min=15)], CHANGES)
