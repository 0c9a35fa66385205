"""The rows that models learn from and forecast for."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from glucast.errors import GlucastError
from glucast.vocabulary.episodes import EVENT_REACH_MIN
from glucast.vocabulary.timeline import Split, known_before
from glucast.vocabulary.units import HORIZONS_MIN, Bools, Floats, Ints
from glucast.workspace.storage import array_digest, digest

_ROWS = ("origins", "mgdl", "inputs", "changes", "events", "trusted", "patient_code")


@dataclass(frozen=True, eq=False)
class FeatureTable:
    """A row an origin. What is unknown is NaN."""

    feature_set: str  # which fixes what the names mean
    names: tuple[str, ...]  # of the columns of `inputs`
    origins: Floats  # minutes since 1970 UTC
    mgdl: Floats  # the reading at the origin
    inputs: Floats
    changes: Floats  # the target less `mgdl`, a column for each of HORIZONS_MIN
    events: Floats  # 1 if an episode is under way or about to start, a column for each of EVENTS
    trusted: Bools  # whether `mgdl` may serve as truth
    patient_code: Ints  # whose row it is, for models that learn what sets each person apart
    split: Split

    def __len__(self) -> int:
        return len(self.origins)

    def require(self, feature_set: str) -> None:
        """A name may mean something else in another set, and no model could tell."""
        if feature_set != self.feature_set:
            raise GlucastError(
                f"A model of the feature set {feature_set} was given rows of {self.feature_set}: run `dvc repro`."
            )

    def columns(self, names: Sequence[str]) -> Floats:
        return self.inputs[:, _positions(self.names, tuple(names))]

    def column(self, name: str) -> Floats:
        return self.inputs[:, self.names.index(name)]

    def places_among(self, members: Ints) -> Ints:
        """Each row's patient among sorted patient codes, counted from 1. A stranger is 0."""
        place = np.searchsorted(members, self.patient_code)
        return np.where(np.append(members, -1)[place] == self.patient_code, place + 1, 0)

    def without(self, *prefixes: str) -> FeatureTable:
        """Less the inputs whose names start so."""
        return self.with_inputs(tuple(name for name in self.names if not name.startswith(prefixes)))

    def only(self, *prefixes: str) -> FeatureTable:
        return self.with_inputs(tuple(name for name in self.names if name.startswith(prefixes)))

    def with_inputs(self, names: tuple[str, ...]) -> FeatureTable:
        return replace(self, names=names, inputs=self.columns(names))

    def take(self, rows: Bools | Ints | slice) -> FeatureTable:
        return replace(self, **{name: getattr(self, name)[rows] for name in _ROWS})

    def since(self, moment: float) -> FeatureTable:
        """The rows of one patient from `moment` on."""
        return self.take(slice(int(np.searchsorted(self.origins, moment)), None))

    def before(self, boundary: float) -> FeatureTable:
        """The rows before `boundary`, without any target that reaches it."""
        rows = self.take(self.origins < boundary)
        origins = rows.origins[:, None]
        changes = np.where(known_before(origins, np.array(HORIZONS_MIN, float), boundary), rows.changes, np.nan)
        events = np.where(known_before(origins, EVENT_REACH_MIN, boundary), rows.events, np.nan)
        return replace(rows, changes=changes, events=events)

    def with_targets(self) -> FeatureTable:
        """The rows that there is something to learn from."""
        return self.take(np.flatnonzero(np.isfinite(self.changes).any(axis=1)))

    def digest(self) -> str:
        """A hash of the rows."""
        return digest(self.feature_set, array_digest(*(getattr(self, name) for name in _ROWS)))

    def thinned(self, at_most: int) -> FeatureTable:
        """Evenly spread rows."""
        return self if len(self) <= at_most else self.take(np.linspace(0, len(self) - 1, at_most).astype(np.intp))


@lru_cache(maxsize=64)
def _positions(names: tuple[str, ...], wanted: tuple[str, ...]) -> Ints | slice:
    if names[: len(wanted)] == wanted:
        return slice(len(wanted))  # which copies nothing
    position = {name: index for index, name in enumerate(names)}
    return np.array([position[name] for name in wanted], np.intp)


def code_of(patient: str) -> int:
    return int.from_bytes(hashlib.sha256(patient.encode()).digest()[:7])


def stack(tables: Sequence[FeatureTable]) -> FeatureTable:
    """Several patients' rows as one table, whose origins and split mean nothing any more."""
    rows: dict[str, Any] = {name: np.concatenate([getattr(table, name) for table in tables]) for name in _ROWS}
    return replace(tables[0], **rows)
