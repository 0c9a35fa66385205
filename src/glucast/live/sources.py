"""Where a live forecast gets one patient's logs and model. Each is read again only when its files have changed."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from stat import S_ISDIR

import numpy as np
import pandas as pd

from glucast.errors import GlucastError, Refusal
from glucast.readers.ingest.newest import read_patient
from glucast.readers.ingest.record import RECORD_FILE, load_ingest_record
from glucast.release.serving import InUse, model_in_use, patients_with_models
from glucast.release.state import STATE_FILE, patient_folder
from glucast.validation.clean import COPIED, CopiedStretch
from glucast.vocabulary.logs import PatientLog, minutes
from glucast.vocabulary.timeline import is_gap
from glucast.workspace import Workspace
from glucast.workspace.storage import KEY_FILE, read_json, subfolders
from glucast.workspace.upgrade import require_stage


@dataclass(frozen=True)
class Logs:
    log: PatientLog
    problems: Sequence[str]  # what could not be read, and so may be missing from a forecast
    copied: Sequence[CopiedStretch] = ()


class CurrentModel:
    """Follows promotions and rollbacks."""

    def __init__(self, workspace: Workspace, patient: str) -> None:
        self._workspace, self._patient = workspace, patient
        self.in_use = self._find()
        self.model = self.in_use.load()
        self._state: list[object] | None = None

    def refresh(self) -> None:
        """While `dvc repro` is rewriting a candidate, the loaded one goes on."""
        with suppress(GlucastError, OSError):
            if (state := self._state_of_files()) != self._state:
                in_use = self._find()
                self.model, self.in_use, self._state = in_use.load(), in_use, state

    def _state_of_files(self) -> list[object]:
        served, candidate = patient_folder(self._workspace, self._patient), self._workspace.candidates / self._patient
        return _stats([served / STATE_FILE, candidate / KEY_FILE])

    def _find(self) -> InUse:
        workspace, patient = self._workspace, self._patient
        if patient in (others := patients_with_models(workspace)) and (in_use := model_in_use(workspace, patient)):
            return in_use
        if patient in subfolders(workspace.ingested) or (
            patient in subfolders(workspace.raw) and not any(name.startswith(f"{patient}-") for name in others)
        ):
            require_stage(workspace, "refit", workspace.candidates)
            raise Refusal("no_model", f"{patient} has no model yet: run `dvc repro`, which trains one or says why not.")
        close = get_close_matches(patient, others)
        remedy = f"did you mean {' or '.join(close)}?" if close else "`glucast models` lists those with a model."
        raise Refusal("unknown_patient", f"There is no patient {patient!r}: {remedy}")


class RawLogs:
    """The patient's files in data/raw, and what the last `dvc repro` found out about them."""

    def __init__(self, workspace: Workspace, patient: str) -> None:
        self._workspace, self._patient = workspace, patient
        about = load_ingest_record(workspace.ingested).patients.get(patient)
        self.source = about.source if about else None
        self.timezone: str = workspace.settings.timezone
        if about:
            self.timezone = read_json(workspace.ingested / patient / "patient.json")["timezone"]
        self._files: list[object] = []
        self._read: Logs | None = None

    def read(self) -> Logs:
        if self.source is None:
            raise Refusal(
                "unknown_patient", f"{self._patient} has a model but no data: add their files and run `dvc repro`."
            )
        files = self._state_of_files(self.source)
        if self._read is None or files != self._files:
            problems: list[str] = []
            self._read = Logs(read_patient(self._workspace, self._patient, problems), problems, self._copied())
            self._files = files
        return self._read

    def _state_of_files(self, source: str) -> list[object]:
        return _stats([self._workspace.ingested / RECORD_FILE, self._workspace.raw / source])

    def _copied(self) -> list[CopiedStretch]:
        """Only `validate` sees all patients, so it is asked which readings are someone else's."""
        path = self._workspace.validation / self._patient / "set_aside_glucose.parquet"
        if not path.exists():
            return []
        rows = pd.read_parquet(path, columns=["time", "reason"])
        times = np.sort(minutes(rows["time"][rows["reason"].str.startswith(COPIED)]))
        stretches = np.split(times, np.flatnonzero(is_gap(np.diff(times))) + 1)
        return [CopiedStretch("another patient", each[0], each[-1]) for each in stretches if len(each)]


def _stats(paths: Sequence[Path]) -> list[object]:
    """Differs once any of the files, or any file under the folders, has been written, added or removed."""
    state: list[object] = []
    waiting, entered = [str(path) for path in paths], set()
    while waiting:
        with suppress(OSError):  # reading it names the cause
            stat = os.stat(path := waiting.pop())  # noqa: PTH116  (pathlib takes several times as long)
            if not S_ISDIR(stat.st_mode):
                state.append((path, stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns))
            elif (identity := (stat.st_dev, stat.st_ino)) not in entered:  # links can form a circle
                entered.add(identity)
                waiting += [entry.path for entry in os.scandir(path) if not entry.name.startswith(".")]
    return state
