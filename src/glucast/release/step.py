"""The release step of a night. Only a patient whose candidate is new has their rows or models loaded."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from functools import partial

from glucast.errors import GlucastError
from glucast.features.store import Summary
from glucast.models.family import BASE, ENSEMBLE
from glucast.release.concerns import concerns
from glucast.release.judge import Judgement, judge
from glucast.release.nights import next_number
from glucast.release.outcomes import added, figures_of
from glucast.release.state import (
    Decision,
    State,
    Tally,
    load_state,
    moment,
    served_patients,
    set_withdrawn_populations,
    withdrawn_populations,
)
from glucast.release.versions import add_version, commit, keep_population, state_lock, without_populations
from glucast.running.compute import open_executor
from glucast.running.executor import Failure
from glucast.workspace import Workspace
from glucast.workspace.storage import digest, keep_only, patients_in, recover, stored_key, subfolders


@dataclass(frozen=True)
class Release:
    patients: list[str]  # with a served model
    decisions: dict[str, list[Decision]]  # all that no night has recorded yet
    served: dict[str, float]  # likewise, the figures of what served: see `outcomes`
    warnings: list[str]


def release(workspace: Workspace, now: datetime) -> Release:
    for store in ("patients", "populations", "nights"):
        recover(workspace.serving / store)
    if present := subfolders(workspace.ingested):
        with state_lock(workspace):
            keep_only(workspace.serving / "patients", present)
    states, damaged = _load_states(workspace)
    night, withdrawn = next_number(workspace), withdrawn_populations(workspace)
    warnings = [*damaged.values(), *_pass_the_gate(workspace, states, set(damaged), withdrawn, night, now)]
    if withdrawn:
        warnings += _drop_withdrawn(workspace, states, withdrawn)
    if not damaged:
        in_use = {version.population for state in states.values() for version in state.versions}
        keep_only(workspace.serving / "populations", in_use)
        set_withdrawn_populations(workspace, withdrawn & in_use)
    states = dict(sorted(states.items()))
    ages_days = {patient: _age_days(workspace, patient, now) for patient in states}
    for patient in sorted(states, key=lambda name: ages_days[name] or 0):  # old news must not bury what is new
        warnings += concerns(patient, states[patient], ages_days[patient], workspace.settings.nightly)
    unrecorded = {name: [each for each in state.decisions if each.night == night] for name, state in states.items()}
    served = figures_of(state.tally.sums for state in states.values() if state.tally and state.tally.night == night)
    decisions = {name: made for name, made in unrecorded.items() if made}
    return Release(sorted({*states, *damaged}), decisions, served, warnings)


def _pass_the_gate(
    workspace: Workspace, states: dict[str, State], damaged: set[str], withdrawn: set[str], night: int, now: datetime
) -> list[str]:
    """Judges each new candidate, and brings `states` up to date. Returns warnings."""
    warnings = []
    keys = {name: stored_key(workspace.candidates / name) for name in patients_in(workspace.candidates)}
    settled = {
        name
        for name, state in states.items()
        if state.settled == _grounds(workspace, keys.get(name)) and state.current.population not in withdrawn
    }
    if not (due := [(name, states.get(name)) for name in keys if name not in settled and name not in damaged]):
        return []
    with open_executor(workspace) as executor:
        outcomes = executor.attempt(partial(_judge, workspace, withdrawn), due, "Gate")
    if any(isinstance(each, Judgement) and each.verdict.promote in (ENSEMBLE, BASE) for each in outcomes):
        keep_population(workspace)
    for (patient, state), outcome in zip(due, outcomes, strict=True):
        if isinstance(outcome, Failure):
            warnings.append(f"{patient}: the candidate could not be judged ({outcome.message}), so is not released.")
            continue
        if outcome.serving_broken:
            remedy = "is replaced" if outcome.verdict.promote else "is held: end that with `glucast rollback --lift`"
            warnings.append(f"{patient}: the serving model no longer works, and {remedy}.")
        with state_lock(workspace):
            # After a rollback or a `dvc repro` in the meantime, the verdict is about other models.
            key, current = stored_key(workspace.candidates / patient), load_state(workspace, patient)
            if (current, key) == (state, keys[patient]):
                current = _decided(workspace, patient, state, outcome, key, night, now)
                commit(workspace, patient, current)
            states |= {patient: current} if current else {}
    return warnings


def _drop_withdrawn(workspace: Workspace, states: dict[str, State], withdrawn: set[str]) -> list[str]:
    """Drops the versions that have learnt from someone who is forgotten. Warns of each that nothing could replace."""
    for patient in states:
        with state_lock(workspace):
            states[patient] = without_populations(load_state(workspace, patient) or states[patient], withdrawn)
            commit(workspace, patient, states[patient])
    return [
        f"{patient}: the serving model has learnt from someone who withdrew, and stays until there is a candidate."
        for patient, state in states.items()
        if state.current.population in withdrawn
    ]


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


def _judge(workspace: Workspace, withdrawn: set[str], item: tuple[str, State | None]) -> Judgement:
    return judge(workspace, *item, withdrawn)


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
    state = state and state.model_copy(update=judgement.scored)
    if judgement.layer:
        state = add_version(workspace, patient, state, judgement.layer, verdict, now, judgement.newest)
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
    tally = state.tally if state.tally and state.tally.night == night else None  # of a night that was killed
    if judgement.sums:
        tally = Tally(night=night, sums=added(judgement.sums, tally.sums if tally else {}))
    return state.after(decision, candidate=candidate_key, settled=settled, track=judgement.scored["track"], tally=tally)


def _age_days(workspace: Workspace, patient: str, now: datetime) -> float | None:
    if not (workspace.features / patient).is_dir():
        return None
    return (now - moment(Summary.load(workspace.features / patient).newest)).total_seconds() / 86_400
