import numpy as np
import pandas as pd
import pytest

from glucast.demo.simulator import simulate
from glucast.studies.prospective import errors_by_patient, forecast_rows
from tests.studies.support import as_patients, assert_same_forecasts_before, with_another_ending

LOG = simulate("ash", seed=1, days=6)


@pytest.fixture(scope="module")
def patient(tmp_path_factory):
    return as_patients(tmp_path_factory.mktemp("workspace"), [LOG])[0]


def baseline_rows(patient):
    return forecast_rows(patient, patient.origins[patient.in_backtest(patient.origins)], [30, 50], {})


def test_ridge_beats_persistence_on_the_same_rows(patient):
    errors = errors_by_patient(baseline_rows(patient)).set_index(["model", "horizon_min"])
    assert (errors.loc["ridge", "rmse"] < errors.loc["persistence", "rmse"]).all()
    assert (errors.loc["ridge", "rows"] == errors.loc["persistence", "rows"]).all()


def test_later_data_change_no_earlier_baseline_forecast(patient, tmp_path):
    changed, cut = with_another_ending(LOG)
    assert_same_forecasts_before(cut, baseline_rows(patient), baseline_rows(as_patients(tmp_path, [changed])[0]))


def test_a_row_that_one_model_cannot_forecast_is_dropped_for_all(patient):
    origins = patient.origins[-20:-18]
    rows = forecast_rows(patient, origins, [5], {"network": np.array([[np.nan], [99.0]])})
    assert rows["model"].tolist() == ["network", "persistence", "ridge"]
    assert rows["forecast"].tolist()[:2] == [99, LOG.glucose["mgdl"].iloc[-19]]
    assert set(rows["actual"]) == {LOG.glucose["mgdl"].iloc[-18]}


def test_origins_before_the_backtest_or_between_readings_are_refused(patient):
    with pytest.raises(ValueError, match="inside the backtest"):
        forecast_rows(patient, patient.origins[:1], [30], {})
    with pytest.raises(ValueError, match="real readings"):
        forecast_rows(patient, patient.origins[-9:] + 1, [30], {})


def test_errors_are_per_patient():
    rows = pd.DataFrame(
        {"patient": ["a", "a", "b"], "model": "m", "horizon_min": 30, "forecast": [101, 93, 90], "actual": 100}
    )
    assert errors_by_patient(rows)[["rmse", "mae", "rows"]].to_numpy().tolist() == [[5, 4, 2], [10, 10, 1]]
