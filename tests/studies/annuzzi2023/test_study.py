from itertools import product

import numpy as np
import pandas as pd
import pytest

from glucast.demo.simulator import simulate
from glucast.errors import GlucastError
from glucast.studies.annuzzi2023 import samples
from glucast.studies.annuzzi2023.claims import claims
from glucast.studies.annuzzi2023.experiments import MAIN, Experiment, Outcome, run_experiment
from glucast.studies.annuzzi2023.results import Results
from glucast.studies.annuzzi2023.settings import Budget
from glucast.vocabulary.logs import make_table, minutes
from tests.studies.support import (
    as_patients,
    assert_same_forecasts_before,
    check_results,
    run_tiny,
    with_another_ending,
)

LOGS = [simulate("ash", seed=1, days=12), simulate("birch", seed=2, days=12)]
GRID = {"layers": [1], "units": [4], "optimiser": ["adam"], "learning_rate": [0.02]}
TINY = {"grid": GRID, "epochs": 2, "patience": 2, "rows": 400, "runs": 2}


def test_every_experiment_runs_and_only_the_papers_filter_flatters(tmp_path):
    findings, results = run_tiny("annuzzi2023", tmp_path, LOGS, {"default": TINY})
    check_results(results, LOGS)
    tables = {table.name: table.rows for table in findings.tables}
    scenarios = [rows for name, rows in tables.items() if name.startswith(("meals-within", "meals-pooled"))]
    assert [rows["Scenario"].str.startswith("#").sum() for rows in scenarios] == [9] * 4
    assert all(rows["p 60"][1:].between(0, 1).all() for rows in scenarios)
    linear = tables["filter"].query("Model.str.contains('linear')")["30 min"].str.split().str[0].astype(float)
    centred, causal, unfiltered = linear
    assert centred < 0.6 * min(causal, unfiltered)


def test_without_meals_glucose_alone_runs_and_the_page_says_what_the_rest_needs(tmp_path):
    log = LOGS[0].with_tables({"meals": make_table("meals"), "insulin": make_table("insulin")})
    findings, results = run_tiny("annuzzi2023", tmp_path, [log], {"default": TINY})
    assert ["nothing to score" in claim.prospective.evidence for claim in findings.claims] == [False] + [True] * 6
    assert "The meal experiments need boluses" in (results / "index.md").read_text()


def test_with_no_suitable_patient_the_study_says_what_it_needs(tmp_path):
    with pytest.raises(GlucastError, match=r"needs three days from a 5-minute sensor.*too few meals: 1"):
        run_tiny("annuzzi2023", tmp_path, [simulate("cedar", seed=3, days=3, sensor_step_min=15)], {})


def test_later_data_change_no_earlier_prospective_forecast_or_meal_input(tmp_path):
    changed, cut = with_another_ending(LOGS[0])
    both = [as_patients(tmp_path / name, [log]) for name, log in {"real": LOGS[0], "changed": changed}.items()]
    assert_same_forecasts_before(cut, *(run_experiment((MAIN, each), Budget(**TINY), 0).predictions for each in both))

    def inputs(sample, smoothing):
        before = f"origin < {minutes(pd.DatetimeIndex([cut]))[0]}"
        unknown = [*samples.TARGETS, "next_meal_min"]
        return [sample(each[0], smoothing).query(before).drop(columns=unknown, errors="ignore") for each in both]

    for smoothing in ("none", "causal"):
        pd.testing.assert_frame_equal(*inputs(samples.meal_samples, smoothing))
    assert not pd.DataFrame.equals(*inputs(samples.window_samples, "centred"))


def test_the_network_converges_to_the_error_of_a_linear_model(tmp_path):
    budget = Budget(**TINY | {"grid": GRID | {"units": [16]}, "epochs": 25, "patience": 25, "rows": 2000, "runs": 1})
    scores = run_experiment((MAIN, as_patients(tmp_path, LOGS[:1])), budget, 0).scores
    errors = scores[scores["horizon_min"] == 15].set_index("model")["rmse"]
    assert errors[samples.GLUCOSE_ALONE] < 1.05 * errors["linear"] < errors["persistence"]


def test_claims_about_nutrients_hold_for_the_pattern_that_the_paper_reports():
    noise = np.array([0.1, -0.1, 0.2, -0.2, 0])

    def outcome(gain_from_min):
        rows = [
            (scenario, horizon, patient, run, 20 - 2 * (horizon >= gain_from_min) * helps + error * helps)
            for scenario, horizon, run in product(samples.SCENARIOS, samples.HORIZONS_MIN, range(2))
            for helps in [scenario in samples.ONE_NUTRIENT]
            for patient, error in enumerate(noise)
        ]
        return Outcome(pd.DataFrame(rows, columns=["model", "horizon_min", "patient", "run", "rmse"]), None, None)

    gains_from_min = {(False, "centred"): 30, (True, "centred"): 99, (False, "none"): 60, (True, "none"): 15}
    judged = claims(Results({Experiment(True, *key): outcome(since) for key, since in gains_from_min.items()}))[2:]
    assert [claim.as_published.holds for claim in judged] == [True] * 5
    assert [claim.prospective.holds for claim in judged] == [True, None, None, True, False]
