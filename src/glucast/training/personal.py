"""One patient's layers: the backtest's, which stays while their split does, and the candidate's, which follows them."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from glucast.cohort.manifest import Manifest
from glucast.errors import GlucastError
from glucast.features.store import TABLE, Summary, load_features
from glucast.models.base import Acquaintance
from glucast.models.family import BASE, PERSISTENCE
from glucast.training.calibration import corrected, fit_personal, fit_prior
from glucast.training.layer import Layer
from glucast.training.model import load_base
from glucast.training.opinions import Opinions, day_start
from glucast.training.population import (
    FINAL,
    HELD_OUT,
    PRIOR,
    Population,
    join,
    load_population,
    persistence_alone,
    population_key,
)
from glucast.vocabulary.rows import Rows
from glucast.vocabulary.timeline import lasts, worn_days
from glucast.vocabulary.units import DAY_MIN
from glucast.workspace import Workspace
from glucast.workspace.fingerprint import fingerprint
from glucast.workspace.log_store import load_log
from glucast.workspace.memo import Memo
from glucast.workspace.partitions import partitions
from glucast.workspace.storage import digest, stored_key, subfolders

MEMORY_MIN = 90 * DAY_MIN  # people change, and a move's work must not grow with the years
_MAX_ROWS = 40_000
_RECENT_MIN = 14 * DAY_MIN
_FEWEST_FOR_A_BAND = 60


def backtest_layer_keys(workspace: Workspace) -> dict[str, str]:
    """For each patient, a hash of all that their layer may depend on. A new day in the backtest leaves it alone."""
    manifest, shared, keys = Manifest.load(workspace.cohort), _shared_key(workspace), {}
    for patient in subfolders(workspace.features):
        span = _unseen_span(manifest, patient)
        parts = partitions(workspace.features / patient / TABLE, *span)
        keys[patient] = digest([part.key for part in parts], span, manifest.members.get(patient), shared)
    return keys


def fit_backtest_layer(workspace: Workspace, patient: str) -> Layer:
    """From rows before the backtest that the population models, or their held-out twins, have not seen."""
    manifest = Manifest.load(workspace.cohort)
    (start, through), member = _unseen_span(manifest, patient), manifest.members.get(patient)
    cut_off = member.cut_off if member else -np.inf
    unseen = load_features(workspace.features / patient, start, through).before(through).take(slice(-_MAX_ROWS, None))
    known = acquaintance(workspace, workspace.validated / patient)
    grounds = digest(unseen.digest(), through, cut_off, known, _shared_key(workspace))
    with suppress(GlucastError, OSError):  # a short record's new days share a partition with these rows
        if (stored := Layer.load(workspace.patients / patient)).grounds == grounds:
            return stored
    layer = replace(Layer.load(workspace.population / PRIOR), grounds=grounds, acquaintance=known)
    if not _is_enough(worn_days(unseen.origins), workspace):
        return replace(
            layer, trained_through=max(cut_off, min(through, Summary.load(workspace.features / patient).oldest))
        )
    parts = {HELD_OUT: unseen.take(unseen.origins < cut_off), FINAL: unseen.since(cut_off)}
    panels = [
        _population(workspace.population / name, layer).consult(rows) for name, rows in parts.items() if len(rows)
    ]
    personal = fit_personal(layer, join(panels), workspace.settings.alarms.snooze_min, is_member=member is not None)
    return replace(personal, trained_through=through)


def fit_candidate_layer(workspace: Workspace, patient: str) -> Layer:
    """The backtest's layer on the candidates' population, corrected by the last days before the gate's.

    Its blend, band and thresholds carry over: that population has left no rows unseen to set them on.
    """
    member, summary = Manifest.load(workspace.cohort).members.get(patient), Summary.load(workspace.features / patient)
    settled, through = Layer.load(workspace.patients / patient), summary.newest - workspace.settings.gate.days * DAY_MIN
    if member is None and settled.trained_through > through:  # a newcomer's backtest starts within the gate's days
        prior = Layer.load(workspace.population / PRIOR)
        settled = replace(prior, trained_through=summary.oldest, acquaintance=settled.acquaintance)
    seen = max(settled.trained_through, (member and member.gate_from) or -np.inf)
    layer = replace(
        settled, population=population_key(workspace.candidate_population), trained_through=seen, grounds=""
    )
    start = max(settled.trained_through, through - _RECENT_MIN)
    if start >= through:
        return layer
    rows = load_features(workspace.features / patient, day_start(start), day_start(through) + DAY_MIN)
    days = worn_days(rows.origins[(rows.origins >= start) & (rows.origins < through)])
    if not days or not _is_enough(settled.days + days, workspace):
        return layer
    load = partial(_population, workspace.candidate_population, layer)
    panel = Opinions(Memo.of(workspace, patient), summary.newest).of(layer, load, rows)
    layer = corrected(layer, panel.since(start).before(through), days, is_member=member is not None)
    return replace(layer, days=round(settled.days + days, 2), trained_through=max(seen, through))


def fit_persistence_layer(workspace: Workspace, patient: str) -> Layer:
    """It gives persistence a band and an alarm, for when that has to serve."""
    through = Summary.load(workspace.features / patient).newest - workspace.settings.gate.days * DAY_MIN
    table = load_features(workspace.features / patient, through - MEMORY_MIN)
    # A patient who has only just started has no earlier days, so the band comes from their first readings.
    through = max(through, float(table.origins[: _FEWEST_FOR_A_BAND + 1][-1]))
    panel = persistence_alone().consult(table.before(through).take(slice(-_MAX_ROWS, None)))
    layer = fit_prior(PERSISTENCE, (PERSISTENCE,), [panel], workspace.settings.alarms.snooze_min)
    return replace(layer, trained_through=through)


def acquaintance(workspace: Workspace, log_folder: Path) -> Acquaintance:
    """What the population's base knows of whoever has that log."""
    if not (folder := workspace.population / FINAL / BASE).is_dir():
        return Acquaintance()
    return load_base(folder)[0].recognise(Rows.of(load_log(log_folder, ("glucose",)).glucose))


def _population(folder: Path, layer: Layer) -> Population:
    return load_population(folder).blind_to(layer.acquaintance.folds)


def _unseen_span(manifest: Manifest, patient: str) -> tuple[float, float]:
    """It ends where the backtest starts, or later if the population models have seen further."""
    if patient not in manifest.splits:
        raise GlucastError(f"The cohort stage has not seen {patient} yet: run `dvc repro`.")
    through = manifest.splits[patient].backtest_from
    if member := manifest.members.get(patient):
        through = max(through, member.cut_off)
    return max(member.calibrate_from if member else -np.inf, through - MEMORY_MIN), through


def _shared_key(workspace: Workspace) -> str:
    settings = workspace.settings.train.personal_min_days, workspace.settings.alarms.snooze_min
    return digest(stored_key(workspace.population / PRIOR), settings, fingerprint("models", "training"))


def _is_enough(days: float, workspace: Workspace) -> bool:
    return days > 0 and bool(lasts(days * DAY_MIN, workspace.settings.train.personal_min_days * DAY_MIN))
