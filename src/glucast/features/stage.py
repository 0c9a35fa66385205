"""The `features` stage."""

from functools import partial
from pathlib import Path

from glucast.features.build import build_features
from glucast.features.sets import newest_set
from glucast.features.store import Summary, save_features
from glucast.running.compute import open_executor
from glucast.running.refresh import refresh
from glucast.workspace import Workspace
from glucast.workspace.fingerprint import stage_fingerprint
from glucast.workspace.log_store import load_log
from glucast.workspace.storage import digest, stored_key, subfolders


def run(workspace: Workspace) -> None:
    keys = {
        patient: digest(stored_key(workspace.validated / patient), newest_set(), stage_fingerprint("features"))
        for patient in subfolders(workspace.validated)
    }
    with open_executor(workspace) as executor:
        refresh(workspace.features, keys, partial(_build, workspace), executor, "Features")


def _build(workspace: Workspace, patient: str, folder: Path) -> None:
    log = load_log(workspace.validated / patient)
    table = build_features(log)
    save_features(table, folder)
    Summary.of(log, table).save(folder)
