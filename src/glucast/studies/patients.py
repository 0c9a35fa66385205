"""A validated patient as a study sees them, and the choice of those who suit it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from glucast.features.build import build_features
from glucast.features.table import FeatureTable
from glucast.vocabulary.logs import PatientLog, minutes
from glucast.vocabulary.timeline import Split, known_before, split_origins, usual_step_min, values_near
from glucast.vocabulary.units import Bools, Floats
from glucast.workspace import Workspace
from glucast.workspace.log_store import load_log
from glucast.workspace.storage import subfolders


@dataclass(frozen=True)
class Patient:
    """Reads the stores when first asked, so it is cheap to send to a worker."""

    name: str
    validated_folder: Path

    def __reduce__(self) -> tuple[Any, ...]:
        return Patient, (self.name, self.validated_folder)

    @cached_property
    def log(self) -> PatientLog:
        return load_log(self.validated_folder)

    def features(self) -> FeatureTable:
        """A row for each of `origins`. Large, so not kept. The set is fixed, so that the baselines stay put."""
        return build_features(self.log, feature_set="v1")

    @cached_property
    def origins(self) -> Floats:
        """The time of every reading, in minutes."""
        return minutes(self.log.glucose["time"])

    @cached_property
    def mgdl(self) -> Floats:
        return self.log.glucose["mgdl"].to_numpy(float)

    @cached_property
    def trusted(self) -> Bools:
        """Which readings may serve as truth. It comes from looking ahead, so it must never choose inputs."""
        return (self.log.glucose["flag"] == "").to_numpy(bool)

    @cached_property
    def step_min(self) -> int:
        return usual_step_min(self.origins)

    @cached_property
    def split(self) -> Split:
        """As the main pipeline would freeze it now."""
        return split_origins(self.origins, self.log.test_from_min)

    def actual(self, origins: Floats, horizons_min: Sequence[float] | Floats) -> Floats:
        """The raw targets, origins by horizons, NaN where there is no real reading."""
        wanted = origins[:, None] + np.asarray(horizons_min, float)
        return values_near(self.origins[self.trusted], self.mgdl[self.trusted], wanted)

    def may_learn_from(self, origins: Floats, horizon_min: float) -> Bools:
        """Which origins have their target before the backtest."""
        return known_before(origins, horizon_min, self.split.backtest_from)

    def in_backtest(self, origins: Floats) -> Bools:
        return origins >= self.split.backtest_from


def choose_patients(
    workspace: Workspace, patterns: Sequence[str], lacks: Callable[[Patient], str | None]
) -> tuple[list[Patient], dict[str, str]]:
    """Of those whom the patterns name: the suitable patients, and why each other one is not."""
    chosen, left_out = [], {}
    for name in subfolders(workspace.validated):
        if patterns and not any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns):
            continue
        patient = Patient(name, workspace.validated / name)
        if reason := lacks(patient):
            left_out[name] = reason
        else:
            chosen.append(patient)
    return chosen, left_out
