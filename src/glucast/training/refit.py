"""The `refit` stage: each patient's candidate for serving, which has learnt from all but the newest days."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path

from glucast.features.store import load_features
from glucast.features.table import FeatureTable
from glucast.models.family import ENSEMBLE, PERSISTENCE
from glucast.running.compute import open_executor
from glucast.running.refresh import refresh
from glucast.terminal.console import say
from glucast.training.calibration import fit_prior
from glucast.training.layer import Layer
from glucast.training.personal import fit_layer, personal_keys, recent_rows
from glucast.training.population import persistence_alone
from glucast.vocabulary.units import DAY_MIN
from glucast.workspace import Workspace

_FEWEST_ROWS = 60


def run(workspace: Workspace) -> None:
    keys = personal_keys(workspace, workspace.settings.gate.days)
    with open_executor(workspace) as executor:
        redone = refresh(workspace.candidates, keys, partial(_refit, workspace), executor, "Candidates")
    say(f"Refitted {len(redone)} of {len(keys)} candidates. `glucast nightly` puts those that pass the gate to use.")


def _refit(workspace: Workspace, patient: str, folder: Path) -> None:
    """Writes the ensemble's layer, and one that gives persistence a band in case that has to serve."""
    table = load_features(workspace.features / patient)
    through = float(table.origins[-1]) - workspace.settings.gate.days * DAY_MIN
    fit_layer(workspace, patient, table, through).save(folder / ENSEMBLE)
    _on_persistence(table, through, workspace.settings.alarms.snooze_min).save(folder / PERSISTENCE)


def _on_persistence(table: FeatureTable, through: float, snooze_min: float) -> Layer:
    # A patient who has only just started has no earlier days, so the band comes from their first readings.
    through = max(through, float(table.origins[: _FEWEST_ROWS + 1][-1]))
    panel = persistence_alone().consult(recent_rows(table, through))
    return replace(fit_prior(PERSISTENCE, (PERSISTENCE,), [panel], snooze_min), trained_through=through)
