"""Which rows each network learns from, stops by, and is scored on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np
import pandas as pd

from glucast.studies.annuzzi2023.samples import HORIZONS_MIN, TARGETS
from glucast.studies.patients import Patient
from glucast.vocabulary.timeline import known_before
from glucast.vocabulary.units import Ints

FOLDS = 5
_TEST_SHARE = 0.2
_VALIDATION_SHARE = 1 / 8  # of the rest: the paper's 70, 10 and 20%


@dataclass(frozen=True, eq=False)
class Fold:
    """Row numbers in a table of samples."""

    training: Ints
    validation: Ints
    test: Ints


def in_time_order(rows: pd.DataFrame) -> Fold:
    """The paper's split of one patient's rows, which are indexed by their numbers."""
    numbers = rows.index.to_numpy()
    past, test = np.split(numbers, [round(len(numbers) * (1 - _TEST_SHARE))])
    return Fold(*_hold_out(past), test)


def before_backtest(patient: Patient, rows: pd.DataFrame) -> Fold:
    """One patient's rows under the time rules: no block's targets reach into the next."""
    origins = rows["origin"]
    usable = patient.may_learn_from(origins.to_numpy(), max(HORIZONS_MIN)) & rows[TARGETS].notna().any(axis=1)
    training, validation = _hold_out(rows.index[usable].to_numpy())
    if len(validation):
        training = training[known_before(origins[training].to_numpy(), max(HORIZONS_MIN), origins[validation[0]])]
    return Fold(training, validation, rows.index[patient.in_backtest(origins.to_numpy())].to_numpy())


def pooled_at_random(count: int, seed: int) -> list[Fold]:
    """The paper's cross-validation: everyone's rows dealt into folds, whatever their time."""
    parts = np.array_split(np.random.default_rng(seed).permutation(count), FOLDS)
    return [Fold(*_hold_out(np.concatenate(parts[fold + 1 :] + parts[:fold])), parts[fold]) for fold in range(FOLDS)]


def pooled_in_time(personal: Sequence[Fold]) -> Fold:
    """Learns from everyone's past, and is scored on everyone's backtest."""
    return Fold(*map(np.concatenate, zip(*map(astuple, personal), strict=True)))


def thinned(fold: Fold, most_rows: int, seed: int) -> Fold:
    """With at most so many rows to learn from, and validation rows in proportion. Every test row stays."""
    rng = np.random.default_rng(seed)
    most_validation = max(1, round(most_rows * _VALIDATION_SHARE / (1 - _VALIDATION_SHARE)))
    training, validation = rng.permutation(fold.training), rng.permutation(fold.validation)
    return Fold(training[:most_rows], validation[:most_validation], fold.test)


def _hold_out(numbers: Ints) -> tuple[Ints, Ints]:
    cut = int(len(numbers) * (1 - _VALIDATION_SHARE))
    return numbers[:cut], numbers[cut:]
