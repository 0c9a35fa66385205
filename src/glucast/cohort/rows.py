"""The cohort's frozen rows: choosing them, and reading them back for training."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from glucast.cohort.manifest import Manifest, Member
from glucast.features.store import load_features
from glucast.features.table import FeatureTable, stack
from glucast.vocabulary.timeline import CALIBRATE_SHARE, Split
from glucast.vocabulary.units import Floats, Ints
from glucast.workspace.storage import digest, file_digest, subfolders

_BALANCE = 0.5  # 0 would weigh every row alike, 1 every patient
_OLDEST_WEIGHT = 0.5  # of a patient's first row, beside their last


@dataclass(frozen=True, eq=False)
class TrainingRows:
    table: FeatureTable
    weights: Floats  # with a mean of 1

    def __len__(self) -> int:
        return len(self.table)

    def draw(self, count: int, seed: int) -> Ints:
        """Row numbers in proportion to the weights, spread evenly because neighbouring rows say much the same."""
        reach = np.cumsum(self.weights, dtype=float)
        points = (np.arange(count) + np.random.default_rng(seed).random(count)) * reach[-1] / count
        return np.searchsorted(reach, points).clip(max=len(self) - 1)

    def sample(self, at_most: int, seed: int) -> TrainingRows:
        if len(self) <= at_most:
            return self
        rows, counts = np.unique(self.draw(at_most, seed), return_counts=True)
        return TrainingRows(self.table.take(rows), (counts / counts.mean()).astype(np.float32))


def frozen_rows(table: FeatureTable, member: Member) -> FeatureTable:
    """Fit rows are thinned to the quota. Calibration rows stay an unbroken run, on which alarms can be replayed."""
    known = replace(table.before(member.cut_off), split=Split(member.calibrate_from, member.cut_off))
    if len(known.with_targets()) <= member.quota:
        return known
    calibrate = known.since(member.calibrate_from).take(slice(-int(member.quota * CALIBRATE_SHARE), None))
    fit = known.take(known.origins < member.calibrate_from).with_targets()
    return stack([fit.thinned(member.quota - len(calibrate)), calibrate])


def cohort_key(cohort: Path) -> str:
    """A hash of the frozen rows themselves."""
    return digest([(name, file_digest(*sorted((cohort / name).glob("*.*")))) for name in subfolders(cohort)])


def member_rows(cohort: Path) -> Iterator[FeatureTable]:
    return (load_features(cohort / patient) for patient in Manifest.load(cohort).members)


def training_rows(cohort: Path, hold_out: bool) -> TrainingRows:
    """All frozen rows, or with `hold_out` those whose targets lie before each member's calibration block."""
    return weighted([rows.before(rows.split.calibrate_from) if hold_out else rows for rows in member_rows(cohort)])


def calibration_rows(member: FeatureTable) -> FeatureTable:
    return member.take(member.origins >= member.split.calibrate_from)  # a mask copies, so the other rows are freed


def weighted(patients: list[FeatureTable]) -> TrainingRows:
    """Patients with few rows, and recent days, count for more."""
    tables = [table.with_targets() for table in patients]
    weights = np.concatenate([np.linspace(_OLDEST_WEIGHT, 1, len(t)) / max(len(t), 1) ** _BALANCE for t in tables])
    return TrainingRows(stack(tables), (weights / weights.mean() if len(weights) else weights).astype(np.float32))
