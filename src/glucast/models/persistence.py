"""Glucose stays where it is: the baseline that every model must beat."""

from pathlib import Path

import numpy as np

from glucast.features.table import FeatureTable
from glucast.models.family import Family, Outlook
from glucast.vocabulary.units import HORIZONS_MIN


class Persistence:
    def forecast(self, rows: FeatureTable) -> Outlook:
        return Outlook(np.zeros((len(rows), len(HORIZONS_MIN)), np.float32))

    def save(self, folder: Path) -> None:
        """There is nothing to keep."""


FAMILY = Family.untrained(lambda folder: Persistence())
