"""The population models of all families as one, and what they say side by side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from glucast.errors import GlucastError
from glucast.features.sets import UNNAMED_SET
from glucast.features.table import FeatureTable, code_of, stack
from glucast.models.arrays import FORMAT_VERSION, load_arrays
from glucast.models.family import PERSISTENCE, Model, find_family
from glucast.vocabulary.episodes import EVENTS
from glucast.vocabulary.units import HORIZONS_MIN, Bools, Floats, Ints
from glucast.workspace.storage import digest, read_json, stored_key, subfolders, write_json

# The folders of models/population. The held-out models never saw the members' calibration rows, so their forecasts of
# those are honest. The final models have learnt from all frozen rows, and make the backtest's.
HELD_OUT, FINAL, PRIOR = "held_out", "final", "prior"
_INPUTS_FILE = "inputs.json"
_CHUNK_ROWS = 4096


@dataclass(frozen=True, eq=False)
class Panel:
    """Rows, and every family's opinion of them."""

    rows: FeatureTable
    changes: Floats  # origins × horizons × families
    spreads: Floats  # the mean of the families that have one, else NaN; so too the next
    log_odds: Floats

    def __len__(self) -> int:
        return len(self.rows)

    def since(self, moment: float) -> Panel:
        return self.take(slice(int(np.searchsorted(self.rows.origins, moment)), None))

    def before(self, boundary: float) -> Panel:
        """As `FeatureTable.before`."""
        return replace(self.take(self.rows.origins < boundary), rows=self.rows.before(boundary))

    def take(self, chosen: Bools | Ints | slice) -> Panel:
        return Panel(self.rows.take(chosen), self.changes[chosen], self.spreads[chosen], self.log_odds[chosen])


def join(panels: Sequence[Panel]) -> Panel:
    opinions = (np.concatenate([getattr(p, name) for p in panels]) for name in ("changes", "spreads", "log_odds"))
    return Panel(stack([panel.rows for panel in panels]), *opinions)


@dataclass(frozen=True, eq=False)
class Population:
    key: str  # changes whenever a model does
    models: dict[str, Model]
    feature_sets: frozenset[str] = frozenset()  # that they learnt from: one, unless a training run broke off

    def consult(self, rows: FeatureTable) -> Panel:
        for feature_set in self.feature_sets:
            rows.require(feature_set)
        changes = np.empty((len(rows), len(HORIZONS_MIN), len(self.models)), np.float32)
        spreads, log_odds = np.empty((*changes.shape[:2], 2), np.float32), np.empty((len(rows), len(EVENTS)))
        for start in range(0, len(rows), _CHUNK_ROWS):
            chunk = slice(start, start + _CHUNK_ROWS)
            outlooks = [model.forecast(rows.take(chunk)) for model in self.models.values()]
            changes[chunk] = np.stack([each.changes for each in outlooks], axis=2)
            spreads[chunk] = _mean_of_known([each.spreads for each in outlooks])
            log_odds[chunk] = _mean_of_known([each.log_odds for each in outlooks])
        return Panel(rows, changes, spreads, log_odds)


def population_key(folder: Path) -> str:
    return digest([(family, stored_key(folder / family)) for family in subfolders(folder)])


def save_family(model: Model, rows: FeatureTable, folder: Path) -> None:
    """One family's model, with the name of the set and the codes of the patients that it learnt from."""
    model.save(folder)
    about = {"feature_set": rows.feature_set, "patients": np.unique(rows.patient_code).tolist()}
    write_json(folder / _INPUTS_FILE, about, FORMAT_VERSION)


def has_learnt_from(folder: Path, patient: str) -> bool:
    """Whether a stored population has. Where its files cannot say, it may have."""
    for family in (folder / name for name in subfolders(folder) if name != PERSISTENCE):
        try:
            if (family / _INPUTS_FILE).exists():
                codes = read_json(family / _INPUTS_FILE, FORMAT_VERSION)["patients"]
            else:
                codes = load_arrays(family)[0]["members"]
        except (GlucastError, OSError, KeyError):
            return True
        if code_of(patient) in codes:
            return True
    return False


def load_population(folder: Path) -> Population:
    """`folder` holds a folder a family. A process loads each population once."""
    if not subfolders(folder):
        raise GlucastError(f"{folder} holds no models: run `dvc repro`.")
    return _load(folder, population_key(folder))


def persistence_alone() -> Population:
    return Population(PERSISTENCE, {PERSISTENCE: find_family(PERSISTENCE).load(Path())})


@lru_cache(maxsize=4)
def _load(folder: Path, key: str) -> Population:
    models = {family: find_family(family).load(folder / family) for family in subfolders(folder)}
    return Population(key, models, frozenset(_feature_set(folder / family / _INPUTS_FILE) for family in models))


def _feature_set(path: Path) -> str:
    return read_json(path, FORMAT_VERSION)["feature_set"] if path.exists() else UNNAMED_SET


def _mean_of_known(opinions: list[Floats | None]) -> Floats | float:
    given = np.array([opinion for opinion in opinions if opinion is not None])
    if not len(given):
        return np.nan
    count = np.isfinite(given).sum(axis=0)
    return np.nansum(given, axis=0) / np.where(count, count, np.nan)
