"""Who is in the cohort and up to when, and the rules by which that changes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from glucast.errors import GlucastError
from glucast.features.store import Summary
from glucast.vocabulary.timeline import lasts
from glucast.vocabulary.units import DAY_MIN
from glucast.workspace.settings import CohortSettings
from glucast.workspace.storage import digest, read_json, write_json

FORMAT_VERSION = 1
_FILE = "manifest.json"
_FEWEST_LEARNABLE = 30
_SMALLEST_QUOTA = 1000  # with less room than this for each patient, the cohort is a sample of the patients


@dataclass(frozen=True)
class Member:
    """Times are minutes since 1970 UTC."""

    calibrate_from: float
    cut_off: float  # the start of the patient's backtest when the cohort was frozen
    quota: int  # of rows


@dataclass(frozen=True)
class Manifest:
    members: dict[str, Member]
    readings: int  # of all who could have been members
    newest: float
    max_rows: int
    revision: int

    def save(self, folder: Path) -> None:
        write_json(folder / _FILE, asdict(self), FORMAT_VERSION)

    @classmethod
    def load(cls, folder: Path) -> Manifest:
        stored = read_json(folder / _FILE, FORMAT_VERSION)
        return cls({name: Member(**each) for name, each in stored.pop("members").items()}, **stored)

    @classmethod
    def find(cls, folder: Path) -> Manifest | None:
        return cls.load(folder) if (folder / _FILE).exists() else None


def eligible(patients: Mapping[str, Summary]) -> dict[str, Summary]:
    chosen = {name: each for name, each in patients.items() if each.in_cohort and each.learnable >= _FEWEST_LEARNABLE}
    if not chosen:
        raise GlucastError(
            "No patient can teach the population models, because each has `cohort: false` or no readings that may "
            "serve as truth (see results/validation/index.html): add other data with `glucast add PATH`."
        )
    return chosen


def freeze(patients: Mapping[str, Summary], settings: CohortSettings) -> Manifest:
    names = sorted(sorted(patients, key=digest)[: max(1, settings.max_rows // _SMALLEST_QUOTA)])
    quota = _fair_share([patients[name].learnable for name in names], settings.max_rows)
    members = {name: Member(patients[name].calibrate_from, patients[name].backtest_from, quota) for name in names}
    return Manifest(members, *_extent(patients), settings.max_rows, settings.revision)


def reason_to_move(manifest: Manifest, patients: Mapping[str, Summary], settings: CohortSettings) -> str | None:
    readings, newest = _extent(patients)
    if (settings.revision, settings.max_rows) != (manifest.revision, manifest.max_rows):
        return "its settings have changed"
    if gone := sorted(set(manifest.members) - set(patients)):
        return f"{gone[0]} is gone"
    if readings >= manifest.readings * (1 + settings.move_on_growth):
        return f"the readings have grown by {readings / manifest.readings - 1:.0%}"
    if newest > manifest.newest and lasts(newest - manifest.newest, settings.move_after_days * DAY_MIN):
        return f"the newest reading is {(newest - manifest.newest) / DAY_MIN:.0f} days later"
    return None


def _extent(patients: Mapping[str, Summary]) -> tuple[int, float]:
    return sum(each.readings for each in patients.values()), max(each.newest for each in patients.values())


def _fair_share(sizes: list[int], total: int) -> int:
    """The largest cap on each size that keeps their sum within `total`."""
    ordered = np.sort(sizes)
    caps = (total - (np.cumsum(ordered) - ordered)) // np.arange(len(ordered), 0, -1)
    return int(caps[caps < ordered][0]) if (caps < ordered).any() else total
