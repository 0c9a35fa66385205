"""One patient's model, loaded once and asked for forecasts."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

import pandas as pd

from glucast.errors import GlucastError, Refusal
from glucast.features.build import build_features
from glucast.live.known import caveats, known_at, present_moment
from glucast.live.moments import on_clock, parse_moment
from glucast.live.result import Forecast
from glucast.live.sources import CurrentModel, Logs, RawLogs
from glucast.models.family import PERSISTENCE
from glucast.readers.formats.plain.table import log_from_table
from glucast.release.serving import NOT_RELEASED, InUse
from glucast.release.state import moment as from_minutes
from glucast.vocabulary.episodes import EVENTS
from glucast.vocabulary.logs import PatientLog
from glucast.vocabulary.points import make_points
from glucast.vocabulary.units import HORIZONS_MIN
from glucast.workspace import Workspace
from glucast.workspace.settings import known_zone

_MOST_PROBLEMS = 3


class Forecaster:
    """Forecasts for one patient, from the model in use in a workspace (by default the one around the current folder).

    It follows promotions and rollbacks. It raises `Refusal` if the patient has no model.
    """

    def __init__(self, patient: str, workspace: str | os.PathLike[str] | None = None) -> None:
        self._live = LivePatient(Workspace.find(None if workspace is None else Path(workspace)), patient)

    def forecast(
        self, readings: pd.DataFrame | None = None, *, at: str | datetime | None = None, timezone: str | None = None
    ) -> Forecast:
        """The next three hours, or a `Refusal`.

        `readings` is a plain table: a time column, glucose, and any doses and meals. The last 30 days count. Without
        it the patient's files in data/raw are read. `at` replays a past moment from what was logged by then.
        `timezone` is that of the table's times and of the patient's day, if it is not their usual one.
        """
        return self._live.forecast(readings, at, timezone)[0]


class LivePatient:
    """What `Forecaster` hides. The command also draws the past, and the watch pulls the source."""

    def __init__(self, workspace: Workspace, patient: str) -> None:
        self.workspace, self.patient = workspace, patient
        self.current = CurrentModel(workspace, patient)
        self.raw = RawLogs(workspace, patient)

    def forecast(
        self, readings: pd.DataFrame | None = None, at: str | datetime | None = None, timezone: str | None = None
    ) -> tuple[Forecast, PatientLog]:
        """Also the clean rows that it was made from."""
        if readings is None and timezone is not None:
            raise GlucastError("`timezone` goes with a table of readings: for files, set it in their source.yaml.")
        logs = self.raw.read() if readings is None else self._from_table(readings, timezone)
        log, problems = logs.log, logs.problems[:_MOST_PROBLEMS]
        try:
            moment = present_moment(log, pd.Timestamp.now("UTC")) if at is None else parse_moment(at, log.timezone)
            known = known_at(log, moment, self.workspace.settings, logs.copied)
        except Refusal as refusal:
            raise Refusal(refusal.reason, " ".join([refusal.message, *problems])) from None
        return self._from_newest(known, problems), known

    def _from_newest(self, known: PatientLog, problems: Sequence[str]) -> Forecast:
        self.current.refresh()
        in_use, model, alarms = self.current.in_use, self.current.model, self.workspace.settings.alarms
        rows = build_features(known, last=1, feature_set=model.layer.feature_set)
        outcome = model.forecast(rows)
        risks = dict(zip(EVENTS, outcome.chances[-1].tolist(), strict=True))
        at_risk = {
            event: urgency >= model.layer.threshold(event, alarms.false_per_day)
            for event, urgency in zip(EVENTS, outcome.urgency[-1].tolist(), strict=True)
        }
        return Forecast(
            patient=self.patient,
            origin=known.glucose["time"].iloc[-1].to_pydatetime(),
            version=in_use.version,
            glucose=round(float(rows.mgdl[-1]), 2),
            points=make_points(HORIZONS_MIN, outcome.mgdl[-1], outcome.lower[-1], outcome.upper[-1]),
            low_risk=round(risks["low"], 3),
            alarm=at_risk["low"],
            high_risk=round(risks["high"], 3),
            high_alarm=alarms.high and at_risk["high"],
            notes=(*_model_notes(in_use, rows.origins[-1], known.timezone), *caveats(known), *problems),
        )

    def _from_table(self, readings: pd.DataFrame, timezone: str | None) -> Logs:
        if not isinstance(readings, pd.DataFrame):
            raise GlucastError(f"The readings are a {type(readings).__name__}: pass a pandas DataFrame.")
        try:
            zone = self.raw.timezone if timezone is None else known_zone(timezone)
        except ValueError as error:
            raise GlucastError(f"{error}.") from None
        problems: list[str] = []
        return Logs(log_from_table(readings, self.patient, zone, problems), problems)


def _model_notes(in_use: InUse, origin: float, zone: str) -> Iterator[str]:
    if origin < in_use.trained_through:
        yield (
            f"The model was trained past this moment, through {on_clock(from_minutes(in_use.trained_through), zone)}, "
            "so this replay may look better than a forecast made then."
        )
    if in_use.model == PERSISTENCE:
        yield "No model has done better than persistence for this patient yet, so the forecast is no change."
    if not in_use.released:
        yield NOT_RELEASED
