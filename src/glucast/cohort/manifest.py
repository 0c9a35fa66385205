"""Who is in the cohort and up to when, where each backtest starts, and the rules by which those change."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from glucast.errors import GlucastError
from glucast.features.store import Summary
from glucast.vocabulary.timeline import lasts
from glucast.vocabulary.units import DAY_MIN
from glucast.workspace.settings import CohortSettings
from glucast.workspace.storage import digest, file_digest, read_json, write_json

FORMAT_VERSION = 2
MANIFEST_FILE = "manifest.json"
FEWEST_LEARNABLE = 30
SMALLEST_QUOTA = 1000  # with less room than this for each patient, the cohort is a sample of the patients


@dataclass(frozen=True)
class Member:
    """Times are minutes since 1970 UTC."""

    calibrate_from: float
    cut_off: float  # the start of the patient's backtest when the cohort was frozen
    quota: int  # of rows
    gate_from: float | None = None  # the candidates' models learn up to here; format 1 has none


@dataclass(frozen=True)
class FrozenSplit:
    """Where a patient's backtest starts, and what their record was like when that was settled."""

    backtest_from: float
    readings: int
    newest: float
    test_from: float | None

    @classmethod
    def of(cls, patient: Summary) -> FrozenSplit:
        return cls(patient.backtest_from, patient.readings, patient.newest, patient.test_from)

    def suits(self, patient: Summary, growth: float) -> bool:
        """Not once the record has grown or shrunk by that share, or has lost all of its backtest."""
        alike = self.readings * (1 - growth) < patient.readings < self.readings * (1 + growth)
        return alike and patient.newest >= min(self.backtest_from, self.newest) and patient.test_from == self.test_from


@dataclass(frozen=True)
class Manifest:
    members: dict[str, Member]
    readings: int  # of all who could have been members
    newest: float
    max_rows: int
    revision: int
    splits: dict[str, FrozenSplit] = field(default_factory=dict)  # of every patient, member or not

    @property
    def identity(self) -> str:
        """Changes only when the cohort moves."""
        return digest(replace(self, splits={}))

    def save(self, folder: Path) -> None:
        write_json(folder / MANIFEST_FILE, asdict(self), FORMAT_VERSION)

    @classmethod
    def load(cls, folder: Path) -> Manifest:
        if not (path := folder / MANIFEST_FILE).exists():
            raise GlucastError(f"{folder} holds no cohort: run `dvc repro`.")
        return _parsed(path, file_digest(path))

    @classmethod
    def find(cls, folder: Path) -> Manifest | None:
        return cls.load(folder) if (folder / MANIFEST_FILE).exists() else None


@lru_cache(maxsize=1)
def _parsed(path: Path, _content: str) -> Manifest:
    """Each patient's task asks for it, and it grows with the patients."""
    stored = read_json(path, FORMAT_VERSION)
    members = {name: Member(**each) for name, each in stored.pop("members").items()}
    splits = {name: FrozenSplit(**each) for name, each in stored.pop("splits", {}).items()}
    return Manifest(members, **stored, splits=splits)


def eligible(patients: Mapping[str, Summary]) -> dict[str, Summary]:
    chosen = {name: each for name, each in patients.items() if each.in_cohort and each.learnable >= FEWEST_LEARNABLE}
    if not chosen:
        raise GlucastError(
            "No patient can teach the population models, because each has `cohort: false` or no readings that may "
            "serve as truth (see results/validation/index.html): add other data with `glucast add PATH`."
        )
    return chosen


def freeze(patients: Mapping[str, Summary], settings: CohortSettings, gate_days: float) -> Manifest:
    names = sorted(sorted(patients, key=digest)[: max(1, settings.max_rows // SMALLEST_QUOTA)])
    quota = fair_share([patients[name].learnable for name in names], settings.max_rows)
    members = {}
    for name, each in ((name, patients[name]) for name in names):
        gate_from = max(each.backtest_from, each.newest - gate_days * DAY_MIN)
        members[name] = Member(each.calibrate_from, each.backtest_from, quota, gate_from)
    return Manifest(members, *_extent(patients), settings.max_rows, settings.revision)


def with_splits(manifest: Manifest, everyone: Mapping[str, Summary], settings: CohortSettings) -> Manifest:
    """Between moves a patient's split stays while it suits their record, so that their backtest only grows."""
    splits = {}
    for name, patient in everyone.items():
        split = manifest.splits.get(name)
        splits[name] = split if split and split.suits(patient, settings.move_on_growth) else FrozenSplit.of(patient)
    return replace(manifest, splits=splits)


def reason_to_move(manifest: Manifest, patients: Mapping[str, Summary], settings: CohortSettings) -> str | None:
    readings, newest = _extent(patients)
    if (settings.revision, settings.max_rows) != (manifest.revision, manifest.max_rows):
        return "its settings have changed"
    if any(member.gate_from is None for member in manifest.members.values()):
        return "an earlier glucast froze the last"
    if gone := sorted(set(manifest.members) - set(patients)):
        return f"{gone[0]} is gone"
    if readings >= manifest.readings * (1 + settings.move_on_growth):
        return f"the readings have grown by {readings / manifest.readings - 1:.0%}"
    if newest > manifest.newest and lasts(newest - manifest.newest, settings.move_after_days * DAY_MIN):
        return f"the newest reading is {(newest - manifest.newest) / DAY_MIN:.0f} days later"
    return None


def _extent(patients: Mapping[str, Summary]) -> tuple[int, float]:
    return sum(each.readings for each in patients.values()), max(each.newest for each in patients.values())


def fair_share(sizes: list[int], total: int) -> int:
    """The largest cap on each size that keeps their sum within `total`."""
    ordered = np.sort(sizes)
    caps = (total - (np.cumsum(ordered) - ordered)) // np.arange(len(ordered), 0, -1)
    return int(caps[caps < ordered][0]) if (caps < ordered).any() else total
