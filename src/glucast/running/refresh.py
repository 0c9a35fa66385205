"""Keeps a store of patient folders up to date, redoing only those whose key has changed."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from glucast.errors import GlucastError
from glucast.running.executor import Executor, Failure
from glucast.terminal.console import warn
from glucast.workspace.storage import atomic_folder, keep_only, read_json, recover, remove, seal, stored_key, write_json

FAILURES_FILE = "_failures.json"
_FORMAT_VERSION = 1

Fill = Callable[[str, Path], None]


def refresh(store: Path, keys: Mapping[str, str], fill: Fill, executor: Executor, label: str) -> list[str]:
    """Calls `fill(patient, empty_folder)` where needed, and returns the patients that were redone.

    A patient who is not in `keys` leaves the store. So does one whose work fails, lest stale figures pass for new:
    the others go on, and `failures` tells why.
    """
    recover(store)
    keep_only(store, keys)
    stale = [(patient, key) for patient, key in keys.items() if stored_key(store / patient) != key]
    outcomes = executor.attempt(partial(_fill, store, fill), stale, label)
    recover(store)  # a worker may have been killed
    failed = {
        patient: why.message for (patient, _), why in zip(stale, outcomes, strict=True) if isinstance(why, Failure)
    }
    for patient, message in failed.items():
        warn(f"{label} failed for {patient}: {message}")
        remove(store / patient)
    write_json(store / FAILURES_FILE, {"failures": failed}, _FORMAT_VERSION)
    seal(store)
    if failed and len(failed) == len(keys):
        raise GlucastError(f"{label} failed for every patient: mend the causes above and run again.")
    return [patient for patient, _ in stale if patient not in failed]


def failures(store: Path) -> dict[str, str]:
    """Each patient whose work failed when the store was last refreshed, with the cause."""
    path = store / FAILURES_FILE
    return read_json(path, _FORMAT_VERSION)["failures"] if path.exists() else {}


def _fill(store: Path, fill: Fill, item: tuple[str, str]) -> None:
    patient, key = item
    with atomic_folder(store / patient, key) as folder:
        fill(patient, folder)
