"""Every change to what serves: promotion, rollback and hold. Files go in place first, and in the state last."""

from __future__ import annotations

import os
import shutil
from datetime import datetime
from pathlib import Path

from filelock import BaseFileLock, FileLock

from glucast.errors import GlucastError
from glucast.models.family import PERSISTENCE
from glucast.release.judge import folder_digest, working_model
from glucast.release.nights import next_number
from glucast.release.serving import require_state
from glucast.release.state import STATE_FILE, Decision, State, Version, patient_folder, population_folder
from glucast.training.layer import Layer
from glucast.training.population import FINAL, population_key
from glucast.workspace import Workspace
from glucast.workspace.storage import atomic_folder, keep_only, recover

VERSIONS_KEPT = 30


def state_lock(workspace: Workspace) -> BaseFileLock:
    """Held for one change at a time, so that a rollback need not wait for a night."""
    workspace.scratch.mkdir(exist_ok=True)
    return FileLock(workspace.scratch / "serving.lock")


def keep_population(workspace: Workspace) -> None:
    """Copies the candidates' population, unless a sound copy is there."""
    source = workspace.population / FINAL
    copy = population_folder(workspace, population_key(source))
    if not copy.is_dir() or folder_digest(copy) != folder_digest(source):
        _copy_durably(source, copy)


def add_version(
    workspace: Workspace, patient: str, state: State | None, model: str, reason: str, now: datetime
) -> State:
    """Copies a layer of the candidate, and returns the state in which it serves. Nothing serves it until `commit`."""
    versions = state.versions if state else []
    number = max((version.number for version in versions), default=0) + 1
    folder = patient_folder(workspace, patient) / str(number)
    recover(folder.parent)
    _copy_durably(workspace.candidates / patient / model, folder)
    layer = Layer.load(folder)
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
        personal_days=layer.days if model != PERSISTENCE else 0.0,
        promoted=now,
        reason=reason,
    )
    if state is None:
        return State(serving=number, versions=[version])
    # After rollbacks, the version that is replaced may be among the oldest.
    kept = [each for each in versions if each.number > number - VERSIONS_KEPT or each.number == state.serving]
    return state.model_copy(update={"serving": number, "versions": [*kept, version]})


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
        state = state.after(decision, serving=earlier, hold=True)
        if working_model(workspace, patient, state) is None:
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


def _copy_durably(source: Path, target: Path) -> None:
    """After a power cut, the state must not name files that never reached the disk."""
    with atomic_folder(target) as folder:
        for path in (path for path in source.rglob("*") if path.is_file()):
            copy = folder / path.relative_to(source)
            copy.parent.mkdir(parents=True, exist_ok=True)
            with path.open("rb") as original, copy.open("wb") as file:
                shutil.copyfileobj(original, file)
                file.flush()
                os.fsync(file.fileno())
