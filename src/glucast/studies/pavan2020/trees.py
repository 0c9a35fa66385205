"""The error-imputation module: features ranked by ReliefF, and an ensemble of trees found by a Bayesian search."""

from __future__ import annotations

from dataclasses import dataclass

import lightgbm
import numpy as np
import optuna
import pandas as pd

from glucast.evaluation.metrics import rmse
from glucast.studies.pavan2020.relief import relief_weights
from glucast.studies.pavan2020.settings import Budget
from glucast.vocabulary.timeline import known_before
from glucast.vocabulary.units import Floats, Ints

_KEPT_FEATURES = 35
_MOST_MISSING = 0.4
_HELD_OUT = 0.4
_NEIGHBOURS = {30: 10, 60: 30}  # by horizon
_MOST_LEAVES = 131_072  # LightGBM's limit
_BAGGING = {"boosting": "rf", "bagging_fraction": 0.632, "bagging_freq": 1, "feature_fraction_bynode": 1 / 3}
_QUIET_AND_REPEATABLE = {"verbosity": -1, "num_threads": 1, "deterministic": True, "force_col_wise": True}


@dataclass(frozen=True)
class Ensemble:
    method: str  # bagging or boosting
    trees: int
    leaf_rows: int
    splits: int
    learning_rate: float | None = None  # of boosting

    def fit(self, features: Floats, errors: Floats, seed: int) -> lightgbm.Booster:
        method = _BAGGING if self.method == "bagging" else {"learning_rate": self.learning_rate}
        size = {"min_data_in_leaf": self.leaf_rows, "num_leaves": min(self.splits + 1, _MOST_LEAVES)}
        bins = {"max_bin": 63, "feature_pre_filter": False}
        params = {"objective": "l2", "seed": seed, **method, **size, **bins, **_QUIET_AND_REPEATABLE}
        return lightgbm.train(params, lightgbm.Dataset(features, errors), self.trees)


def search_space(trial: optuna.Trial, rows: int, budget: Budget) -> Ensemble:
    method = trial.suggest_categorical("method", ["bagging", "boosting"])
    return Ensemble(
        method=method,
        trees=trial.suggest_int("trees", 10, budget.max_trees, log=True),
        leaf_rows=trial.suggest_int("leaf_rows", 1, max(2, rows // 2), log=True),
        splits=trial.suggest_int("splits", 1, min(max(2, rows - 1), budget.max_splits), log=True),
        learning_rate=trial.suggest_float("learning_rate", 0.001, 1, log=True) if method == "boosting" else None,
    )


def best_features(candidates: pd.DataFrame, errors: Floats, horizon_min: int, at_most_rows: int) -> list[str]:
    """The highest-ranked columns, best first, among those that are seldom missing."""
    usable = candidates.loc[:, candidates.isna().mean() <= _MOST_MISSING]
    rows = evenly_spread(len(errors), at_most_rows)
    weights = relief_weights(np.nan_to_num(usable.to_numpy()[rows]), errors[rows], _NEIGHBOURS[horizon_min])
    return list(usable.columns[np.argsort(-weights, kind="stable")[:_KEPT_FEATURES]])


def hold_out_at_random(origins: Floats, seed: int) -> tuple[Ints, Ints]:
    """Rows to fit and rows to score. Neighbouring windows overlap, so this flatters trees that learn by heart."""
    order = np.random.default_rng(seed).permutation(len(origins))
    held = round(_HELD_OUT * len(origins))
    return order[held:], order[:held]


def hold_out_the_latest(origins: Floats, horizon_min: int) -> tuple[Ints, Ints]:
    """Rows to fit, whose targets all come before the rows to score."""
    first = len(origins) - round(_HELD_OUT * len(origins))
    return np.flatnonzero(known_before(origins, horizon_min, origins[first])), np.arange(first, len(origins))


def best_ensemble(features: Floats, errors: Floats, hold_out: tuple[Ints, Ints], budget: Budget, seed: int) -> Ensemble:
    shares = (1 - _HELD_OUT, _HELD_OUT)
    fitted, scored = (
        rows[evenly_spread(len(rows), round(share * budget.search_rows))]
        for rows, share in zip(hold_out, shares, strict=True)
    )

    def held_out_error(trial: optuna.Trial) -> float:
        trees = search_space(trial, len(fitted), budget).fit(features[fitted], errors[fitted], seed)
        return rmse(errors[scored], impute(trees, features[scored]))

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    search = optuna.create_study(sampler=optuna.samplers.TPESampler(n_startup_trials=5, seed=seed))
    # So that even a short search has seen each method at its customary settings.
    customary = {"trees": min(100, budget.max_trees), "leaf_rows": 5}
    most_splits = min(len(fitted) - 1, budget.max_splits)
    search.enqueue_trial({"method": "boosting", "splits": min(10, most_splits), "learning_rate": 0.1, **customary})
    search.enqueue_trial({"method": "bagging", "splits": most_splits, **customary})
    search.optimize(held_out_error, n_trials=budget.trials)
    return Ensemble(**search.best_params)


def impute(trees: lightgbm.Booster, features: Floats) -> Floats:
    """Nothing where a feature is unknown, as in the authors' code: the few such rows in training teach a bias."""
    return np.where(np.isnan(features).any(axis=1), 0.0, np.asarray(trees.predict(features, num_threads=1)))


def evenly_spread(rows: int, at_most: int) -> Ints:
    return np.linspace(0, rows - 1, min(rows, at_most)).round().astype(np.intp)
