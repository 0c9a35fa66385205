from dataclasses import replace

import numpy as np
import pytest

from glucast.demo.simulator import simulate
from glucast.errors import GlucastError
from glucast.studies.pavan2020.experiment import AS_PUBLISHED, PROSPECTIVE, learning_rows, run_patient
from glucast.studies.pavan2020.settings import Settings
from glucast.vocabulary.logs import make_table
from glucast.workspace.settings import load_yaml
from tests.studies.support import (
    as_patients,
    assert_same_forecasts_before,
    check_results,
    run_tiny,
    with_another_ending,
)

TINY = {"initialisations": 2, "iterations": 15, "rows": 900, "relief_rows": 200, "trials": 2, "max_trees": 10}
CHANGES = {f"default.{name}": value for name, value in TINY.items()}


def with_dropouts(log):
    return log.with_tables({"glucose": log.glucose[log.glucose.index % 97 > 1]})


LOGS = [
    with_dropouts(simulate("ash", seed=1, days=8)),
    replace(simulate("birch", seed=2, days=8), meals=make_table("meals"), activity=make_table("activity")),
]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return run_tiny("pavan2020", tmp_path_factory.mktemp("workspace"), LOGS, CHANGES)


def test_the_study_runs_end_to_end_and_beats_persistence(finished):
    findings, results = finished
    check_results(results, LOGS)
    assert findings.prospective["nn_eim"]["rmse_30"] < findings.prospective["persistence"]["rmse_30"]


def test_that_the_trees_help_is_listed_as_our_test_and_not_as_the_papers_claim(finished):
    papers, ours = (finished[1] / "index.md").read_text().split("## Our own tests")
    assert "the trees lower" in ours and "the trees lower" not in papers


def test_only_the_prospective_protocol_forecasts_from_broken_windows(finished):
    coverage = next(table for table in finished[0].tables if table.name == "coverage").rows.iloc[0]
    assert coverage["30 min, as published"] < 0.9 * coverage["30 min, prospective"]


def test_later_data_change_no_earlier_prospective_forecast(finished, tmp_path):
    findings, results = finished
    changed, cut = with_another_ending(LOGS[0], share=0.18)
    budget = load_yaml(results.parent / "params.yaml", Settings).budget
    others = run_patient((as_patients(tmp_path, [changed])[0], PROSPECTIVE), budget, seed=0).forecasts
    assert_same_forecasts_before(
        cut,
        findings.predictions.query("patient == 'ash' and model == 'pavan2020'").drop(columns="model"),
        others.query("model == 'NN-EIM'").drop(columns=["model", "protocol"]),
    )


def test_only_the_published_protocol_learns_from_interpolated_readings(tmp_path):
    (patient,) = as_patients(tmp_path, LOGS[:1])
    published, prospective = (learning_rows(patient, protocol)[2] for protocol in (AS_PUBLISHED, PROSPECTIVE))
    assert np.isin(prospective, patient.origins).all() and not np.isin(published, patient.origins).all()
    assert max(published.max(), prospective.max()) + 60 < patient.split.backtest_from


def test_without_a_suitable_patient_it_says_what_it_needs(tmp_path):
    logs = [
        simulate("slow", 1, days=2, sensor_step_min=15),
        replace(simulate("bare", 2, days=2), insulin=make_table("insulin")),
    ]
    with pytest.raises(GlucastError, match=r"5-minute sensor.*under 10 boluses.*slower than 5 minutes"):
        run_tiny("pavan2020", tmp_path, logs, CHANGES)
