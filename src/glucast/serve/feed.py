"""One patient in the service: their newest forecast or refusal, and whether that still stands."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import orjson
import pandas as pd

from glucast.errors import GlucastError, Refusal
from glucast.features.lookback import MEMORY_MIN
from glucast.live.display import alarm_text, alarms_of
from glucast.live.patient import LivePatient, Moment
from glucast.live.result import Forecast
from glucast.readers.current.logs import RawLogs
from glucast.readers.current.roster import Roster
from glucast.serve.journal import STOPPED, Journal, Notice
from glucast.validation.rules import RULES
from glucast.vocabulary.rows import LogRows
from glucast.vocabulary.units import DAY_MIN, NOT_A_DEVICE

_AGAIN_MIN = 1.0  # what the clock alone may mend, or bring into view, is looked at this often


@dataclass(frozen=True, eq=False)
class Status:
    """Times are minutes since 1970 UTC."""

    answer: Forecast | Refusal
    until: float
    newest: tuple[float, float] | None = None  # the reading's time and mg/dL
    was_live: bool = True  # whether someone may be counting on forecasts
    simulated: bool = False
    stale_after: float = math.inf
    rise_15: float | None = None  # mg/dL in the last quarter hour

    @cached_property
    def as_json(self) -> bytes:
        return orjson.dumps(self.answer.as_json())


class Feed:
    def __init__(self, roster: Roster, patient: str, now: pd.Timestamp) -> None:
        self.patient, self._settings = patient, roster.workspace.settings
        self.raw = RawLogs(roster, patient, self.memory_from(now))
        self.status: Status | None = None
        self._live: LivePatient | None = None
        self._grounds: object = None

    @property
    def live(self) -> LivePatient:
        self._live = self._live or LivePatient.of(self.raw)
        return self._live

    def memory_from(self, now: pd.Timestamp) -> float:
        return now.timestamp() / 60 - MEMORY_MIN - self._settings.forecast.max_age_min

    def has_forecast(self, now: pd.Timestamp) -> bool:
        """One that is not stale, though a newer may be due."""
        status = self.status
        return bool(status and isinstance(status.answer, Forecast) and now.timestamp() / 60 <= status.stale_after)

    def is_due(self, now: pd.Timestamp) -> bool:
        """It only looks at files' sizes and times."""
        return self.status is None or now.timestamp() / 60 > self.status.until or self._state() != self._grounds

    def refresh(self, now: pd.Timestamp, journal: Journal) -> Moment | None:
        """A forecast is shown even if it cannot be kept; that error is raised afterwards."""
        self._grounds, now_min, log = self._state(), now.timestamp() / 60, None
        try:
            self.raw.forget_before(self.memory_from(now))
            logs = self.raw.read()
            log, live = logs.log, self.live
            self._grounds = self._grounds[0], live.state()
            forecast = live.forecast(moment := live.moment(logs, now=now))
        except Exception as error:
            self._refuse(_as_refusal(error), log, now_min, journal)
            return None
        origin, snooze_min = forecast.origin.timestamp() / 60, self._settings.alarms.snooze_min
        has_later = log.glucose.times[-1] > max(origin, now_min)
        stale_after = origin + self._settings.forecast.max_age_min
        until = min(stale_after, now_min + _AGAIN_MIN if has_later else math.inf)
        alarms = [
            Notice(f"{event}_alarm", f"{text} {NOT_A_DEVICE}", forecast.as_json(), origin + snooze_min)
            for event in alarms_of(forecast)
            for text in [alarm_text(forecast, event, self._settings.unit, log.timezone)]
        ]
        self.status = Status(
            forecast, until, (origin, forecast.glucose), True, log.simulated, stale_after, moment.rise_15
        )
        journal.add_forecast(forecast, alarms, snooze_min)
        return moment

    def _refuse(self, refusal: Refusal, log: LogRows | None, now_min: float, journal: Journal) -> None:
        text = f"No forecasts or alarms for {self.patient} for now. {refusal}"
        notice, was_live = (
            Notice(STOPPED, text, {"patient": self.patient, **refusal.as_json()}, now_min + DAY_MIN),
            True,
        )
        try:
            was_live = journal.add_refusal(self.patient, now_min, notice)
        finally:
            newest, simulated = (_newest(log, now_min), log.simulated) if log else (None, False)
            self.status = Status(refusal, now_min + _AGAIN_MIN, newest, was_live, simulated)

    def _state(self) -> tuple[Any, Any]:
        return self.raw.state(), self._live and self._live.state()


def _as_refusal(error: Exception) -> Refusal:
    """A library's own words are left out, because they may quote a reading."""
    if isinstance(error, Refusal):
        return Refusal(error.reason, error.message)  # without its traceback, which holds the logs
    unexpected = f"The forecast failed ({type(error).__name__}): `glucast forecast` shows the details."
    return Refusal("unreadable", str(error) if isinstance(error, GlucastError | OSError) else unexpected)


def _newest(log: LogRows, now_min: float) -> tuple[float, float] | None:
    times, mgdl = log.glucose.times, log.glucose["mgdl"]
    lowest, highest = RULES["glucose"].ranges["mgdl"]
    usable = np.flatnonzero((times <= now_min) & (mgdl >= lowest) & (mgdl <= highest))
    return (float(times[usable[-1]]), round(float(mgdl[usable[-1]]), 2)) if len(usable) else None
