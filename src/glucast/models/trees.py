"""Gradient-boosted trees (LightGBM): one booster a horizon on what ridge leaves, and one for each kind of episode."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from glucast.errors import GlucastError
from glucast.features.table import FeatureTable
from glucast.models import ridge
from glucast.models.arrays import FORMAT_VERSION
from glucast.models.family import Effort, Family, Outlook
from glucast.models.nodes import Nodes, with_missing_at_both_ends
from glucast.vocabulary.episodes import EVENTS
from glucast.vocabulary.units import HORIZONS_MIN, Floats, Ints
from glucast.workspace.storage import write_json

if TYPE_CHECKING:
    from glucast.cohort.rows import TrainingRows

_MAX_ROWS = 120_000
_RESIDUAL_ROUNDS_AN_EPOCH, _EVENT_ROUNDS_AN_EPOCH = 26, 20
_FEWEST_EVENT_ROWS = 100
_FEW_ROWS = 8
_ABOUT = "trees.json"
_STEPS = 10  # in a standard deviation or so
_FIXED = {"max_bin": 63, "num_threads": 1, "deterministic": True, "force_col_wise": True, "verbose": -1}


@dataclass(frozen=True)
class TreeSettings:
    leaves: int = 64
    learning_rate: float = 0.06
    input_share: float = 0.15
    leaf_rows: int = 100
    row_share: float = 0.5
    l2: float = 100.0
    loss: str = "huber"  # a miss beyond one and a half typical ones counts less; or l2


@dataclass(frozen=True, eq=False)
class Trees:
    base: ridge.Ridge
    texts: dict[str, str]  # the boosters change_<minutes> and due_<event>; one that had too few rows is absent
    coarse: bool = True  # models of release 0.1 read their inputs as they are

    def forecast(self, rows: FeatureTable) -> Outlook:
        linear = self.base.forecast(rows).changes
        scores = dict(zip(self.texts, self._scores(_inputs(self.base, rows, linear, self.coarse)), strict=True))
        changes = [scores.get(f"change_{horizon}", np.zeros(len(rows))) for horizon in HORIZONS_MIN]
        log_odds = [scores.get(f"due_{event}", np.full(len(rows), np.nan)) for event in EVENTS]
        return Outlook(linear + np.column_stack(changes), log_odds=np.column_stack(log_odds))

    def _scores(self, inputs: Floats) -> Sequence[Floats]:
        """LightGBM is quicker for many rows, and takes longer to import than all of a live forecast."""
        if len(inputs) > _FEW_ROWS or not self.texts:
            return [np.asarray(each.predict(inputs, raw_score=True, num_threads=1)) for each in self._boosters]
        nodes, firsts = self._nodes
        return list(np.add.reduceat(nodes.leaves(with_missing_at_both_ends(inputs))[:, :, 0], firsts, axis=1).T)

    @cached_property
    def _boosters(self) -> list[Any]:
        import lightgbm

        return [lightgbm.Booster(model_str=text) for text in self.texts.values()]

    @cached_property
    def _nodes(self) -> tuple[Nodes, Ints]:
        """And the place of each booster's first tree."""
        counts = [text.count("\nTree=") for text in self.texts.values()]
        return Nodes.of_lightgbm("\n".join(self.texts.values())), np.cumsum([0, *counts[:-1]])

    def save(self, folder: Path) -> None:
        self.base.save(folder)
        write_json(folder / _ABOUT, {"coarse": self.coarse}, FORMAT_VERSION)
        for name, text in self.texts.items():
            (folder / f"{name}.txt").write_text(text)


def fit(rows: TrainingRows, settings: TreeSettings, effort: Effort) -> Trees:
    import lightgbm

    base, texts = ridge.fit(rows, ridge.RidgeSettings(), effort), {}
    rows = rows.sample(_MAX_ROWS, effort.seed)
    linear = base.forecast(rows.table).changes
    parameters: dict[str, Any] = _FIXED | {
        "seed": effort.seed,
        "num_leaves": settings.leaves,
        "learning_rate": settings.learning_rate,
        "feature_fraction": settings.input_share,
        "min_data_in_leaf": settings.leaf_rows,
        "bagging_fraction": settings.row_share,
        "bagging_freq": 1,
        "lambda_l2": settings.l2,
    }
    binned = lightgbm.Dataset(_inputs(base, rows.table, linear), params=parameters).construct()

    def boost(name: str, labels: Floats, objective: dict[str, Any], rounds_an_epoch: int) -> None:
        # Rows without a label weigh nothing, so that all boosters share one binned table.
        binned.set_label(np.nan_to_num(labels))
        binned.set_field("weight", rows.weights * np.isfinite(labels))
        booster = lightgbm.train(parameters | objective, binned, effort.epochs * rounds_an_epoch)
        texts[name] = booster.model_to_string()

    for step, (horizon, residual) in enumerate(zip(HORIZONS_MIN, (rows.table.changes - linear).T, strict=True)):
        if np.isfinite(residual).sum() >= 2 * settings.leaf_rows:
            boost(
                f"change_{horizon}",
                residual,
                {"objective": settings.loss, "alpha": 1.5 * np.nanstd(residual).round(1) + 1},
                _RESIDUAL_ROUNDS_AN_EPOCH,
            )
        if effort.watch and step % 2:
            effort.watch((step + 1) // 2, Trees(base, dict(texts)))
    if not effort.watch:  # a trial is judged on the changes alone
        for name, due in zip(("due_low", "due_high"), rows.table.events.T, strict=True):
            if min((due == 0).sum(), (due == 1).sum()) >= _FEWEST_EVENT_ROWS:
                boost(name, due, {"objective": "binary"}, _EVENT_ROUNDS_AN_EPOCH)
    return Trees(base, texts)


def load(folder: Path) -> Trees:
    texts = {path.stem: path.read_text() for path in sorted(folder.glob("*.txt"))}
    if any("\nend of trees" not in text for text in texts.values()):
        raise GlucastError(f"{folder} is damaged: restore it, or delete it and train again.")
    return Trees(ridge.load(folder), texts, (folder / _ABOUT).exists())


def _inputs(base: ridge.Ridge, rows: FeatureTable, linear: Floats, coarse: bool = True) -> Floats:
    """Trees cannot add inputs up, so they also get ridge's sums: the changes, and the levels that those lead to.

    All are rounded to coarse steps. Else a change in a value's last digit moves the bins, and so the splits.
    """
    inputs, levels = rows.columns(base.names), linear + rows.mgdl[:, None]
    parts = [inputs, linear, levels]
    if coarse:
        parts = [
            np.round(_STEPS * np.arcsinh(each)) for each in (base.scaler.scaled(inputs), linear / 10, levels / 30 - 3)
        ]
    return np.ascontiguousarray(np.concatenate(parts, axis=1, dtype=np.float32))


FAMILY = Family(TreeSettings(), fit, load)
