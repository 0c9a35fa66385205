"""The Python API: one patient's model, or the base, loaded once and asked for forecasts."""

from __future__ import annotations

import os
from datetime import datetime
from pathlib import Path

import pandas as pd

from glucast.errors import GlucastError
from glucast.live.patient import LivePatient
from glucast.live.result import Forecast, Tonight
from glucast.readers.current.logs import Logs
from glucast.readers.formats.plain.table import log_from_table
from glucast.vocabulary.rows import LogRows
from glucast.workspace import Workspace
from glucast.workspace.settings import known_zone


class Forecaster:
    """Forecasts for one patient, from the model in use in a workspace (by default the one around the current folder).

    It follows promotions and rollbacks. Without a patient it needs no workspace, and forecasts from a table by the base
    model, which also serves a patient who has no model yet.
    """

    def __init__(self, patient: str | None = None, workspace: str | os.PathLike[str] | None = None) -> None:
        folder = None if workspace is None else Path(workspace)
        if patient is None:
            self._live = LivePatient.stranger(Workspace.find(folder) if folder else None)
        else:
            self._live = LivePatient.named(Workspace.find(folder), patient)

    def forecast(
        self, readings: pd.DataFrame | None = None, *, at: str | datetime | None = None, timezone: str | None = None
    ) -> Forecast:
        """The next three hours, or a `Refusal`.

        `readings` is a plain table: a time column, glucose, and any doses and meals. The last 30 days count. Without
        it the patient's files in data/raw are read. `at` replays a past moment from what was logged by then.
        `timezone` is that of the table's times and of the patient's day, if it is not their usual one.
        """
        return self._live.forecast(self._live.moment(self._logs(readings, timezone), at))

    def tonight(
        self, readings: pd.DataFrame | None = None, *, at: str | datetime | None = None, timezone: str | None = None
    ) -> Tonight:
        """The chance that a low starts within seven hours, or a `Refusal`. The arguments are those of `forecast`."""
        return self._live.tonight(self._live.moment(self._logs(readings, timezone), at))

    def _logs(self, readings: pd.DataFrame | None, timezone: str | None) -> Logs:
        raw = self._live.raw
        if readings is None:
            if timezone is not None:
                raise GlucastError("`timezone` goes with a table of readings: for files, set it in their source.yaml.")
            return self._live.logs()
        if not isinstance(readings, pd.DataFrame):
            raise GlucastError(f"The readings are a {type(readings).__name__}: pass a pandas DataFrame.")
        try:
            zone = (
                known_zone(timezone) if timezone is not None else raw.timezone if raw else self._live.settings.timezone
            )
        except ValueError as error:
            raise GlucastError(f"{error}.") from None
        problems: list[str] = []
        return Logs(LogRows.of(log_from_table(readings, self._live.name, zone, problems)), problems)
