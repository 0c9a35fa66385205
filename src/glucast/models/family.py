"""What a model family offers, and the table of them all. See docs/adding-a-model-family.md."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

from glucast.errors import GlucastError
from glucast.features.table import FeatureTable
from glucast.vocabulary.units import Floats

if TYPE_CHECKING:
    from glucast.cohort.rows import TrainingRows

# Each module has a `FAMILY`, and is imported only when it is used. The slowest to train come first.
FAMILIES = {
    "lstm": "glucast.models.lstm",
    "conv": "glucast.models.conv",
    "trees": "glucast.models.trees",
    "ffnn": "glucast.models.ffnn",
    "forest": "glucast.models.forest",
    "ridge": "glucast.models.ridge",
    "loop": "glucast.models.loop",
    "persistence": "glucast.models.persistence",
    "base": "glucast.models.base",
}
PERSISTENCE, BASE, ENSEMBLE = "persistence", "base", "ensemble"
BASELINES = ("loop",)  # scored beside the others, but never blended

SettingsT = TypeVar("SettingsT")


@dataclass(frozen=True, eq=False)
class Outlook:
    """What a fitted model says, a row an origin. A family need give only the first."""

    changes: Floats  # mg/dL from the reading at the origin, a column for each of HORIZONS_MIN
    spreads: Floats | None = None  # origins × horizons × 2: mg/dL down to the 5% and up to the 95% quantile
    log_odds: Floats | None = None  # that an episode is due, a column for each of EVENTS; NaN for no opinion
    night: Floats | None = None  # the log-odds that a low starts within 7 hours; only the base is asked


class Model(Protocol):
    def forecast(self, rows: FeatureTable) -> Outlook: ...

    def save(self, folder: Path) -> None: ...


@dataclass(frozen=True)
class Effort:
    epochs: int
    seed: int
    # Set in a trial. A trainer that works in steps shows it the model so far; it raises to prune the trial.
    watch: Callable[[int, Model], None] | None = None
    # Set for a candidate: the same family's model of the earlier rows. A trainer may go on from it, or start afresh.
    start: Model | None = None


@dataclass(frozen=True)
class Family(Generic[SettingsT]):
    defaults: SettingsT  # a dataclass, whose fields `tune.spaces` in params.yaml may search
    fit: Callable[[TrainingRows, SettingsT, Effort], Model]
    load: Callable[[Path], Model]

    @classmethod
    def untrained(cls, load: Callable[[Path], Model]) -> Family[Any]:
        """One that learns nothing from a workspace."""
        return Family(None, lambda rows, settings, effort: load(Path()), load)

    def settings(self, tuned: Mapping[str, Any]) -> SettingsT:
        return replace(self.defaults, **tuned) if tuned else self.defaults  # type: ignore[type-var]


def check_families(names: Iterable[str], setting: str) -> None:
    for name in set(names) - set(FAMILIES):
        raise GlucastError(
            f"`{setting}` in params.yaml names no model family with {name!r}: use {', '.join(FAMILIES)}."
        )


def find_family(name: str) -> Family[Any]:
    if name not in FAMILIES:
        raise GlucastError(f"This glucast has no model family {name!r}: install the one that trained the model.")
    return importlib.import_module(FAMILIES[name]).FAMILY
