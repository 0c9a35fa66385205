"""Which meals each experiment learns from and is scored on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from glucast.studies.karim2021.samples import HORIZONS_MIN, Meals
from glucast.studies.patients import Patient
from glucast.vocabulary.units import Ints

MAIN = "time split"
FOLDS = ("V1", "V2", "V3")
LIMITED = "limited"
LIMITED_MEALS = 26
LIMITED_TRAINING = 17


@dataclass(frozen=True, eq=False)
class Split:
    training: Ints
    test: Ints


def as_published(count: int, seed: int) -> dict[str, Split]:
    """Each third in turn is the test set, the last one first, so V2 and V3 learn from later meals."""
    meals = np.arange(count)
    thirds = np.split(meals, [count // 3, 2 * count // 3])[::-1]
    folds = {name: Split(np.setdiff1d(meals, third), third) for name, third in zip(FOLDS, thirds, strict=True)}
    few = _draw(meals, LIMITED_MEALS, seed)
    return {MAIN: folds["V1"], **folds, LIMITED: Split(few[:LIMITED_TRAINING], few[LIMITED_TRAINING:])}


def prospective(patient: Patient, meals: Meals, seed: int) -> dict[str, Split]:
    """All are scored on the backtest's meals. Each fold does without one third of the earlier ones."""
    learnable = meals.alone & np.isfinite(meals.curves_mmol).any(axis=1)
    past = np.flatnonzero(learnable & patient.may_learn_from(meals.origins, max(HORIZONS_MIN)))
    backtest = np.flatnonzero(patient.in_backtest(meals.origins))
    folds = {name: past[split.training] for name, split in as_published(len(past), seed).items() if name in FOLDS}
    training = {MAIN: past, **folds, LIMITED: _draw(past, LIMITED_TRAINING, seed)}
    return {name: Split(rows, backtest) for name, rows in training.items()}


def _draw(meals: Ints, count: int, seed: int) -> Ints:
    return np.sort(np.random.default_rng(seed).permutation(meals)[:count])
