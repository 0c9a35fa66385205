"""Ridge regression on all inputs: one for the cohort, and for each member another on what that leaves."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from glucast.features.sets import SPECIAL
from glucast.features.table import FeatureTable
from glucast.models.arrays import load_arrays, save_arrays
from glucast.models.family import Effort, Family, Outlook
from glucast.models.linear import Linear, fit_ridge
from glucast.models.scaler import Scaler
from glucast.vocabulary.units import Floats, Ints

if TYPE_CHECKING:
    from glucast.cohort.rows import TrainingRows


@dataclass(frozen=True)
class RidgeSettings:
    """Both are large, because rows 5 minutes apart say much the same."""

    alpha: float = 3000.0
    member_alpha: float = 5000.0


@dataclass(frozen=True, eq=False)
class Ridge:
    names: tuple[str, ...]
    scaler: Scaler
    members: Ints  # their patient codes, sorted
    weights: Floats  # as `Linear.weights`, first for a stranger and then for each member

    def forecast(self, rows: FeatureTable) -> Outlook:
        inputs, place = rows.columns(self.names), rows.places_among(self.members)
        changes = np.empty(rows.changes.shape, np.float32)
        for each in np.unique(place):
            changes[place == each] = Linear(self.scaler, self.weights[each]).predict(inputs[place == each])
        return Outlook(changes)

    def save(self, folder: Path) -> None:
        save_arrays(folder, vars(self.scaler) | {"members": self.members, "weights": self.weights}, names=self.names)


def fit(rows: TrainingRows, settings: RidgeSettings, effort: Effort) -> Ridge:
    table, members = rows.table.without(*SPECIAL), np.unique(rows.table.patient_code)
    pooled = fit_ridge(table.inputs, table.changes, settings.alpha, rows.weights)
    weights = [pooled.weights]
    for member in members:
        own = table.take(table.patient_code == member)
        left = own.changes - pooled.predict(own.inputs)
        weights.append(
            pooled.weights + fit_ridge(own.inputs, left, settings.member_alpha, scaler=pooled.scaler).weights
        )
    return Ridge(table.names, pooled.scaler, members, np.array(weights))


def load(folder: Path) -> Ridge:
    arrays, about = load_arrays(folder)
    return Ridge(tuple(about["names"]), Scaler(arrays["mean"], arrays["scale"]), arrays["members"], arrays["weights"])


FAMILY = Family(RidgeSettings(), fit, load)
