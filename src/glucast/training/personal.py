"""Fits one patient's layer up to a moment. The backtest model and the candidate differ only in that moment."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from glucast.cohort.manifest import Manifest
from glucast.features.table import FeatureTable
from glucast.training.calibration import fit_personal
from glucast.training.layer import Layer
from glucast.training.population import FINAL, HELD_OUT, PRIOR, Panel, join, load_population
from glucast.vocabulary.timeline import lasts, worn_days
from glucast.vocabulary.units import DAY_MIN
from glucast.workspace import Workspace
from glucast.workspace.fingerprint import fingerprint
from glucast.workspace.storage import digest, stored_key, subfolders

_MEMORY_DAYS = 90  # people change, and a night's work must not grow with the years
_MAX_ROWS = 40_000


def personal_keys(workspace: Workspace, *settings: object) -> dict[str, str]:
    """For each patient, a hash of all that their layer depends on."""
    used = workspace.settings.train.personal_min_days, workspace.settings.alarms.snooze_min, *settings
    shared = stored_key(workspace.population / PRIOR), used, fingerprint("models", "training")
    return {name: digest(stored_key(workspace.features / name), shared) for name in subfolders(workspace.features)}


def fit_layer(workspace: Workspace, patient: str, table: FeatureTable, through: float) -> Layer:
    """Learns nothing from `through` on. The population models may have: then `trained_through` is their cut-off."""
    member = Manifest.load(workspace.cohort).members.get(patient)
    calibrate_from, cut_off = (member.calibrate_from, member.cut_off) if member else (-np.inf, -np.inf)
    through = max(through, cut_off)
    unseen = recent_rows(table.since(calibrate_from), through)
    layer, settings = Layer.load(workspace.population / PRIOR), workspace.settings
    days = worn_days(unseen.origins)
    if not days or not lasts(days * DAY_MIN, settings.train.personal_min_days * DAY_MIN):
        return replace(layer, trained_through=max(cut_off, float(table.origins[0])))
    parts = {HELD_OUT: unseen.take(unseen.origins < cut_off), FINAL: unseen.since(cut_off)}
    panels: list[Panel] = [
        load_population(workspace.population / name).consult(rows) for name, rows in parts.items() if len(rows)
    ]
    personal = fit_personal(layer, join(panels), settings.alarms.snooze_min, is_member=member is not None)
    return replace(personal, trained_through=through)


def recent_rows(table: FeatureTable, through: float) -> FeatureTable:
    end = int(np.searchsorted(table.origins, through))
    rows = table.take(slice(max(0, end - _MAX_ROWS), end))
    return rows.since(rows.origins[-1] - _MEMORY_DAYS * DAY_MIN).before(through) if end else rows
