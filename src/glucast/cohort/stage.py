"""The `cohort` stage. On most nights it changes nothing, so no population model is trained."""

from functools import partial

from glucast.cohort.manifest import Manifest, eligible, freeze, reason_to_move
from glucast.cohort.rows import frozen_rows
from glucast.features.sets import newest_set
from glucast.features.store import Summary, load_features, save_features
from glucast.running.compute import open_executor
from glucast.terminal.console import say
from glucast.workspace import Workspace
from glucast.workspace.fingerprint import stage_fingerprint
from glucast.workspace.storage import atomic_folder, digest, keep_only, recover, stored_key, subfolders


def run(workspace: Workspace) -> None:
    settings = workspace.settings
    patients = eligible({name: Summary.load(workspace.features / name) for name in subfolders(workspace.features)})
    recover(workspace.cohort)
    manifest = Manifest.find(workspace.cohort)
    reason = reason_to_move(manifest, patients, settings.cohort) if manifest else "there was none"
    if manifest is None or reason:
        manifest = freeze(patients, settings.cohort)
        keep_only(workspace.cohort, ())
        manifest.save(workspace.cohort)
        say(f"Froze a cohort of {len(manifest.members)} patients, because {reason}.")
    else:
        say(f"The cohort of {len(manifest.members)} patients stays as it is.")
    # The key leaves the patient's data out: corrections wait for the next move.
    stale = [name for name in manifest.members if stored_key(workspace.cohort / name) != _key(manifest, name)]
    with open_executor(workspace) as executor:
        executor.map(partial(_freeze_rows, workspace, manifest), stale, "Cohort")


def _key(manifest: Manifest, patient: str) -> str:
    frozen = manifest.readings, manifest.newest, manifest.revision
    return digest(manifest.members[patient], frozen, newest_set(), stage_fingerprint("cohort"))


def _freeze_rows(workspace: Workspace, manifest: Manifest, patient: str) -> None:
    with atomic_folder(workspace.cohort / patient, _key(manifest, patient)) as folder:
        save_features(frozen_rows(load_features(workspace.features / patient), manifest.members[patient]), folder)
