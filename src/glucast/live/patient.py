"""The one way to a live forecast, which the commands, the Python API and the service all take."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import pandas as pd

from glucast.errors import GlucastError, Refusal
from glucast.features.build import build_features
from glucast.features.table import FeatureTable
from glucast.live.known import caveats, known_at, present_moment
from glucast.live.moments import LAST, on_clock, parse_moment
from glucast.live.result import Forecast, Tonight
from glucast.live.sources import Copies, CurrentModel
from glucast.models.family import BASE, PERSISTENCE
from glucast.readers.current.logs import Logs, RawLogs
from glucast.readers.current.roster import Roster
from glucast.release.serving import CANDIDATE_VERSION, NOT_RELEASED, InUse, patients_with_models
from glucast.release.state import moment as from_minutes
from glucast.training.model import PatientModel, base_model_for
from glucast.validation.clean import clean_rows
from glucast.vocabulary.episodes import EVENTS
from glucast.vocabulary.logs import moment_at, timestamps
from glucast.vocabulary.points import make_points
from glucast.vocabulary.rows import LogRows
from glucast.vocabulary.units import HORIZONS_MIN, LOW_MGDL
from glucast.workspace import Workspace
from glucast.workspace.layout import SHIPPED_BASE
from glucast.workspace.settings import Settings, local_zone

STRANGER = "patient"
_MOST_PROBLEMS = 3
_FEWEST_USUAL_NIGHTS, _ENOUGH_NIGHTS = 3, 7


@dataclass(frozen=True, eq=False)
class Moment:
    """The clean rows that were known at some time, of which the newest reading is the origin."""

    known: LogRows
    notes: tuple[str, ...]
    _rows: dict[str, FeatureTable] = field(default_factory=dict)

    @property
    def origin(self) -> datetime:
        return moment_at(self.known.glucose.times[-1])

    @property
    def rise_15(self) -> float:
        """Once a forecast has been made."""
        return round(float(next(iter(self._rows.values())).column("rise_15")[-1]), 1)

    def rows_for(self, model: PatientModel) -> FeatureTable:
        if (name := model.layer.feature_set) not in self._rows:
            self._rows[name] = build_features(self.known, last=1, feature_set=name)
        return self._rows[name]


@dataclass(frozen=True, eq=False)
class LivePatient:
    name: str
    settings: Settings
    base: Path
    raw: RawLogs | None = None  # these three, for a workspace's patient
    current: CurrentModel | None = None
    copies: Copies | None = None

    @classmethod
    def of(cls, raw: RawLogs) -> LivePatient:
        workspace, name = raw.workspace, raw.patient
        return cls(
            name, workspace.settings, workspace.base, raw, CurrentModel(workspace, name), Copies(workspace, name)
        )

    @classmethod
    def named(cls, workspace: Workspace, name: str) -> LivePatient:
        """A restored night has models, and may have no raw files."""
        try:
            return cls.of(RawLogs(Roster(workspace), name))
        except Refusal:
            if name not in patients_with_models(workspace):
                raise
        return cls(name, workspace.settings, workspace.base, current=CurrentModel(workspace, name))

    @classmethod
    def stranger(cls, workspace: Workspace | None = None) -> LivePatient:
        """Anybody, by the base model. A workspace only lends its settings."""
        if workspace:
            return cls(STRANGER, workspace.settings, workspace.base)
        return cls(STRANGER, Settings(timezone=local_zone()), SHIPPED_BASE)

    def state(self) -> object:
        """Differs once a night, a rollback or `dvc repro` has changed something that its forecasts rest on."""
        return self.current and self.current.state(), self.copies and self.copies.state()

    def logs(self) -> Logs:
        if self.raw is None and self.current:
            raise Refusal(
                "unknown_patient", f"{self.name} has a model but no data: add their files with `glucast add`."
            )
        if self.raw is None:
            raise GlucastError("Without a patient there are no files to read: pass a table of readings.")
        return self.raw.read()

    def moment(self, logs: Logs, at: str | datetime | None = None, now: pd.Timestamp | None = None) -> Moment:
        """At `at`, or else at present. It refuses if too little was known."""
        log, problems, now = logs.log, logs.problems[:_MOST_PROBLEMS], now or pd.Timestamp.now("UTC")
        copied = self.copies.read() if self.copies and logs.from_files else []
        try:
            if isinstance(at, str) and at.strip().lower() == LAST:
                time = max(
                    timestamps(clean_rows(log, self.settings.validation, now, copied).glucose.times[-1:]), default=now
                )
            else:
                time = present_moment(log, now) if at is None else parse_moment(at, log.timezone)
            known = known_at(log, time, self.settings, copied)
        except Refusal as refusal:
            raise Refusal(refusal.reason, " ".join([refusal.message, *problems])) from None
        return Moment(known, (*caveats(known), *problems))

    def forecast(self, moment: Moment) -> Forecast:
        if self.current:
            self.current.refresh()
        in_use, model = (self.current and self.current.found) or (None, base_model_for(moment.known.glucose, self.base))
        rows, alarms = moment.rows_for(model), self.settings.alarms
        outcome = model.forecast(rows)
        risks = dict(zip(EVENTS, outcome.chances[-1].tolist(), strict=True))
        at_risk = {
            event: urgency >= model.layer.threshold(event, alarms.false_per_day)
            for event, urgency in zip(EVENTS, outcome.urgency[-1].tolist(), strict=True)
        }
        notes = _model_notes(in_use, rows.origins[-1], moment.known.timezone) if in_use else self._base_notes(model)
        return Forecast(
            patient=moment.known.patient,
            origin=moment.origin,
            version=in_use.version if in_use else CANDIDATE_VERSION,
            glucose=round(float(rows.mgdl[-1]), 2),
            points=make_points(HORIZONS_MIN, outcome.mgdl[-1], outcome.lower[-1], outcome.upper[-1]),
            low_risk=round(risks["low"], 3),
            alarm=at_risk["low"],
            high_risk=round(risks["high"], 3),
            high_alarm=alarms.high and at_risk["high"],
            notes=(*notes, *moment.notes),
            model=in_use.model if in_use else BASE,
        )

    def tonight(self, moment: Moment) -> Tonight:
        """Always by the base: no workspace holds enough low nights to learn from."""
        model = base_model_for(moment.known.glucose, self.base)
        rows = moment.rows_for(model)
        nights, usual, hour = (
            float(rows.column(name)[-1]) for name in ("night_count", "night_low_month", "clock_hour")
        )
        cautions = {
            "Glucose is low now. The chance is that of a low which is yet to start.": rows.mgdl[-1] < LOW_MGDL,
            "The chance is calibrated for bedtime, from 21:00 to 01:00, and is rougher at other hours.": 1 < hour < 21,
            "With under a week of earlier nights, the chance rests mostly on other people's.": nights < _ENOUGH_NIGHTS,
        }
        return Tonight(
            patient=moment.known.patient,
            origin=moment.origin,
            glucose=round(float(rows.mgdl[-1]), 2),
            risk=round(float(model.forecast(rows).night[-1]), 3),
            usual_risk=round(usual, 3) if nights >= _FEWEST_USUAL_NIGHTS else None,
            nights=int(nights),
            notes=(*(note for note, applies in cautions.items() if applies), *moment.notes),
        )

    def _base_notes(self, model: PatientModel) -> Iterator[str]:
        if self.current:
            yield f"{self.name} has no model yet, so this is from the base model, which has learnt from other people."
        if model.layer.acquaintance.folds:
            yield "The base model has learnt from this person, so only its networks that left them out have answered."


def _model_notes(in_use: InUse, origin: float, zone: str) -> Iterator[str]:
    if origin < in_use.trained_through and in_use.model != BASE:
        yield (
            f"The model was trained past this moment, through {on_clock(from_minutes(in_use.trained_through), zone)}, "
            "so this replay may look better than a forecast made then."
        )
    if in_use.model == PERSISTENCE:
        yield "No model has done better than persistence for this patient yet, so the forecast is no change."
    if in_use.model == BASE:
        yield "No model trained here has done better for this patient yet, so this is from the base model."
    if not in_use.released:
        yield NOT_RELEASED
