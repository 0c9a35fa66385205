"""Extremely randomised trees (scikit-learn) on what ridge leaves, for all horizons at once.

The fitted trees are kept as plain arrays, so that a forecast needs neither pickle nor scikit-learn.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from glucast.features.table import FeatureTable
from glucast.models import ridge
from glucast.models.arrays import load_arrays, save_arrays
from glucast.models.family import Effort, Family, Outlook
from glucast.vocabulary.units import Floats, Ints

if TYPE_CHECKING:
    import optuna

    from glucast.cohort.rows import TrainingRows

_MAX_ROWS = 60_000
_TREES_AN_EPOCH = 8
_DEEPEST = 24


@dataclass(frozen=True)
class ForestSettings:
    leaf_rows: int = 15
    input_share: float = 0.2


def search_space(trial: optuna.trial.BaseTrial) -> ForestSettings:
    return ForestSettings(
        leaf_rows=trial.suggest_int("leaf_rows", 8, 40, log=True),
        input_share=trial.suggest_float("input_share", 0.1, 0.3),
    )


@dataclass(frozen=True, eq=False)
class Nodes:
    """The nodes of all trees in one list. Both children of a leaf are the leaf itself."""

    roots: Ints
    column: Ints
    threshold: Floats
    children: Ints  # nodes × 2
    value: Floats  # nodes × outputs

    @classmethod
    def of(cls, forest: Any) -> Nodes:
        trees = [each.tree_ for each in forest.estimators_]
        roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
        children = np.concatenate(
            [np.column_stack([t.children_left, t.children_right]) + root for t, root in zip(trees, roots, strict=True)]
        )
        column = np.concatenate([tree.feature for tree in trees])
        children[column < 0] = np.flatnonzero(column < 0)[:, None]
        threshold = np.concatenate([tree.threshold for tree in trees])
        value = np.concatenate([tree.value[:, :, 0] for tree in trees]).astype(np.float32)
        return cls(roots, column.clip(min=0).astype(np.int32), threshold, children.astype(np.int32), value)

    def predict(self, x: Floats) -> Floats:
        node = np.tile(self.roots, (len(x), 1))
        flat, starts = x.ravel(), np.arange(len(x))[:, None] * x.shape[1]
        for _ in range(_DEEPEST):
            node = self.children.take(2 * node + (flat.take(starts + self.column[node]) > self.threshold[node]))
        return self.value[node].mean(axis=1)


@dataclass(frozen=True, eq=False)
class Forest:
    base: ridge.Ridge
    nodes: Nodes

    def forecast(self, rows: FeatureTable) -> Outlook:
        linear = self.base.forecast(rows).changes
        return Outlook(linear + self.nodes.predict(_inputs(self.base, rows, linear)))

    def save(self, folder: Path) -> None:
        self.base.save(folder)
        save_arrays(folder / "nodes", vars(self.nodes))


def fit(rows: TrainingRows, settings: ForestSettings, effort: Effort) -> Forest:
    from sklearn.ensemble import ExtraTreesRegressor

    base = ridge.fit(rows, ridge.RidgeSettings(), effort)
    rows = rows.sample(_MAX_ROWS, effort.seed)
    linear = base.forecast(rows.table).changes
    residuals = np.nan_to_num(rows.table.changes - linear)  # a missing target sides with ridge
    scale = residuals.std(axis=0) + 1e-3
    forest = ExtraTreesRegressor(
        effort.epochs * _TREES_AN_EPOCH,
        min_samples_leaf=settings.leaf_rows,
        max_features=settings.input_share,
        max_depth=_DEEPEST,
        random_state=effort.seed,
    ).fit(np.asfortranarray(_inputs(base, rows.table, linear)), residuals / scale, rows.weights)
    nodes = Nodes.of(forest)
    nodes.value[:] *= scale
    return Forest(base, nodes)


def load(folder: Path) -> Forest:
    return Forest(ridge.load(folder), Nodes(**load_arrays(folder / "nodes")[0]))


def _inputs(base: ridge.Ridge, rows: FeatureTable, linear: Floats) -> Floats:
    return np.concatenate([base.scaler(rows.columns(base.names)), linear], axis=1, dtype=np.float32)


FAMILY = Family(ForestSettings(), search_space, fit, load)
