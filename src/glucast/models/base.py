"""The base model: networks that have learnt from other people, so that a forecast needs no training.

Its people are dealt into folds, and each network has left one fold out. A stranger gets the mean of all. Someone whose
trace it recognises gets only the networks that never saw them. `glucast.base` builds it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from glucast.errors import GlucastError
from glucast.features.table import FeatureTable
from glucast.models import network
from glucast.models.arrays import load_arrays, save_arrays
from glucast.models.family import Family, Outlook
from glucast.models.landmarks import Landmarks
from glucast.vocabulary.episodes import EVENTS
from glucast.vocabulary.rows import Rows
from glucast.vocabulary.units import Floats, Ints

LAYER = "layer"  # the folder of its own band and thresholds


@dataclass(frozen=True)
class Acquaintance:
    """What the base knows of someone. By default, nothing."""

    folds: tuple[int, ...] = ()
    through: float = 0.0  # minutes: it has learnt from their days up to here, and is never scored on those


@dataclass(frozen=True, eq=False)
class Base:
    networks: tuple[network.Network, ...]  # the first has left out fold 0
    night_scale: Floats  # the slope and intercept that calibrate the log-odds of a low night
    hashes: Ints  # of its people's landmarks, sorted
    fold: Ints  # of each
    learnt_min: Ints  # how far past each it has learnt

    def forecast(self, rows: FeatureTable) -> Outlook:
        outlooks = [vars(each.forecast(rows)) for each in self.networks]
        changes, spreads, log_odds = (
            np.mean([outlook[part] for outlook in outlooks], axis=0) for part in ("changes", "spreads", "log_odds")
        )
        night = self.night_scale[0] * log_odds[:, len(EVENTS)] + self.night_scale[1]
        return Outlook(changes, spreads, log_odds[:, : len(EVENTS)], night)

    def recognise(self, glucose: Rows) -> Acquaintance:
        marks = Landmarks.of(glucose.times, glucose["mgdl"])
        place = np.searchsorted(self.hashes, marks.hashes)
        known = np.append(self.hashes, -1)[place] == marks.hashes
        through = marks.times[known] + self.learnt_min[place[known]]
        return Acquaintance(tuple(np.unique(self.fold[place[known]]).tolist()), float(through.max(initial=0)))

    def blind_to(self, folds: Sequence[int]) -> Base:
        if len(folds) > 1:
            raise GlucastError(
                "The readings are of several people whom the base model has learnt from: give each their own file."
            )
        return replace(self, networks=(self.networks[folds[0]],)) if folds else self

    def save(self, folder: Path) -> None:
        arrays = dict(vars(self))
        for fold, each in enumerate(arrays.pop("networks")):
            each.save(folder / f"without-fold-{fold}")
        save_arrays(folder, arrays, folds=len(self.networks))


def load(folder: Path) -> Base:
    arrays, about = load_arrays(folder)
    return Base(tuple(network.load(folder / f"without-fold-{fold}") for fold in range(about["folds"])), **arrays)


FAMILY = Family.untrained(load)
