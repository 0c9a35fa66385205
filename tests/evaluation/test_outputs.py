"""The files that other programs read."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from glucast.features.store import load_features
from tests.support import SHARED, make_workspace, needs_shared, run_stages


def test_metrics_are_means_over_patients_of_the_predictions_table(trained):
    table = pd.read_parquet(trained.predictions)
    assert list(table) == ["patient", "model", "origin", "horizon_min", "forecast", "actual", "lower", "upper"]
    assert str(table["origin"].dt.tz) == "UTC"
    assert table["lower"].notna().equals(table["model"].isin(["base", "ensemble"]))
    rows = table[table["horizon_min"] == 30].assign(miss=lambda t: (t["forecast"] - t["actual"]).abs())
    each = rows.groupby(["model", "patient"])["miss"].agg(mae_30="mean", rmse_30=lambda miss: (miss**2).mean() ** 0.5)
    metrics = pd.DataFrame(json.loads(trained.metrics.read_text())).T
    np.testing.assert_allclose(metrics.sort_index()[list(each)], each.groupby("model").mean(), atol=0.006)


def test_the_band_is_wider_after_a_meal_than_at_rest(trained):
    rows = pd.read_parquet(trained.predictions / "ash.parquet").query("model == 'ensemble' and horizon_min == 60")
    features = load_features(trained.features / "ash")
    eaten = features.since(features.split.backtest_from).column("carbs_fast_on_board")
    width = (rows["upper"] - rows["lower"]).to_numpy()
    assert width[eaten > 0.3].mean() > width[eaten == 0].mean()


def test_alarms_are_raised_at_origins_and_keep_the_snooze(trained):
    alarms = pd.read_parquet(trained.alarms)
    origins = pd.read_parquet(trained.predictions, columns=["patient", "origin"]).drop_duplicates()
    assert list(alarms) == ["patient", "time"]
    assert len(alarms.merge(origins, left_on=["patient", "time"], right_on=["patient", "origin"])) == len(alarms) > 0
    assert alarms.groupby("patient")["time"].diff().min() >= pd.Timedelta(minutes=45)


@needs_shared
def test_an_independent_scorer_agrees_on_real_patients(tmp_path):
    real = SHARED / "data" / "t1d-uom"
    workspace = make_workspace(tmp_path / "workspace", {})
    source = workspace.raw / "t1d-uom" / "Glucose Data"
    source.mkdir(parents=True)
    for name in ("UoMGlucose2307.csv", "UoMGlucose2404.csv"):
        (source / name).write_bytes((real / "Glucose Data" / name).read_bytes())
    run_stages(workspace)
    score = [sys.executable, SHARED / "tools" / "score.py", source.parent, workspace.results, "--json"]
    theirs = json.loads(subprocess.check_output(score))
    ours = pd.read_parquet(workspace.scores / "by_model.parquet").query("model == 'ensemble'")
    for row in ours.itertuples():
        figures = theirs["forecasts"][str(row.horizon_min)]
        assert figures["answered"] == 1
        for name in ("rmse", "ratio", "inside_band", "interval_score"):
            assert getattr(row, name) == pytest.approx(figures[name], rel=0.02)
    alarms = pd.read_parquet(workspace.scores / "alarms.parquet")
    lows = alarms.query("event == 'low' and method == 'model' and budget_per_day == 1 and part == 'all'").iloc[0]
    assert lows[list(theirs["alarms"])].to_dict() == pytest.approx(theirs["alarms"], rel=0.02)
