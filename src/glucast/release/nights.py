"""The recorded nights. Patients' ids and file names stay here, in `serving/`, and never enter Git."""

from __future__ import annotations

from datetime import datetime
from pathlib import Path

from glucast.release.state import Decision, Record
from glucast.workspace import Workspace


class Night(Record):
    revision: str | None  # its Git tag; None for a night that changed nothing, which is not recorded
    time: datetime
    number: int
    patients: list[str]  # with a served model
    patients_retrained: list[str]
    promoted: list[str]
    rejected: list[str]
    removed: list[str]
    cohort_moved: bool
    seconds: float
    metrics: dict[str, dict[str, float | None]]  # results/metrics.json for the ensemble and persistence
    warnings: list[str]
    decisions: dict[str, list[Decision]]
    inputs: str  # a hash of the lock file, parameters and metrics
    cohort: str  # a hash of its manifest


def recorded_nights(workspace: Workspace) -> list[Night]:
    """Oldest first."""
    return [Night.load(path) for path in _paths(workspace)]


def last_night(workspace: Workspace) -> Night | None:
    paths = _paths(workspace)
    return Night.load(paths[-1]) if paths else None


def next_number(workspace: Workspace) -> int:
    return max((int(path.stem) for path in _paths(workspace)), default=0) + 1


def night_path(workspace: Workspace, number: int) -> Path:
    return workspace.serving / "nights" / f"{number:06}.json"


def _paths(workspace: Workspace) -> list[Path]:
    return sorted(path for path in (workspace.serving / "nights").glob("*.json") if path.stem.isdecimal())
