"""One patient's backtest: their predictions, and their folder in results/scores.

While their model stays, only the partitions whose rows have changed are forecast again.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from glucast.cohort.manifest import Manifest
from glucast.errors import GlucastError
from glucast.evaluation.alarms import INPUTS, rule_rates, score_alarms
from glucast.evaluation.importance import GROUPS, input_importance
from glucast.evaluation.nights import bedtimes, is_evening
from glucast.evaluation.predictions import Predictions, predictions_path, scored_models
from glucast.evaluation.tallies import scores_from, tally
from glucast.features.store import TABLE, Summary, load_features
from glucast.features.table import FeatureTable
from glucast.models.family import BASE, ENSEMBLE
from glucast.training.layer import Forecast, Layer
from glucast.training.model import PatientModel, base_layer_on
from glucast.training.opinions import Opinions
from glucast.training.personal import MEMORY_MIN
from glucast.training.population import FINAL
from glucast.vocabulary.episodes import EVENTS
from glucast.vocabulary.logs import timestamps
from glucast.vocabulary.timeline import Split
from glucast.vocabulary.units import DAY_MIN, Floats
from glucast.workspace import Workspace
from glucast.workspace.fingerprint import stage_fingerprint
from glucast.workspace.memo import Arrays, Memo
from glucast.workspace.partitions import WIDE_ROWS_DAYS, Partition, partitions, put_partition, save_narrow
from glucast.workspace.storage import atomic_folder, digest, file_digest

Forecasting = Callable[[], tuple[FeatureTable, Forecast, Predictions]]
_BY_ORIGIN = ("origins", "mgdl", "trusted", "inputs", "chances", "urgency", "night", "misses")


def backtest_patient(workspace: Workspace, patient: str, folder: Path) -> None:
    backtest = _Backtest(workspace, patient)
    with atomic_folder(predictions_path(workspace.predictions, patient)) as table:
        pieces = backtest.pieces(table)
    said = {name: np.concatenate([piece.pop(name) for piece in pieces]) for name in _BY_ORIGIN}
    nothing: Any = np.empty((len(said["origins"]), 0))
    rows = FeatureTable(
        "",
        INPUTS,
        said["origins"],
        said["mgdl"],
        said["inputs"],
        nothing,
        nothing,
        said["trusted"],
        nothing,
        Split(0, 0),
    )
    layer = backtest.layer
    alarm_scores, raised = score_alarms(backtest.rule_rates(), rows, said["urgency"], layer, workspace.settings.alarms)
    risks = pd.DataFrame({"origin": timestamps(rows.origins)})
    for event, chances in zip(EVENTS, said["chances"].T, strict=True):
        risks[f"{event}_risk"] = chances.round(3)
        risks[f"{event}_alarm"] = risks.index.isin(raised[event])
    night = said["night"].astype(float).round(4) if BASE in backtest.layers else np.full(len(rows), np.nan)
    risks["night_risk"] = np.where(is_evening(rows), night, np.nan)
    save_narrow(risks, "origin", folder / "risks.parquet", workspace.scores / patient / "risks.parquet")
    models = scored_models(layer.families, backtest.layers)
    tables = {
        "scores": scores_from(patient, models, pieces, said["misses"]),
        "alarm_scores": alarm_scores,
        "nights": bedtimes(rows, night),
        "importance": pd.DataFrame({"inputs": list(GROUPS), "rmse_rise": backtest.importance()}),
    }
    for name, content in tables.items():
        content.to_parquet(folder / f"{name}.parquet", index=False, compression="zstd")


class _Backtest:
    def __init__(self, workspace: Workspace, patient: str) -> None:
        self._workspace, self._patient, self._memo = workspace, patient, Memo.of(workspace, patient)
        self._features, self._layer_folder = workspace.features / patient, workspace.patients / patient
        self.layer, self._split = Layer.load(self._layer_folder), Manifest.load(workspace.cohort).splits[patient]
        self._start, newest = (
            max(self._split.backtest_from, self.layer.trained_through),
            Summary.load(self._features).newest,
        )
        if self._start > newest:
            raise GlucastError(
                "the frozen cohort has seen all their readings: change `cohort.revision` in params.yaml."
            )
        self.layers = {ENSEMBLE: self.layer}
        if BASE in self.layer.families and self.layer.acquaintance.through <= self._start:
            self.layers = {BASE: base_layer_on(workspace.population / FINAL, self.layer)} | self.layers
        self._opinions = Opinions(self._memo, newest)
        self._key = digest(
            file_digest(*sorted(self._layer_folder.glob("*.*"))), self._start, stage_fingerprint("evaluate")
        )

    @cached_property
    def _model(self) -> PatientModel:
        return PatientModel.load(self._layer_folder, self._workspace.population / FINAL)

    def pieces(self, table: Path) -> list[Arrays]:
        """Fills the predictions' new folder. Returns each partition's tallies, and what alarms need of its origins."""
        pieces, earlier = {}, predictions_path(self._workspace.predictions, self._patient)
        for part in partitions(self._features / TABLE, self._start):
            key, name, forecast = (
                digest(part.key, self._key),
                f"backtest-{part.start:.0f}",
                cache(partial(self._forecast, part)),
            )
            pieces[name] = self._memo.arrays(name, key, partial(_piece, forecast))
            if len(pieces[name]["origins"]):
                put_partition(table, earlier, part.start, key, partial(_write, forecast, self._patient))
        self._memo.drop("backtest-*", keep=pieces.__contains__)
        return list(pieces.values())

    def rule_rates(self) -> Floats:
        snooze_min, span = self._workspace.settings.alarms.snooze_min, (self._start - MEMORY_MIN, self._start)

        def compute() -> Arrays:
            return {"rates": rule_rates(load_features(self._features, *span).before(self._start), snooze_min)}

        key = digest([part.key for part in partitions(self._features / TABLE, *span)], self._key, snooze_min)
        return self._memo.arrays("rules", key, compute)["rates"]

    def importance(self) -> Floats:
        """On the backtest as it stood when the split was frozen."""

        def compute() -> Arrays:
            rows = load_features(self._features, self._start).before(self._split.newest)
            return {"rise": input_importance(self._model, rows)}

        return self._memo.arrays("importance", digest(self._key, self._split.newest), compute)["rise"]

    def _forecast(self, part: Partition) -> tuple[FeatureTable, Forecast, Predictions]:
        span = max(part.start, self._start), part.start + WIDE_ROWS_DAYS * DAY_MIN
        panel = self._opinions.of(self.layer, lambda: self._model.population, load_features(self._features, *span))
        said = {model: layer.forecast(panel) for model, layer in self.layers.items()}
        return panel.rows, said[ENSEMBLE], Predictions.of(panel, self.layer.families, said)


def _piece(forecast: Forecasting) -> Arrays:
    rows, said, predictions = forecast()
    misses = (predictions.actual - predictions.forecasts[ENSEMBLE]).astype(np.float32)
    by_origin = (
        rows.origins,
        rows.mgdl,
        rows.trusted,
        rows.columns(INPUTS),
        said.chances,
        said.urgency,
        said.night,
        misses,
    )
    return dict(zip(_BY_ORIGIN, by_origin, strict=True)) | tally(predictions)


def _write(forecast: Forecasting, patient: str, path: Path) -> None:
    forecast()[2].write(patient, path)
