"""The model in use for each patient: the served version or, until their first night, the candidate."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from glucast.errors import GlucastError
from glucast.models.family import ENSEMBLE
from glucast.release.state import (
    Decision,
    State,
    load_state,
    moment,
    patient_folder,
    population_folder,
    served_patients,
)
from glucast.training.layer import Layer
from glucast.training.model import PatientModel
from glucast.training.population import FINAL
from glucast.workspace import Workspace
from glucast.workspace.storage import patients_in

CANDIDATE_VERSION = 0
NOT_RELEASED = "This is the candidate, which has not been through the gate: `glucast nightly` releases it."


@dataclass(frozen=True)
class InUse:
    patient: str
    version: int  # counts from 1 for each patient; CANDIDATE_VERSION until their first night
    model: str  # ensemble, base or persistence
    trained_through: float  # minutes since 1970 UTC: never judge it on earlier origins
    personal_days: float  # 0 while the population model serves without a personal layer
    reason: str
    hold: bool
    last_decision: Decision | None
    layer_folder: Path
    population_folder: Path

    @property
    def released(self) -> bool:
        return self.version != CANDIDATE_VERSION

    def load(self) -> PatientModel:
        return PatientModel.load(self.layer_folder, self.population_folder)

    def as_json(self) -> dict[str, Any]:
        return {
            "patient": self.patient,
            "version": self.version,
            "trained_through": moment(self.trained_through).isoformat().replace("+00:00", "Z"),
            "model": self.model,
            "personal_days": round(self.personal_days, 1),
            "released": self.released,
            "hold": self.hold,
            "reason": self.reason,
            "last_decision": self.last_decision.model_dump(mode="json") if self.last_decision else None,
        }


def model_in_use(workspace: Workspace, patient: str) -> InUse | None:
    """None if the patient has no model. It reads one small file; `load` reads the model."""
    if Path(patient).name != patient or patient.startswith(".") or not patient:
        return None
    if state := load_state(workspace, patient):
        return served(workspace, patient, state)
    folder = workspace.candidates / patient / ENSEMBLE
    if not folder.is_dir():
        return None
    layer = Layer.load(folder)
    about = ENSEMBLE, layer.trained_through, layer.days, NOT_RELEASED
    # Candidates in format 1 blend the backtest's population.
    population = (
        workspace.candidate_population if workspace.candidate_population.is_dir() else workspace.population / FINAL
    )
    return InUse(patient, CANDIDATE_VERSION, *about, False, None, folder, population)


def served(workspace: Workspace, patient: str, state: State) -> InUse:
    version, last = state.current, state.decisions[-1] if state.decisions else None
    held = "Rolled back to this version, which is held until `glucast rollback --lift`."
    return InUse(
        patient=patient,
        version=version.number,
        model=version.model,
        trained_through=version.trained_through,
        personal_days=version.personal_days,
        reason=held if state.hold else version.reason,
        hold=state.hold,
        last_decision=last,
        layer_folder=patient_folder(workspace, patient) / str(version.number),
        population_folder=population_folder(workspace, version.population),
    )


def patients_with_models(workspace: Workspace) -> list[str]:
    return sorted({*served_patients(workspace), *patients_in(workspace.candidates)})


def models_in_use(workspace: Workspace) -> list[InUse]:
    return [found for patient in patients_with_models(workspace) if (found := model_in_use(workspace, patient))]


def require_state(workspace: Workspace, patient: str) -> State:
    if patient not in patients_with_models(workspace):
        raise GlucastError(f"There is no patient {patient!r} with a model: `glucast models` lists them.")
    if (state := load_state(workspace, patient)) is None:
        raise GlucastError(f"Nothing has been released for {patient} yet: run `glucast nightly`.")
    return state
