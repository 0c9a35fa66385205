"""The release step of a night. Only a patient whose candidate is new has their rows or models loaded."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from functools import partial

from glucast.errors import GlucastError
from glucast.features.store import Summary
from glucast.models.family import ENSEMBLE
from glucast.release.concerns import concerns
from glucast.release.judge import Judgement, judge
from glucast.release.nights import next_number
from glucast.release.state import Decision, State, load_state, moment, served_patients
from glucast.release.versions import add_version, commit, keep_population, state_lock
from glucast.running.compute import open_executor
from glucast.running.executor import Failure
from glucast.workspace import Workspace
from glucast.workspace.storage import digest, keep_only, recover, stored_key, subfolders


@dataclass(frozen=True)
class Release:
    patients: list[str]  # with a served model
    decisions: dict[str, list[Decision]]  # all that no night has recorded yet
    warnings: list[str]


def release(workspace: Workspace, now: datetime) -> Release:
    for store in ("patients", "populations", "nights"):
        recover(workspace.serving / store)
    if present := subfolders(workspace.ingested):
        with state_lock(workspace):
            keep_only(workspace.serving / "patients", present)
    states, damaged = _load_states(workspace)
    night, warnings = next_number(workspace), list(damaged.values())
    keys = {name: stored_key(workspace.candidates / name) for name in subfolders(workspace.candidates)}
    due = [
        (patient, states.get(patient))
        for patient, key in keys.items()
        if patient not in damaged and (patient not in states or states[patient].settled != _grounds(workspace, key))
    ]
    if due:
        with open_executor(workspace) as executor:
            outcomes = executor.attempt(partial(_judge, workspace), due, "Gate")
        if any(isinstance(each, Judgement) and each.verdict.promote == ENSEMBLE for each in outcomes):
            keep_population(workspace)
        for (patient, state), outcome in zip(due, outcomes, strict=True):
            if isinstance(outcome, Failure):
                warnings.append(
                    f"{patient}: the candidate could not be judged ({outcome.message}), so is not released."
                )
                continue
            if outcome.serving_broken:
                remedy = (
                    "is replaced" if outcome.verdict.promote else "is held: end that with `glucast rollback --lift`"
                )
                warnings.append(f"{patient}: the serving model no longer works, and {remedy}.")
            with state_lock(workspace):
                # After a rollback or a `dvc repro` in the meantime, the verdict is about other models.
                key = stored_key(workspace.candidates / patient)
                if (load_state(workspace, patient), key) == (state, keys[patient]):
                    commit(workspace, patient, _decided(workspace, patient, state, outcome, key, night, now))
        states, damaged = _load_states(workspace)
    if not damaged:
        in_use = {version.population for state in states.values() for version in state.versions}
        keep_only(workspace.serving / "populations", in_use)
    ages_days = {patient: _age_days(workspace, patient, now) for patient in states}
    for patient in sorted(states, key=lambda name: ages_days[name] or 0):  # old news must not bury what is new
        warnings += concerns(patient, states[patient], ages_days[patient], workspace.settings.nightly)
    unrecorded = {name: [each for each in state.decisions if each.night == night] for name, state in states.items()}
    return Release(
        sorted({*states, *damaged}), {name: decisions for name, decisions in unrecorded.items() if decisions}, warnings
    )


def _load_states(workspace: Workspace) -> tuple[dict[str, State], dict[str, str]]:
    """The states, and for each that cannot be read a warning: one patient must not stop the night."""
    states, damaged = {}, {}
    for patient in served_patients(workspace):
        try:
            if state := load_state(workspace, patient):
                states[patient] = state
        except GlucastError as error:
            damaged[patient] = f"{patient} is passed over: {error}"
    return states, damaged


def _grounds(workspace: Workspace, candidate_key: str | None) -> str:
    return digest(candidate_key, workspace.settings.gate.margin)


def _judge(workspace: Workspace, item: tuple[str, State | None]) -> Judgement:
    return judge(workspace, *item)


def _decided(
    workspace: Workspace,
    patient: str,
    state: State | None,
    judgement: Judgement,
    candidate_key: str | None,
    night: int,
    now: datetime,
) -> State:
    verdict, retrained = judgement.verdict, state is None or state.candidate != candidate_key
    if verdict.promote:
        state = add_version(workspace, patient, state, verdict.promote, verdict.reason, now)
    assert state is not None  # a first verdict always promotes
    decision = Decision(
        night=night,
        time=now,
        outcome=verdict.outcome,
        reason=verdict.reason,
        version=state.serving,
        retrained=retrained,
        figures=judgement.figures,
    )
    settled = _grounds(workspace, candidate_key)
    return state.after(decision, candidate=candidate_key, settled=settled, track=judgement.track)


def _age_days(workspace: Workspace, patient: str, now: datetime) -> float | None:
    if not (workspace.features / patient).is_dir():
        return None
    return (now - moment(Summary.load(workspace.features / patient).newest)).total_seconds() / 86_400
