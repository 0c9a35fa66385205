"""Gradient-boosted trees (LightGBM): one booster a horizon on what ridge leaves, and one for each kind of episode."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import lightgbm
import numpy as np

from glucast.features.table import FeatureTable
from glucast.models import ridge
from glucast.models.family import Effort, Family, Outlook
from glucast.vocabulary.units import HORIZONS_MIN, Floats

if TYPE_CHECKING:
    import optuna

    from glucast.cohort.rows import TrainingRows

_MAX_ROWS = 120_000
_RESIDUAL_ROUNDS_AN_EPOCH, _EVENT_ROUNDS_AN_EPOCH = 36, 30
_FEWEST_EVENT_ROWS = 100
_FIXED = {"max_bin": 63, "num_threads": 1, "deterministic": True, "force_col_wise": True, "verbose": -1}


@dataclass(frozen=True)
class TreeSettings:
    leaves: int = 48
    learning_rate: float = 0.06
    input_share: float = 0.3
    leaf_rows: int = 80


def search_space(trial: optuna.trial.BaseTrial) -> TreeSettings:
    return TreeSettings(
        leaves=trial.suggest_int("leaves", 32, 64, log=True),
        learning_rate=trial.suggest_float("learning_rate", 0.04, 0.08, log=True),
        input_share=trial.suggest_float("input_share", 0.2, 0.4),
        leaf_rows=trial.suggest_int("leaf_rows", 40, 200, log=True),
    )


@dataclass(frozen=True, eq=False)
class Trees:
    base: ridge.Ridge
    boosters: dict[str, lightgbm.Booster]  # change_<minutes> and due_<event>; one that had too few rows is absent

    def forecast(self, rows: FeatureTable) -> Outlook:
        linear = self.base.forecast(rows).changes
        inputs = _inputs(self.base, rows, linear)

        def column(name: str, otherwise: float) -> Floats:
            if name not in self.boosters:
                return np.full(len(rows), otherwise)
            return np.asarray(self.boosters[name].predict(inputs, raw_score=True, num_threads=1))

        changes = linear + np.column_stack([column(f"change_{horizon}", 0) for horizon in HORIZONS_MIN])
        return Outlook(changes, log_odds=np.column_stack([column("due_low", np.nan), column("due_high", np.nan)]))

    def save(self, folder: Path) -> None:
        self.base.save(folder)
        for name, booster in self.boosters.items():
            (folder / f"{name}.txt").write_text(booster.model_to_string())


def fit(rows: TrainingRows, settings: TreeSettings, effort: Effort) -> Trees:
    model = Trees(ridge.fit(rows, ridge.RidgeSettings(), effort), {})
    rows = rows.sample(_MAX_ROWS, effort.seed)
    linear = model.base.forecast(rows.table).changes
    parameters: dict[str, Any] = _FIXED | {
        "seed": effort.seed,
        "num_leaves": settings.leaves,
        "learning_rate": settings.learning_rate,
        "feature_fraction": settings.input_share,
        "min_data_in_leaf": settings.leaf_rows,
        "extra_trees": True,
        "bagging_fraction": 0.5,
        "bagging_freq": 10,
        "lambda_l2": 10,
    }
    binned = lightgbm.Dataset(_inputs(model.base, rows.table, linear), params=parameters).construct()

    def boost(name: str, labels: Floats, objective: str, rounds_an_epoch: int) -> None:
        # Rows without a label weigh nothing, so that all boosters share one binned table.
        binned.set_label(np.nan_to_num(labels))
        binned.set_field("weight", rows.weights * np.isfinite(labels))
        booster = lightgbm.train(parameters | {"objective": objective}, binned, effort.epochs * rounds_an_epoch)
        model.boosters[name] = booster

    for step, (horizon, residual) in enumerate(zip(HORIZONS_MIN, (rows.table.changes - linear).T, strict=True)):
        if np.isfinite(residual).sum() >= 2 * settings.leaf_rows:
            boost(f"change_{horizon}", residual, "l2", _RESIDUAL_ROUNDS_AN_EPOCH)
        if effort.watch and step % 2:
            effort.watch(step, model)
    if not effort.watch:  # a trial is judged on the changes alone
        for name, due in zip(("due_low", "due_high"), rows.table.events.T, strict=True):
            if min((due == 0).sum(), (due == 1).sum()) >= _FEWEST_EVENT_ROWS:
                boost(name, due, "binary", _EVENT_ROUNDS_AN_EPOCH)
    return model


def load(folder: Path) -> Trees:
    boosters = {path.stem: lightgbm.Booster(model_str=path.read_text()) for path in sorted(folder.glob("*.txt"))}
    return Trees(ridge.load(folder), boosters)


def _inputs(base: ridge.Ridge, rows: FeatureTable, linear: Floats) -> Floats:
    """Trees cannot add inputs up, so they also get ridge's sums: the changes, and the levels that those lead to."""
    sums = [linear, linear + rows.mgdl[:, None]]
    return np.ascontiguousarray(np.concatenate([rows.columns(base.names), *sums], axis=1, dtype=np.float32))


FAMILY = Family(TreeSettings(), search_space, fit, load)
