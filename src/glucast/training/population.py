"""The population models of all families as one, and what they say side by side."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from pathlib import Path
from typing import cast
from weakref import WeakValueDictionary

import numpy as np

from glucast.errors import GlucastError
from glucast.features.sets import UNNAMED_SET
from glucast.features.table import FeatureTable, code_of, stack
from glucast.models.arrays import FORMAT_VERSION, load_arrays
from glucast.models.base import Base
from glucast.models.family import BASE, PERSISTENCE, Model, Outlook, find_family
from glucast.vocabulary.episodes import EVENTS
from glucast.vocabulary.units import HORIZONS_MIN, Bools, Floats, Ints
from glucast.workspace.storage import digest, read_json, stored_key, subfolders, write_json

# The folders of models/population. The held-out models never saw the members' calibration rows, so their forecasts of
# those are honest. The final models have learnt from all frozen rows, and make the backtest's.
HELD_OUT, FINAL, PRIOR = "held_out", "final", "prior"
_INPUTS_FILE = "inputs.json"
_CHUNK_ROWS = 1024
_in_use: WeakValueDictionary[tuple[Path, str], Population] = WeakValueDictionary()  # however many patients serve from
_loading = threading.Lock()


@dataclass(frozen=True, eq=False)
class Panel:
    """Rows, and every family's opinion of them."""

    rows: FeatureTable
    changes: Floats  # origins × horizons × families
    spreads: Floats  # the mean of the workspace's own families that have one, else NaN; so too the next
    log_odds: Floats
    base_spreads: Floats  # these three are NaN without a base
    base_log_odds: Floats
    night: Floats

    def __len__(self) -> int:
        return len(self.rows)

    def since(self, moment: float) -> Panel:
        return self.take(slice(int(np.searchsorted(self.rows.origins, moment)), None))

    def before(self, boundary: float) -> Panel:
        """As `FeatureTable.before`."""
        return replace(self.take(self.rows.origins < boundary), rows=self.rows.before(boundary))

    def take(self, chosen: Bools | Ints | slice) -> Panel:
        return Panel(self.rows.take(chosen), *(getattr(self, name)[chosen] for name in OPINIONS))


OPINIONS = tuple(field.name for field in fields(Panel)[1:])


def join(panels: Sequence[Panel]) -> Panel:
    opinions = (np.concatenate([getattr(p, name) for p in panels]) for name in OPINIONS)
    return Panel(stack([panel.rows for panel in panels]), *opinions)


@dataclass(frozen=True, eq=False)
class Population:
    key: str  # changes whenever a model does
    models: dict[str, Model]
    feature_sets: frozenset[str] = frozenset()  # that they learnt from: one, unless a training run broke off

    def consult(self, rows: FeatureTable) -> Panel:
        for feature_set in self.feature_sets:
            rows.require(feature_set)
        if len(rows) > _CHUNK_ROWS:
            chunks = (self.consult(rows.take(slice(at, at + _CHUNK_ROWS))) for at in range(0, len(rows), _CHUNK_ROWS))
            opinions = zip(*([getattr(chunk, name) for name in OPINIONS] for chunk in chunks), strict=True)
            return Panel(rows, *map(np.concatenate, opinions))
        outlooks = {family: model.forecast(rows) for family, model in self.models.items()}
        changes = np.stack([each.changes for each in outlooks.values()], axis=2, dtype=np.float32)
        base = [outlooks.pop(BASE)] if BASE in outlooks else []
        shapes = {"spreads": (len(rows), len(HORIZONS_MIN), 2), "log_odds": (len(rows), len(EVENTS))}
        spreads, log_odds, base_spreads, base_log_odds = (
            _mean_of_known(some, *each) for some in (outlooks.values(), base) for each in shapes.items()
        )
        night = _mean_of_known(base, "night", (len(rows),))
        return Panel(rows, changes, spreads, log_odds, base_spreads, base_log_odds, night)

    def blind_to(self, folds: Sequence[int]) -> Population:
        """For someone whom the base has learnt from."""
        if not folds:
            return self
        return replace(self, models=self.models | {BASE: cast(Base, self.models[BASE]).blind_to(folds)})


def population_key(folder: Path) -> str:
    return digest([(family, stored_key(folder / family)) for family in subfolders(folder)])


def save_family(model: Model, rows: FeatureTable, folder: Path) -> None:
    model.save(folder)
    save_inputs(folder, rows.feature_set, np.unique(rows.patient_code).tolist())


def save_inputs(folder: Path, feature_set: str, patients: list[int]) -> None:
    """Beside a family's model: the name of the set, and the codes of the workspace's patients, that it learnt from."""
    write_json(folder / _INPUTS_FILE, {"feature_set": feature_set, "patients": patients}, FORMAT_VERSION)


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
    with _loading:
        return _load(folder, population_key(folder))


def persistence_alone() -> Population:
    return Population(PERSISTENCE, {PERSISTENCE: find_family(PERSISTENCE).load(Path())})


@lru_cache(maxsize=4)
def _load(folder: Path, key: str) -> Population:
    if (population := _in_use.get((folder, key))) is None:
        models = {family: find_family(family).load(folder / family) for family in subfolders(folder)}
        feature_sets = frozenset(_feature_set(folder / family / _INPUTS_FILE) for family in models)
        population = _in_use[folder, key] = Population(key, models, feature_sets)
    return population


def _feature_set(path: Path) -> str:
    return read_json(path, FORMAT_VERSION)["feature_set"] if path.exists() else UNNAMED_SET


def _mean_of_known(outlooks: Iterable[Outlook], part: str, shape: tuple[int, ...]) -> Floats:
    given = np.array([opinion for each in outlooks if (opinion := getattr(each, part)) is not None], np.float32)
    if not len(given):
        return np.full(shape, np.nan, np.float32)
    known = np.isfinite(given)
    return np.where(known, given, 0).sum(axis=0) / np.where(
        known.any(axis=0), known.sum(axis=0, dtype=np.float32), np.nan
    )
