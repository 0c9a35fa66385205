"""Extremely randomised trees (scikit-learn) on what ridge leaves, for all horizons at once.

The fitted trees are kept as plain arrays, so that a forecast needs neither pickle nor scikit-learn.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from glucast.features.table import FeatureTable
from glucast.models import ridge
from glucast.models.arrays import load_arrays, save_arrays
from glucast.models.family import Effort, Family, Outlook
from glucast.models.nodes import Nodes
from glucast.vocabulary.units import Floats

if TYPE_CHECKING:
    from glucast.cohort.rows import TrainingRows

_MAX_ROWS = 60_000
_TREES_AN_EPOCH = 8
_DEEPEST = 24


@dataclass(frozen=True)
class ForestSettings:
    leaf_rows: int = 15
    input_share: float = 0.2


@dataclass(frozen=True, eq=False)
class Forest:
    base: ridge.Ridge
    nodes: Nodes

    def forecast(self, rows: FeatureTable) -> Outlook:
        linear = self.base.forecast(rows).changes
        return Outlook(linear + self.nodes.leaves(_inputs(self.base, rows, linear)).mean(axis=1))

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


FAMILY = Family(ForestSettings(), fit, load)
