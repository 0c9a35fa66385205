"""The `features` stage."""

from functools import partial
from pathlib import Path

from glucast.features.build import build_stretch, reach
from glucast.features.sets import newest_set
from glucast.features.store import TABLE, Summary, write_rows
from glucast.running.compute import open_executor
from glucast.running.refresh import refresh
from glucast.vocabulary.logs import PatientLog, times_of
from glucast.vocabulary.units import DAY_MIN
from glucast.workspace import Workspace
from glucast.workspace.fingerprint import stage_fingerprint
from glucast.workspace.log_store import load_log
from glucast.workspace.partitions import WIDE_ROWS_DAYS, put_partition, row_hashes, stretches
from glucast.workspace.storage import array_digest, digest, keep_only, stored_key, subfolders


def run(workspace: Workspace) -> None:
    keys = {
        patient: digest(stored_key(workspace.validated / patient), _code())
        for patient in subfolders(workspace.validated)
    }
    keep_only(workspace.memos, subfolders(workspace.ingested) or keys)
    with open_executor(workspace) as executor:
        refresh(workspace.features, keys, partial(_build, workspace), executor, "Features")


def _build(workspace: Workspace, patient: str, folder: Path) -> None:
    """A partition is built again only if the log has changed within its reach."""
    log = load_log(workspace.validated / patient)
    hashed = [(times_of(table), row_hashes(table)) for table in log.tables.values()]
    for start, _ in stretches(times_of(log.glucose), WIDE_ROWS_DAYS):
        end = start + WIDE_ROWS_DAYS * DAY_MIN
        near = [array_digest(hashes[slice(*times.searchsorted(reach(start, end)))]) for times, hashes in hashed]
        key, write = digest(near, log.timezone, _code()), partial(_write, log, start, end)
        put_partition(folder / TABLE, workspace.features / patient / TABLE, start, key, write)
    Summary.of(log, newest_set()).save(folder)


def _write(log: PatientLog, start: float, end: float, path: Path) -> None:
    write_rows(build_stretch(log, start, end), path)


def _code() -> tuple[str, str]:
    return newest_set(), stage_fingerprint("features")
