"""Every change to what serves: promotion, rollback and hold. Files go in place first, and in the state last."""

from __future__ import annotations

import os
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from filelock import BaseFileLock, FileLock

from glucast.errors import GlucastError
from glucast.models.family import ENSEMBLE, PERSISTENCE
from glucast.readers.current.logs import RawLogs
from glucast.readers.current.roster import Roster
from glucast.release.gate import Verdict
from glucast.release.nights import next_number
from glucast.release.recent import version_works
from glucast.release.serving import require_state
from glucast.release.state import STATE_FILE, Decision, Spell, State, Version, patient_folder, population_folder
from glucast.training.layer import Layer
from glucast.training.population import population_key
from glucast.vocabulary.units import DAY_MIN
from glucast.workspace import Workspace
from glucast.workspace.storage import atomic_folder, copy_files, folder_digest, keep_only, recover

VERSIONS_KEPT = 30


def state_lock(workspace: Workspace) -> BaseFileLock:
    """Held for one change at a time, so that a rollback need not wait for a night."""
    workspace.scratch.mkdir(exist_ok=True)
    return FileLock(workspace.scratch / "serving.lock")


def keep_population(workspace: Workspace) -> None:
    """Copies the candidates' population, unless a sound copy is there."""
    source = workspace.candidate_population
    copy = population_folder(workspace, population_key(source))
    if not copy.is_dir() or folder_digest(copy) != folder_digest(source):
        with _durable_folder(copy) as folder:
            copy_files(source, folder)


def add_version(
    workspace: Workspace,
    patient: str,
    state: State | None,
    layer: Layer,
    verdict: Verdict,
    now: datetime,
    newest: float,
) -> State:
    """Stores a layer, and returns the state in which it serves the readings after `newest`. See `commit`."""
    versions = state.versions if state else []
    number = max((version.number for version in versions), default=0) + 1
    folder, model = patient_folder(workspace, patient) / str(number), verdict.promote or ENSEMBLE
    recover(folder.parent)
    with _durable_folder(folder) as empty:
        layer.save(empty)
    if (
        layer.population != PERSISTENCE
        and population_key(population_folder(workspace, layer.population)) != layer.population
    ):
        raise GlucastError("The models changed during the release: let the other `dvc repro` end, then run again.")
    version = Version(
        number=number,
        replaced=state.serving if state else None,
        model=model,
        population=layer.population,
        content=folder_digest(folder),
        trained_through=layer.trained_through,
        personal_days=layer.days if model == ENSEMBLE else 0.0,
        promoted=now,
        reason=verdict.reason,
    )
    if state is None:
        return State(serving=number, versions=[version], spells=[Spell(after=newest, version=number)])
    # After rollbacks, the version that is replaced may be among the oldest.
    kept = [each for each in versions if each.number > number - VERSIONS_KEPT or each.number == state.serving]
    return state.from_now(number, newest).model_copy(update={"versions": [*kept, version], "hold": False})


def commit(workspace: Workspace, patient: str, state: State) -> None:
    folder = patient_folder(workspace, patient)
    state.save(folder / STATE_FILE)
    keep_only(folder, [str(version.number) for version in state.versions])


def roll_back(workspace: Workspace, patient: str, now: datetime) -> State:
    """Serves the version before, and holds it."""
    with state_lock(workspace):
        state = require_state(workspace, patient)
        earlier = state.current.replaced
        if earlier is None or earlier not in {version.number for version in state.versions}:
            raise GlucastError(f"{patient} has no version before {state.serving}, so there is nothing to roll back to.")
        reason = f"The user rolled back from version {state.serving}."
        decision = Decision(
            night=next_number(workspace), time=now, outcome="rolled back", reason=reason, version=earlier
        )
        state = state.from_now(earlier, _newest_reading(workspace, patient, state)).after(decision, hold=True)
        if not version_works(workspace, patient, state):
            raise GlucastError(
                f"Version {earlier} of {patient} is damaged, or from a later glucast, so nothing was changed: "
                "restore serving/ from a backup if you need it."
            )
        commit(workspace, patient, state)
    return state


def lift_hold(workspace: Workspace, patient: str, now: datetime) -> State:
    """The same version serves until the next night, which judges the candidate afresh."""
    with state_lock(workspace):
        state = require_state(workspace, patient)
        if not state.hold:
            raise GlucastError(f"{patient} is not held, so there is nothing to lift: see `glucast models`.")
        reason = "The user lifted the hold."
        decision = Decision(
            night=next_number(workspace), time=now, outcome="hold lifted", reason=reason, version=state.serving
        )
        state = state.after(decision, hold=False, settled=None)
        commit(workspace, patient, state)
    return state


def without_populations(state: State, withdrawn: Collection[str]) -> State:
    """Less the versions on those populations, but for one that still has to serve. Rollbacks pass over the gaps."""
    gone = {
        each.number: each.replaced for each in state.versions if each.population in withdrawn and each != state.current
    }
    versions = []
    for version in (each for each in state.versions if each.number not in gone):
        replaced = version.replaced
        while replaced in gone:
            replaced = gone[replaced]
        versions.append(version.model_copy(update={"replaced": replaced}))
    return state.model_copy(update={"versions": versions})


def _newest_reading(workspace: Workspace, patient: str, state: State) -> float:
    """Of those that have arrived by now, which no night need have seen."""
    known = [spell.after for spell in state.spells] + [stretch.through for stretch in state.track]
    with suppress(GlucastError, OSError):
        times = RawLogs(Roster(workspace), patient).read().log.glucose.times
        known += times[times < time.time() / 60 + DAY_MIN].tolist()
    return max(known, default=0.0)


@contextmanager
def _durable_folder(target: Path) -> Iterator[Path]:
    """After a power cut, the state must not name files that never reached the disk."""
    with atomic_folder(target) as folder:
        yield folder
        for path in (path for path in folder.rglob("*") if path.is_file()):
            with path.open("rb") as file:
                os.fsync(file.fileno())
