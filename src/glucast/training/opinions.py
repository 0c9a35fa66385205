"""What the population models say of a patient's newest days, remembered so that a night asks only about the new one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from glucast.features.table import FeatureTable
from glucast.training.layer import Layer
from glucast.training.population import OPINIONS, Panel, Population
from glucast.vocabulary.units import DAY_MIN
from glucast.workspace.fingerprint import fingerprint
from glucast.workspace.memo import Arrays, Memo
from glucast.workspace.partitions import stretches
from glucast.workspace.storage import array_digest, digest

_REMEMBERED_DAYS = 18  # the gate's days, and those that a candidate's layer learns from


@dataclass(frozen=True)
class Opinions:
    memo: Memo
    newest: float  # the patient's last origin

    def of(self, layer: Layer, load: Callable[[], Population], rows: FeatureTable) -> Panel:
        """It is asked a day at a time, remembered or not, because rounding depends on which rows go together.

        If every day is remembered it is not loaded, which saves importing its libraries.
        """
        oldest_day, days = self.newest // DAY_MIN - _REMEMBERED_DAYS, []
        for start, places in stretches(rows.origins, 1):
            day = rows.take(places)
            day = replace(day, inputs=np.ascontiguousarray(day.inputs))
            ask = partial(_consult, load, day)
            if start // DAY_MIN < oldest_day:
                days.append(ask())
            else:
                name = f"opinions_{start // DAY_MIN:.0f}_{layer.population}"
                key = digest(array_digest(day.inputs, day.mgdl), day.feature_set, layer.acquaintance.folds, _code())
                days.append(self.memo.arrays(name, key, ask))
        self.memo.drop("opinions_*", keep=lambda name: float(name.split("_")[1]) >= oldest_day)
        if not days:
            return load().consult(rows)
        return Panel(rows, *(np.concatenate([day[field] for day in days]) for field in OPINIONS))


def day_start(moment: float) -> float:
    """Rows from here on are asked in whole days, as they were the night before."""
    return float(np.floor(moment / DAY_MIN) * DAY_MIN)


def _code() -> str:
    return fingerprint("models", "training")


def _consult(load: Callable[[], Population], rows: FeatureTable) -> Arrays:
    panel = load().consult(rows)
    return {field: getattr(panel, field) for field in OPINIONS}
