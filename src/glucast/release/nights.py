"""The recorded nights. Patients' ids and file names stay here, in `serving/`, and never enter Git."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from glucast.release.state import Decision, Record
from glucast.workspace import Workspace
from glucast.workspace.memo import Memo
from glucast.workspace.storage import digest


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
    served: dict[str, float] = {}  # noqa: RUF012 (pydantic copies it). How what served did on the new readings


@dataclass(frozen=True)
class Brief:
    """A night without anyone's name, so that years of them are quick to show."""

    number: int
    revision: str
    time: str  # ISO 8601
    counts: dict[str, int]  # of patients, patients_retrained, promoted, rejected and rolled_back
    cohort_moved: bool
    metrics: dict[str, dict[str, float | None]]
    served: dict[str, float]

    @classmethod
    def of(cls, night: Night) -> Brief:
        counts = {
            name: len(getattr(night, name)) for name in ("patients", "patients_retrained", "promoted", "rejected")
        }
        counts["rolled_back"] = sum(
            any(each.outcome == "rolled back" for each in made) for made in night.decisions.values()
        )
        about = night.number, night.revision or "", night.time.isoformat()
        return cls(*about, counts, night.cohort_moved, night.metrics, night.served)


def briefs(workspace: Workspace) -> list[Brief]:
    """Oldest first."""
    keys = {str(path): digest((stat := path.stat()).st_size, stat.st_mtime_ns) for path in night_paths(workspace)}
    found = Memo.shared(workspace).values(
        "nights", keys, lambda new: {each: vars(Brief.of(Night.load(Path(each)))) for each in new}
    )
    return [Brief(**each) for each in found.values()]


def recorded_nights(workspace: Workspace) -> list[Night]:
    """Oldest first."""
    return [Night.load(path) for path in night_paths(workspace)]


def last_night(workspace: Workspace) -> Night | None:
    paths = night_paths(workspace)
    return Night.load(paths[-1]) if paths else None


def next_number(workspace: Workspace) -> int:
    return max((int(path.stem) for path in night_paths(workspace)), default=0) + 1


def night_path(workspace: Workspace, number: int) -> Path:
    return workspace.serving / "nights" / f"{number:06}.json"


def night_paths(workspace: Workspace) -> list[Path]:
    return sorted(path for path in (workspace.serving / "nights").glob("*.json") if path.stem.isdecimal())
