"""The `cohort` stage. On most nights it changes nothing, so no population model is trained."""

import shutil
from functools import partial

from glucast.cohort.manifest import Manifest, eligible, freeze, reason_to_move, with_splits
from glucast.cohort.rows import build_member_rows, built_rows, save_built_rows
from glucast.features.sets import newest_set
from glucast.features.store import Summary
from glucast.running.compute import open_executor
from glucast.terminal.console import say
from glucast.workspace import Workspace
from glucast.workspace.fingerprint import stage_fingerprint
from glucast.workspace.memo import Memo
from glucast.workspace.storage import atomic_folder, digest, keep_only, recover, stored_key, subfolders


def run(workspace: Workspace) -> None:
    settings = workspace.settings
    everyone = {name: Summary.load(workspace.features / name) for name in subfolders(workspace.features)}
    patients = eligible(everyone)
    recover(workspace.cohort)
    before = manifest = Manifest.find(workspace.cohort)
    reason = reason_to_move(manifest, patients, settings.cohort) if manifest else "there was none"
    if manifest is None or reason:
        manifest = freeze(patients, settings.cohort, settings.gate.days)
        keep_only(workspace.cohort, ())
        say(f"Froze a cohort of {len(manifest.members)} patients, because {reason}.")
    else:
        say(f"The cohort of {len(manifest.members)} patients stays as it is.")
    if (manifest := with_splits(manifest, everyone, settings.cohort)) != before:
        manifest.save(workspace.cohort)
    # A member's log is copied once, so corrections wait for the next move.
    missing = [name for name in manifest.members if not stored_key(workspace.cohort / name)]
    with open_executor(workspace) as executor:
        executor.map(partial(_freeze_log, workspace), missing, "Freezing logs")
        logs = [stored_key(workspace.cohort / name) for name in manifest.members]
        key = digest(manifest.members, logs, newest_set(), stage_fingerprint("cohort"))
        if built_rows(workspace.cohort)["key"] != key:
            hashes = executor.map(partial(build_member_rows, workspace), manifest.members, "Cohort")
            save_built_rows(workspace.cohort, key, dict(zip(manifest.members, hashes, strict=True)))
    for name in set(everyone) - set(manifest.members) if reason else ():
        Memo.of(workspace, name).drop("cohort-*", keep=lambda _: False)


def _freeze_log(workspace: Workspace, patient: str) -> None:
    with atomic_folder(workspace.cohort / patient) as folder:
        shutil.copytree(workspace.validated / patient, folder, dirs_exist_ok=True)
