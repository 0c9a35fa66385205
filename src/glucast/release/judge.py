"""Brings one patient's candidate before the gate. It changes nothing, so it can run in any process."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from glucast.errors import GlucastError
from glucast.features.build import build_features
from glucast.features.store import load_features
from glucast.features.table import FeatureTable
from glucast.models.family import ENSEMBLE, PERSISTENCE
from glucast.release import gate
from glucast.release.concerns import MEMORY_DAYS, extended
from glucast.release.gate import CANDIDATE, SERVING, Verdict
from glucast.release.serving import served
from glucast.release.state import Figures, State, Stretch
from glucast.training.model import PatientModel
from glucast.training.population import FINAL
from glucast.vocabulary.units import DAY_MIN, HORIZONS_MIN, Floats
from glucast.workspace import Workspace
from glucast.workspace.log_store import load_log
from glucast.workspace.storage import file_digest


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict
    figures: Figures | None
    track: list[Stretch]
    serving_broken: bool


def judge(workspace: Workspace, patient: str, state: State | None) -> Judgement:
    settings, folder = workspace.settings.gate, workspace.candidates / patient / ENSEMBLE
    table = load_features(workspace.features / patient)
    candidate = PatientModel.load(folder, workspace.population / FINAL)
    serving = working_model(workspace, patient, state) if state else None
    models = {CANDIDATE: candidate} | ({SERVING: serving} if serving else {})
    tables = {name: _rows_for(model, workspace, patient, table) for name, model in models.items()}
    unseen_from = max(model.layer.trained_through for model in models.values())
    start = max(unseen_from, float(table.origins[-1]) - settings.days * DAY_MIN)
    _forecast(candidate, table.take(slice(-1, None)))  # even one that goes unjudged must work
    forecasts = {name: _forecast(model, tables[name].since(start)) for name, model in models.items()}
    figures = gate.measure(table.since(start), forecasts, settings.margin)

    if state is None or serving is None:
        verdict = gate.first_verdict(figures)
        if state:
            verdict = replace(verdict, reason=f"Version {state.serving} no longer works. {verdict.reason}")
        track = _first_track(table, figures, CANDIDATE if verdict.promote == ENSEMBLE else PERSISTENCE)
    else:
        verdict, track = gate.verdict(figures), _followed(state.track, serving, tables[SERVING])
        if folder_digest(folder) == state.current.content:
            verdict = Verdict("unchanged", "The candidate is the model that serves.")
    if state and state.hold:
        verdict = Verdict("held", f"A rollback holds version {state.serving}. {verdict.reason}")
    return Judgement(verdict, figures, track, serving_broken=state is not None and serving is None)


def folder_digest(folder: Path) -> str:
    return file_digest(*sorted(path for path in folder.rglob("*") if path.is_file()))


def working_model(workspace: Workspace, patient: str, state: State) -> PatientModel | None:
    """The serving model, or None if its files are damaged or from a later glucast."""
    log = load_log(workspace.validated / patient) if (workspace.validated / patient).is_dir() else None
    try:
        model = served(workspace, patient, state).load()
        if log is not None:
            _forecast(model, build_features(log, last=1, feature_set=model.layer.feature_set))
    except (MemoryError, PermissionError):  # which say nothing about the model
        raise
    except Exception:  # each family's library has errors of its own
        return None
    return model


def _rows_for(model: PatientModel, workspace: Workspace, patient: str, stored: FeatureTable) -> FeatureTable:
    """The store holds the newest feature set. An earlier model's rows are built again for it."""
    if model.layer.feature_set == stored.feature_set:
        return stored
    recent = stored.since(float(stored.origins[-1]) - max(MEMORY_DAYS, workspace.settings.gate.days) * DAY_MIN)
    return build_features(load_log(workspace.validated / patient), len(recent), model.layer.feature_set)


def _forecast(model: PatientModel, rows: FeatureTable) -> Floats:
    mgdl = model.forecast(rows).mgdl if len(rows) else np.empty((0, len(HORIZONS_MIN)))
    if not np.isfinite(mgdl).all():
        raise GlucastError("a model's forecast is not a number")
    return mgdl


def _first_track(table: FeatureTable, figures: Figures | None, name: str) -> list[Stretch]:
    return [_stretch(float(table.origins[-1]), figures, name)] if figures else []


def _followed(track: list[Stretch], serving: PatientModel, table: FeatureTable) -> list[Stretch]:
    """Adds the origins that are new since the last stretch, and whose targets have all had time to come in."""
    newest = float(table.origins[-1])
    track = [stretch for stretch in track if stretch.through <= newest]  # readings may have been withdrawn
    through = newest - max(HORIZONS_MIN)
    rows = table.since(max(serving.layer.trained_through, newest - MEMORY_DAYS * DAY_MIN))
    rows = rows.take((rows.origins > (track[-1].through if track else -np.inf)) & (rows.origins <= through))
    figures = gate.measure(rows, {SERVING: _forecast(serving, rows)})
    return extended(track, _stretch(through, figures, SERVING)) if figures else track


def _stretch(through: float, figures: Figures, name: str) -> Stretch:
    ratio = figures.error[name] / figures.error[PERSISTENCE]
    return Stretch(through=through, origins=figures.origins, ratio=round(ratio, 5))
