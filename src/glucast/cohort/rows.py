"""The cohort's frozen rows: choosing them, and reading them back for training."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from glucast.cohort.manifest import FORMAT_VERSION, Manifest, Member
from glucast.features.build import build_features
from glucast.features.sets import newest_set
from glucast.features.store import read_rows, write_rows
from glucast.features.table import FeatureTable, stack
from glucast.vocabulary.timeline import CALIBRATE_SHARE, Split
from glucast.vocabulary.units import Floats, Ints
from glucast.workspace import Workspace
from glucast.workspace.log_store import load_log
from glucast.workspace.memo import Memo
from glucast.workspace.partitions import partitions
from glucast.workspace.storage import atomic_file, digest, read_json, write_json

BLIND, RECENT = "blind", "recent"  # the rows of the backtest's models, and of the candidates'
_ROWS_FILE = "rows.json"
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


def recent_rows_too(table: FeatureTable, member: Member) -> FeatureTable:
    """For the candidates: all rows before the gate's days, thinned to the quota."""
    return table.before(member.gate_from or member.cut_off).with_targets().thinned(member.quota)


def build_member_rows(workspace: Workspace, patient: str) -> dict[str, str]:
    """Builds both kinds of rows from the member's frozen log, and returns a hash of each.

    The rows are a hundred times the log's size, so they stay out of DVC's cache, and are built again if they are lost.
    """
    member, memo = Manifest.load(workspace.cohort).members[patient], Memo.of(workspace, patient)
    table = build_features(load_log(workspace.cohort / patient))
    kinds = {BLIND: frozen_rows(table, member), RECENT: recent_rows_too(table, member)}
    hashes = {kind: rows.digest() for kind, rows in kinds.items()}
    for kind, rows in kinds.items():
        with atomic_file(memo.folder / f"cohort-{hashes[kind]}") as path:
            write_rows(rows, path)
    memo.drop("cohort-*", keep=lambda name: name.removeprefix("cohort-") in hashes.values())
    return hashes


def built_rows(cohort: Path) -> dict[str, Any]:
    """`key` says what the rows were built from, and `members` has their hashes."""
    path = cohort / _ROWS_FILE
    return read_json(path, FORMAT_VERSION) if path.exists() else {"key": None, "members": {}}


def save_built_rows(cohort: Path, key: str, members: dict[str, dict[str, str]]) -> None:
    write_json(cohort / _ROWS_FILE, {"key": key, "members": members}, FORMAT_VERSION)


def cohort_key(cohort: Path, kind: str = BLIND) -> str:
    """A hash of the frozen rows themselves."""
    return digest([(name, hashes[kind]) for name, hashes in built_rows(cohort)["members"].items()])


def member_rows(workspace: Workspace, kind: str = BLIND, only: str | None = None) -> Iterator[FeatureTable]:
    hashes = built_rows(workspace.cohort)["members"]
    for patient, member in Manifest.load(workspace.cohort).members.items():
        if only in (None, patient):
            path = workspace.memos / patient / f"cohort-{hashes.get(patient, {}).get(kind)}"
            if not path.exists():
                path = path.with_name(f"cohort-{build_member_rows(workspace, patient)[kind]}")
            yield read_rows(partitions(path), patient, newest_set(), Split(member.calibrate_from, member.cut_off))


def training_rows(workspace: Workspace, hold_out: bool) -> TrainingRows:
    """All rows before the backtests, or with `hold_out` those whose targets lie before each calibration block."""
    return weighted([rows.before(rows.split.calibrate_from) if hold_out else rows for rows in member_rows(workspace)])


def calibration_rows(member: FeatureTable) -> FeatureTable:
    return member.take(member.origins >= member.split.calibrate_from)  # a mask copies, so the other rows are freed


def weighted(patients: list[FeatureTable]) -> TrainingRows:
    """Patients with few rows, and recent days, count for more."""
    tables = [table.with_targets() for table in patients]
    weights = np.concatenate([np.linspace(_OLDEST_WEIGHT, 1, len(t)) / max(len(t), 1) ** _BALANCE for t in tables])
    return TrainingRows(stack(tables), (weights / weights.mean() if len(weights) else weights).astype(np.float32))
