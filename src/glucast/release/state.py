"""One patient's serving state. It is a single file, so replacing it is what makes a promotion atomic.

serving/populations/<key>/       each population that a version blends, once
serving/patients/<patient>/      state.json, and a folder for each version's layer
serving/nights/<number>.json     the history
serving/withdrawn.json           the populations that have learnt from someone who is forgotten
"""

from __future__ import annotations

import json
import os
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from glucast.errors import GlucastError
from glucast.workspace import Workspace
from glucast.workspace.storage import atomic_file, read_json, subfolders

FORMAT_VERSION = 2
STATE_FILE = "state.json"
_WITHDRAWN_FILE = "withdrawn.json"

Outcome = Literal["promoted", "rejected", "unjudged", "unchanged", "held", "rolled back", "hold lifted"]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)

    def save(self, path: Path) -> None:
        """Atomic, and on the disk before it takes the old file's place: unlike a stage's output, it has no source."""
        with atomic_file(path) as partial, partial.open("w", encoding="utf-8") as file:
            file.write(json.dumps({"format_version": FORMAT_VERSION, **self.model_dump(mode="json")}, allow_nan=False))
            file.flush()
            os.fsync(file.fileno())

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            return cls.model_validate(read_json(path, FORMAT_VERSION))
        except (ValidationError, AttributeError, TypeError):
            raise GlucastError(f"{path} is damaged: restore it from a backup, or delete it.") from None


class Figures(Record):
    """What the gate measured. The keys are `candidate`, `serving`, `base` and `persistence`; errors are in mg/dL."""

    first: datetime
    last: datetime
    origins: int
    margin: float
    error: dict[str, float]  # the geometric mean of the RMSEs over the horizons
    rmse: dict[str, dict[int, float]]  # by horizon


class Decision(Record):
    night: int  # the number of the night that records it
    time: datetime
    outcome: Outcome
    reason: str
    version: int  # that serves afterwards
    retrained: bool = False  # whether the candidate was a new one
    figures: Figures | None = None


class Version(Record):
    number: int
    replaced: int | None  # the version that a rollback returns to
    model: str  # ensemble, base or persistence
    population: str
    content: str  # a hash of the layer's files
    trained_through: float  # minutes since 1970 UTC
    personal_days: float
    promoted: datetime
    reason: str


class Stretch(Record):
    """How the model then serving did on origins that no earlier stretch holds."""

    through: float  # minutes
    origins: int
    ratio: float  # of its error to persistence's


class Spell(Record):
    """A version served the readings that arrived after this one, until the next spell."""

    after: float  # minutes
    version: int


class Tally(Record):
    """Sums over what was served for a patient on the readings that arrived since the last night."""

    night: int  # the number of the night that records it
    sums: dict[str, float]


class State(Record):
    serving: int
    versions: list[Version]
    hold: bool = False
    candidate: str | None = None  # the key of the last one that came before the gate
    settled: str | None = None  # a hash of all that the last verdict rested on
    decisions: list[Decision] = []  # those of the latest night that made any
    track: list[Stretch] = []
    spells: list[Spell] = []  # as far back as there are readings to score
    tally: Tally | None = None
    low_alarms: list[float] = []  # the last that were scored, which a coming low or the snooze may depend on

    @property
    def current(self) -> Version:
        return next(version for version in self.versions if version.number == self.serving)

    def from_now(self, version: int, newest: float) -> State:
        """With that version serving the readings after `newest`. Format 1 kept no spells."""
        spells = self.spells or [Spell(after=0, version=self.serving)]
        spells = [*(each for each in spells if each.after < newest), Spell(after=newest, version=version)]
        return self.model_copy(update={"serving": version, "spells": spells})

    def after(self, decision: Decision, **changes: object) -> State:
        """A night that was killed keeps its number, so its decisions stay until one records them."""
        decisions = [*(earlier for earlier in self.decisions if earlier.night == decision.night), decision]
        return self.model_copy(update={"decisions": decisions, **changes})


class _Withdrawn(Record):
    populations: list[str]


def patient_folder(workspace: Workspace, patient: str) -> Path:
    return workspace.serving / "patients" / patient


def population_folder(workspace: Workspace, key: str) -> Path:
    return workspace.serving / "populations" / key


def withdrawn_populations(workspace: Workspace) -> set[str]:
    path = workspace.serving / _WITHDRAWN_FILE
    return set(_Withdrawn.load(path).populations) if path.exists() else set()


def set_withdrawn_populations(workspace: Workspace, keys: set[str]) -> None:
    if keys:
        _Withdrawn(populations=sorted(keys)).save(workspace.serving / _WITHDRAWN_FILE)
    else:
        (workspace.serving / _WITHDRAWN_FILE).unlink(missing_ok=True)


def served_patients(workspace: Workspace) -> list[str]:
    names = subfolders(workspace.serving / "patients")
    return [name for name in names if (patient_folder(workspace, name) / STATE_FILE).is_file()]


def load_state(workspace: Workspace, patient: str) -> State | None:
    path = patient_folder(workspace, patient) / STATE_FILE
    return State.load(path) if path.is_file() else None


def moment(minutes_since_1970: float) -> datetime:
    return datetime.fromtimestamp(round(minutes_since_1970 * 60), UTC)
