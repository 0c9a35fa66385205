"""The `base` stage: the networks, then their band, alarms and night risk, all set on people whom they left out."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from glucast.base.card import write_card
from glucast.base.corpus import Person, choose_people
from glucast.base.networks import Workshop
from glucast.base.settings import BaseSettings
from glucast.errors import GlucastError
from glucast.evaluation.nights import is_evening
from glucast.models.base import LAYER, Base
from glucast.models.family import BASE
from glucast.models.network import Network
from glucast.running.compute import open_executor
from glucast.terminal.console import say
from glucast.training.calibration import fit_prior
from glucast.training.layer import Layer
from glucast.training.population import Panel
from glucast.vocabulary.episodes import low_nights
from glucast.vocabulary.units import Floats
from glucast.workspace import Workspace
from glucast.workspace.settings import AlarmSettings, load_yaml
from glucast.workspace.storage import KEY_FILE, atomic_folder, folder_digest, recover
from glucast.workspace.template import template_folder

_PARAMS = Path("pipelines", "base", "params.yaml")
_AS_IT_IS = np.array([1, 0], np.float32)
_FEWEST_OF_EACH_OUTCOME = 2000  # evening readings, some 50 nights: with fewer, calibration adds only noise


def run(workspace: Workspace) -> None:
    if not (workspace.root / _PARAMS).is_file():
        raise GlucastError(f"{workspace.root / _PARAMS} is missing: run `glucast upgrade`.")
    settings = load_yaml(workspace.root / _PARAMS, BaseSettings, template_folder() / _PARAMS)
    people = choose_people(workspace, settings)
    workspace.scratch.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=workspace.scratch) as rows, open_executor(workspace) as executor:
        workshop = Workshop(workspace, settings, people, Path(rows))
        executor.map(workshop.prepare, people, "Rows")
        base = _with_landmarks(executor.map(workshop.train, range(settings.folds), "Networks"), people)
        panels = executor.map(partial(workshop.consult, base), people, "Left-out people")
        earlier = [panel.before(person.cut_off) for panel, person in zip(panels, people, strict=True)]
        ((layer, night_scale),) = executor.map(partial(_calibrate, workspace.settings.seed), [earlier], "Alarms")
    panels = [replace(panel, night=night_scale[0] * panel.night + night_scale[1]) for panel in panels]
    recover(workspace.own_base.parent)
    with atomic_folder(workspace.own_base) as folder:
        replace(base, night_scale=night_scale).save(folder)
        layer.save(folder / LAYER)
        write_card(folder, settings, people, panels, layer)
        (folder / KEY_FILE).write_text(folder_digest(folder))
    say(f"Built a base model from {len(people)} people: see {workspace.own_base / 'card.md'}")


def _with_landmarks(networks: Sequence[Network], people: Sequence[Person]) -> Base:
    marks = [
        (each.landmarks.hashes, np.full(len(each.landmarks.times), each.fold), each.cut_off - each.landmarks.times)
        for each in people
    ]
    hashes, fold, learnt_min = map(np.concatenate, zip(*marks, strict=True))
    order = hashes.argsort(kind="stable")
    learnt_min = np.ceil(learnt_min[order]).astype(np.int32)
    return Base(tuple(networks), _AS_IT_IS, hashes[order], fold[order].astype(np.int8), learnt_min)


def _calibrate(seed: int, panels: Sequence[Panel]) -> tuple[Layer, Floats]:
    from glucast.base.timing import fit_timing

    panels, snooze_min = [panel for panel in panels if len(panel)], AlarmSettings().snooze_min
    layer = fit_prior(BASE, (BASE,), panels, snooze_min)
    layer = replace(layer, timing=fit_timing(layer, panels, snooze_min, seed))
    return fit_prior(BASE, (BASE,), panels, snooze_min, base=layer), _night_scale(panels)


def _night_scale(panels: Sequence[Panel]) -> Floats:
    """Platt scaling on the evenings."""
    from sklearn.linear_model import LogisticRegression

    pairs = []
    for panel in panels:
        low = low_nights(panel.rows.origins, np.where(panel.rows.trusted, panel.rows.mgdl, np.nan))
        chosen = is_evening(panel.rows) & np.isfinite(low)
        pairs.append((panel.night[chosen], low[chosen]))
    log_odds, low = map(np.concatenate, zip(*pairs, strict=True))
    if min(low.sum(), (1 - low).sum()) < _FEWEST_OF_EACH_OUTCOME:
        return _AS_IT_IS
    fitted = LogisticRegression().fit(log_odds[:, None], low)
    return np.array([fitted.coef_[0, 0], fitted.intercept_[0]], np.float32)
