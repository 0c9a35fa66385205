"""Scores what served one patient, and brings their candidate before the gate. It changes nothing that serves."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from glucast.features.store import Summary
from glucast.models.family import BASE, ENSEMBLE, PERSISTENCE
from glucast.release import gate
from glucast.release.gate import CANDIDATE, SERVING, Verdict
from glucast.release.recent import Recent
from glucast.release.state import Figures, State
from glucast.release.tracking import score_served, stretch_of, unscored_from
from glucast.training.layer import Layer
from glucast.training.model import PatientModel, base_layer_on
from glucast.training.personal import fit_persistence_layer
from glucast.vocabulary.units import DAY_MIN
from glucast.workspace import Workspace
from glucast.workspace.storage import folder_digest


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict
    layer: Layer | None  # that is to serve
    figures: Figures | None
    newest: float
    scored: dict[str, Any]  # the state's fields that say how far what served has been scored
    sums: dict[str, float] | None  # of that, see `outcomes`
    serving_broken: bool


def judge(workspace: Workspace, patient: str, state: State | None, withdrawn: Collection[str] = ()) -> Judgement:
    """A version on a `withdrawn` population is scored, but cannot stay, held or not."""
    settings, folder = workspace.settings.gate, workspace.candidates / patient / ENSEMBLE
    newest = Summary.load(workspace.features / patient).newest
    gate_from = newest - settings.days * DAY_MIN
    recent = Recent(workspace, patient, newest, min(gate_from, unscored_from(state, newest) if state else newest))
    candidate = PatientModel.load(folder, workspace.candidate_population)
    recent.forecast(candidate, newest)  # even one that goes unjudged must work
    serving = recent.working(state) if state else None
    must_go = state is not None and state.current.population in withdrawn
    models = {CANDIDATE: candidate} | ({SERVING: serving} if serving and not must_go else {})
    start = max(gate_from, *(model.layer.trained_through for model in models.values()))
    if BASE in candidate.layer.families and candidate.layer.acquaintance.through <= start:
        layer = base_layer_on(workspace.candidate_population, candidate.layer)
        models[BASE] = replace(candidate, layer=replace(layer, trained_through=candidate.layer.trained_through))
    forecasts = {name: recent.forecast(model, start).mgdl for name, model in models.items()}
    figures = gate.measure(recent.rows.since(start), forecasts, settings.margin)
    scored, sums = score_served(recent, state) if state else ({"track": []}, None)

    if state is None or SERVING not in models:
        verdict = gate.first_verdict(figures)
        if state:
            why = "has learnt from someone who withdrew" if must_go else "no longer works"
            verdict = replace(verdict, reason=f"Version {state.serving} {why}. {verdict.reason}")
        if figures and not scored["track"]:  # what drift is measured from
            winner = CANDIDATE if verdict.promote == ENSEMBLE else str(verdict.promote)
            scored["track"] = [stretch_of(newest, figures, winner)]
    elif folder_digest(folder) == state.current.content:
        verdict = Verdict("unchanged", "The candidate is the model that serves.")
    else:
        verdict = gate.verdict(figures)
    if state and state.hold and not must_go:
        verdict = Verdict("held", f"A rollback holds version {state.serving}. {verdict.reason}")
    layer = models[BASE if verdict.promote == BASE else CANDIDATE].layer
    if verdict.promote == PERSISTENCE:
        layer = fit_persistence_layer(workspace, patient)
    broken = state is not None and serving is None
    return Judgement(verdict, layer if verdict.promote else None, figures, newest, scored, sums, broken)
