"""What the pipeline has made for one patient. Each is loaded again only when its files have changed."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from glucast.errors import GlucastError
from glucast.readers.current.roster import file_state
from glucast.release.serving import InUse, model_in_use
from glucast.release.state import STATE_FILE, patient_folder
from glucast.training.model import PatientModel
from glucast.validation.clean import COPIED, CopiedStretch
from glucast.vocabulary.logs import minutes
from glucast.vocabulary.timeline import is_gap
from glucast.workspace import Workspace
from glucast.workspace.partitions import partitions, read_partitions
from glucast.workspace.storage import KEY_FILE


class CurrentModel:
    """Follows promotions and rollbacks. `found` is None until the patient has a model."""

    def __init__(self, workspace: Workspace, patient: str) -> None:
        self._workspace, self._patient = workspace, patient
        served, candidate = patient_folder(workspace, patient), workspace.candidates / patient
        self._files = [str(served / STATE_FILE), str(candidate / KEY_FILE)]
        self._state = self.state()
        self.found = self._load()

    def state(self) -> object:
        return [*map(file_state, self._files)]

    def refresh(self) -> None:
        """While `dvc repro` is rewriting a candidate, the loaded one goes on."""
        with suppress(GlucastError, OSError):
            if (state := self.state()) != self._state and (found := self._load()):
                self.found, self._state = found, state

    def _load(self) -> tuple[InUse, PatientModel] | None:
        in_use = model_in_use(self._workspace, self._patient)
        return (in_use, in_use.load()) if in_use else None


class Copies:
    """Only `validate` sees all patients, so it is asked which readings are someone else's."""

    def __init__(self, workspace: Workspace, patient: str) -> None:
        self._path = workspace.validation / patient / "set_aside_glucose.parquet"
        self._state: object = None
        self._stretches: list[CopiedStretch] = []

    def state(self) -> object:
        return file_state(self._path)

    def read(self) -> list[CopiedStretch]:
        with suppress(OSError):  # a night is replacing it
            if (state := self.state()) != self._state:
                self._stretches, self._state = self._load() if state else [], state
        return self._stretches

    def _load(self) -> list[CopiedStretch]:
        rows = read_partitions(partitions(self._path), ["time", "reason"]).to_pandas(use_threads=False)
        times = np.sort(minutes(rows["time"][rows["reason"].str.startswith(COPIED)]))
        stretches = np.split(times, np.flatnonzero(is_gap(np.diff(times))) + 1)
        return [CopiedStretch("another patient", each[0], each[-1]) for each in stretches if len(each)]
