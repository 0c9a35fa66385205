import json

import pandas as pd
import pytest

from glucast.demo.simulator import simulate
from glucast.errors import GlucastError
from glucast.vocabulary.logs import make_table
from tests.studies.support import assert_same_forecasts_before, check_results, run_tiny, with_another_ending

TINY = {"default.runs": 2, "default.epochs": 1, "max_windows": 50, "max_patients": 2}


def with_belt(log):
    by_day = log.activity[log.activity["time"].dt.hour.between(7, 21)]
    belt = make_table("activity", {"time": by_day["time"], "acceleration": 40 + by_day["steps"] / 10})
    return log.with_tables({"activity": belt})


ASH, BIRCH, CEDAR = simulate("ash", 1, days=3), simulate("birch", 2, days=3), with_belt(simulate("cedar", 3, days=3))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return run_tiny("martinez2021", tmp_path_factory.mktemp("workspace"), [ASH, BIRCH, CEDAR], TINY)


def test_every_experiment_runs_under_both_protocols(study):
    _, results = study
    check_results(results, [ASH, CEDAR])
    for metrics in json.loads((results / "metrics.json").read_text()).values():
        assert len(set(metrics["rmse_60_mmol"].values())) == 8
        assert 0 <= metrics["anova"]["p"] <= 1


def test_a_patient_with_an_accelerometer_goes_first_and_the_page_says_who_was_left(study):
    page = (study[1] / "index.md").read_text()
    assert "Used (2): ash, cedar." in page and "beyond the setting max_patients: birch" in page
    assert pd.read_csv(study[1] / "tables/data.csv")["Activity"].tolist() == ["steps", "acceleration"]


def test_later_data_change_no_earlier_prospective_forecast(study, tmp_path):
    changed, cut = with_another_ending(ASH)
    others = run_tiny("martinez2021", tmp_path, [changed], TINY | {"default.runs": 1})[0].predictions
    assert_same_forecasts_before(cut, study[0].predictions.query("patient == 'ash'"), others)


def test_without_a_suitable_patient_it_says_what_it_needs(tmp_path):
    logs = [
        ASH.with_tables({"activity": make_table("activity")}),
        BIRCH.with_tables({"meals": make_table("meals")}),
        simulate("slow", 4, days=2, sensor_step_min=15),
    ]
    with pytest.raises(GlucastError, match=r"needs a patient with .* or steps: 1; no meals logged: 1; a sensor slower"):
        run_tiny("martinez2021", tmp_path, logs, TINY)
