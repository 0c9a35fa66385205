"""`glucast forecast --watch`: pull, forecast each new reading, and post alarms. Nothing but Ctrl-C ends it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from glucast.errors import GlucastError, Refusal
from glucast.live.display import alarm_text, alarms_of
from glucast.live.forecaster import LivePatient
from glucast.live.result import Forecast
from glucast.readers.nightscout import pull_sources
from glucast.release.webhook import post
from glucast.terminal.console import warn
from glucast.training.alarms import snooze_ends
from glucast.vocabulary.episodes import Event
from glucast.vocabulary.logs import PatientLog
from glucast.vocabulary.units import NOT_A_DEVICE


@dataclass(frozen=True)
class Screen:
    """Gets each forecast and each refusal once."""

    forecast: Callable[[Forecast, PatientLog], None]
    refusal: Callable[[Refusal], None]


class Watch:
    def __init__(self, live: LivePatient, screen: Screen) -> None:
        self._live, self._screen = live, screen
        self._caught_up = False  # whether a thorough pull has filled what a quick one would pass over
        self._shown: Forecast | str | None = None  # the last forecast, or the last refusal's reason
        self._sounded: dict[Event, float] = {}  # the origin of each last alarm, in minutes
        self._expected = False  # whether someone may be counting on alarms, and has to be told when they stop
        self._troubles: dict[str, str | None] = {}

    def run(self) -> None:
        while True:
            self.look()
            time.sleep(self._live.workspace.settings.forecast.watch_every_s)

    def look(self, at: datetime | None = None) -> None:
        self._pull()
        try:
            forecast, known = self._live.forecast(at=at)
        except (GlucastError, OSError) as error:
            self._refuse(error if isinstance(error, Refusal) else Refusal("unreadable", str(error)))
            return
        self._expected = True
        if forecast != self._shown:
            self._shown = forecast
            self._screen.forecast(forecast, known)
        for event in alarms_of(forecast):
            self._sound(event, forecast, known.timezone)

    def _pull(self) -> None:
        if source := self._live.raw.source:
            for pulled in pull_sources(self._live.workspace, [source], quick=self._caught_up):
                self._caught_up |= not pulled.error
                self._tell("pull", pulled.error)

    def _sound(self, event: Event, forecast: Forecast, zone: str) -> None:
        """The snooze runs on the readings' clock, as in the backtest, and only once the alarm has been delivered."""
        settings, origin = self._live.workspace.settings, forecast.origin.timestamp() / 60
        if origin >= snooze_ends(self._sounded.get(event, -math.inf), settings.alarms.snooze_min):
            text = f"{alarm_text(forecast, event, settings.unit, zone)} {NOT_A_DEVICE}"
            if self._post(f"{event}_alarm", text, forecast.as_json()):
                self._sounded[event] = origin

    def _refuse(self, refusal: Refusal) -> None:
        if refusal.reason != self._shown:
            self._shown = refusal.reason
            self._screen.refusal(refusal)
        if self._expected:
            text = f"No forecasts or alarms for {self._live.patient} for now. {refusal}"
            self._expected = not self._post("refused", text, {"patient": self._live.patient, **refusal.as_json()})

    def _post(self, event: str, text: str, details: dict[str, object]) -> bool:
        trouble = post(self._live.workspace, event, text, details, tries=1)  # the next look tries again
        self._tell("webhook", trouble)
        return trouble is None

    def _tell(self, subject: str, trouble: str | None) -> None:
        if trouble and trouble != self._troubles.get(subject):
            warn(trouble)
        self._troubles[subject] = trouble
