"""Runs served versions and candidates on a patient's newest rows."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from glucast.errors import GlucastError, is_full_disk
from glucast.features.build import build_features, build_stretch
from glucast.features.store import load_features
from glucast.release import outcomes
from glucast.release.serving import served
from glucast.release.state import State
from glucast.training.layer import Forecast
from glucast.training.model import PatientModel
from glucast.training.opinions import Opinions, day_start
from glucast.vocabulary.units import DAY_MIN
from glucast.workspace import Workspace
from glucast.workspace.log_store import load_log
from glucast.workspace.memo import Memo


def version_works(workspace: Workspace, patient: str, state: State) -> bool:
    """Whether the state's serving version does, as far as there are readings to try it on."""
    log = load_log(workspace.validated / patient) if (workspace.validated / patient).is_dir() else None

    def attempt() -> PatientModel:
        model = served(workspace, patient, state).load()
        if log is not None:
            _checked(model.forecast(build_features(log, last=1, feature_set=model.layer.feature_set)))
        return model

    return _unless_damaged(attempt) is not None


class Recent:
    """A patient's newest rows, in the feature set of whichever model is asked."""

    def __init__(self, workspace: Workspace, patient: str, newest: float, since: float) -> None:
        self.workspace, self.patient, self.newest = workspace, patient, newest
        self._start = day_start(since - outcomes.CONTEXT_MIN)
        self.rows = load_features(workspace.features / patient, self._start)
        self._by_set = {self.rows.feature_set: self.rows}
        self._opinions = Opinions(Memo.of(workspace, patient), newest)

    def working(self, state: State) -> PatientModel | None:
        """The state's serving version, or None if its files are damaged or from a later glucast."""

        def attempt() -> PatientModel:
            model = served(self.workspace, self.patient, state).load()
            self.forecast(model, self.newest)
            return model

        return _unless_damaged(attempt)

    def forecast(self, model: PatientModel, since: float, until: float = np.inf) -> Forecast:
        if (name := model.layer.feature_set) not in self._by_set:  # the store holds only the newest set
            log = load_log(self.workspace.validated / self.patient)
            self._by_set[name] = build_stretch(log, self._start, self.newest + 1, name)
        rows = self._by_set[name].since(day_start(since))
        rows = rows.take(rows.origins // DAY_MIN * DAY_MIN <= until)
        panel = self._opinions.of(model.layer, lambda: model.population, rows).since(since)
        return _checked(model.layer.forecast(panel.take(panel.rows.origins < until)))


def _checked(forecast: Forecast) -> Forecast:
    if not np.isfinite(forecast.mgdl).all():
        raise GlucastError("a model's forecast is not a number")
    return forecast


def _unless_damaged(attempt: Callable[[], PatientModel]) -> PatientModel | None:
    try:
        return attempt()
    except Exception as error:  # each family's library has errors of its own
        if isinstance(error, MemoryError | PermissionError) or is_full_disk(error):  # which say nothing about the model
            raise
        return None
