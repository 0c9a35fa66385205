"""Trains the networks of one fold, and asks them about someone whom they left out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from glucast.base.corpus import Person, measured_log
from glucast.base.settings import BaseSettings
from glucast.cohort.rows import weighted
from glucast.features.build import build_features
from glucast.features.sets import SPECIAL, newest_set
from glucast.features.store import read_rows, write_rows
from glucast.features.table import FeatureTable
from glucast.models.base import Base
from glucast.models.family import BASE, Effort
from glucast.models.network import Network, NetworkSettings
from glucast.training.population import Panel, Population
from glucast.vocabulary.episodes import NIGHT_MIN, find_episodes, low_nights, next_start_min
from glucast.vocabulary.timeline import Split
from glucast.vocabulary.units import Floats
from glucast.workspace import Workspace
from glucast.workspace.partitions import partitions

_RECIPE = NetworkSettings(
    depth=3, history_h=2, dropout=0.2, noise=0.4, weight_decay=0.3, learning_rate=0.005, robust_from=1.5
)
_UNUSED = (*SPECIAL, "basal_", "activity_", "sleep_", "nutrient_")  # too few people log these to tell of a stranger
_KEPT = ("mgdl", "rise_5", "rise_15", "rise_30", "roughness_60", "reading_", "clock_hour")  # what a layer reads
_LOW, _HIGH, _NIGHT, _SIDE_TASK = 1.5, 0.5, 0.2, 0.07  # weights in the loss
_SOONER_MIN, _NEAR_MISSES_MGDL = (120, 240), (80, 100)  # low nights are few, so these teach of them too
_JUDGED_QUOTAS = 3


@dataclass(frozen=True)
class Workshop:
    workspace: Workspace
    settings: BaseSettings
    people: Sequence[Person]
    folder: Path  # for the rows, meanwhile

    def prepare(self, person: Person) -> None:
        """The newest rows unbroken, to replay alarms on, and a sample of all before the backtest to learn from."""
        table = build_features(measured_log(self.workspace, person.name)).without(*_UNUSED)
        known = table.before(person.cut_off)
        chosen = replace(known, events=np.column_stack([known.events, _night_targets(known, person.cut_off)]))
        chosen = chosen.with_targets().thinned(person.quota)
        write_rows(replace(chosen, events=chosen.events[:, :2]), self.folder / f"{person.name}-learn")
        np.save(self.folder / f"{person.name}-events.npy", chosen.events)
        write_rows(table.take(slice(-_JUDGED_QUOTAS * person.quota, None)), self.folder / f"{person.name}-judge")

    def train(self, fold: int) -> Network:
        from glucast.models.network_training import Purpose, fit_network

        rows = weighted([self._to_learn(person) for person in self.people if person.fold != fold])
        weights = (_LOW, _HIGH, _NIGHT, *[_SIDE_TASK] * (len(_SOONER_MIN) + len(_NEAR_MISSES_MGDL)))
        purpose = Purpose(self.settings.seeds, personal=False, event_weights=weights)
        effort = Effort(self.settings.epochs, self.workspace.settings.seed * self.settings.folds + fold)
        return fit_network(rows, replace(_RECIPE, width=self.settings.width), effort, purpose=purpose).halved()

    def consult(self, base: Base, person: Person) -> Panel:
        panel = Population(BASE, {BASE: base}).blind_to([person.fold]).consult(self._rows(person, "judge"))
        return replace(panel, rows=panel.rows.only(*_KEPT))

    def _to_learn(self, person: Person) -> FeatureTable:
        return replace(self._rows(person, "learn"), events=np.load(self.folder / f"{person.name}-events.npy"))

    def _rows(self, person: Person, kind: str) -> FeatureTable:
        return read_rows(partitions(self.folder / f"{person.name}-{kind}"), person.name, newest_set(), Split(0, 0))


def _night_targets(rows: FeatureTable, cut_off: float) -> Floats:
    times, truth = rows.origins, np.where(rows.trusted, rows.mgdl, np.nan)
    low = np.where(times + NIGHT_MIN < cut_off, low_nights(times, truth), np.nan)
    until_low = next_start_min(times, find_episodes(times, truth, "low")[0])
    night = np.searchsorted(times, [times + 20, times + NIGHT_MIN])
    dips = [np.diff(np.append(0, (truth < level).cumsum())[night], axis=0)[0] > 0 for level in _NEAR_MISSES_MGDL]
    others = np.column_stack([*(until_low < sooner for sooner in _SOONER_MIN), *dips])
    return np.column_stack([low, np.where(np.isnan(low)[:, None], np.nan, others)]).astype(np.float32)
