"""One patient's backtest: their predictions, and their folder in results/scores."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from glucast.errors import GlucastError
from glucast.evaluation.alarms import score_alarms
from glucast.evaluation.importance import input_importance
from glucast.evaluation.predictions import predictions_path, predictions_table
from glucast.evaluation.scores import score_predictions
from glucast.features.store import load_features
from glucast.training.model import PatientModel
from glucast.training.personal import recent_rows
from glucast.training.population import FINAL
from glucast.vocabulary.episodes import EVENTS
from glucast.vocabulary.logs import timestamps
from glucast.workspace import Workspace
from glucast.workspace.storage import atomic_file


def backtest_patient(workspace: Workspace, patient: str, folder: Path) -> None:
    table = load_features(workspace.features / patient)
    model = PatientModel.load(workspace.patients / patient, workspace.population / FINAL)
    start = max(table.split.backtest_from, model.layer.trained_through)
    rows = table.since(start)
    if not len(rows):
        raise GlucastError("the frozen cohort has seen all their readings: change `cohort.revision` in params.yaml.")
    panel = model.population.consult(rows)
    forecast = model.layer.forecast(panel)
    predictions = predictions_table(patient, panel, model.layer.families, forecast)
    with atomic_file(predictions_path(workspace.predictions, patient)) as path:
        predictions.to_parquet(path, index=False, compression="zstd")

    earlier = recent_rows(table, start)
    alarm_scores, raised = score_alarms(earlier, rows, forecast.urgency, model.layer, workspace.settings.alarms)
    risks = pd.DataFrame({"origin": timestamps(rows.origins)})
    for event, chances in zip(EVENTS, forecast.chances.T, strict=True):
        risks[f"{event}_risk"] = chances.round(3)
        risks[f"{event}_alarm"] = risks.index.isin(raised[event])
    tables = {
        "scores": score_predictions(predictions),
        "alarm_scores": alarm_scores,
        "risks": risks,
        "importance": input_importance(model, rows),
    }
    for name, content in tables.items():
        content.to_parquet(folder / f"{name}.parquet", index=False, compression="zstd")
