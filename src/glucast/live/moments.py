"""Times as the user gives and reads them: on the patient's own clock."""

from __future__ import annotations

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pandas as pd

from glucast.errors import GlucastError
from glucast.validation.rules import EARLIEST_YEAR, LATEST_YEAR

LAST = "last"  # in place of a time: that of the newest reading


def parse_moment(given: str | datetime, zone: str) -> pd.Timestamp:
    """Only ISO 8601, in which day and month cannot be confused. A time without an offset is in `zone`."""
    try:
        moment = datetime.fromisoformat(given.strip()) if isinstance(given, str) else given
    except ValueError:
        moment = None
    if not isinstance(moment, datetime) or not EARLIEST_YEAR <= moment.year <= LATEST_YEAR:
        raise GlucastError(f"{given!r} is not a time: write it like 2025-01-31T14:05, or 2025-01-31T13:05Z for UTC.")
    stamp = pd.Timestamp(moment)
    if stamp.tz is None and (stamp := stamp.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")) is pd.NaT:
        raise GlucastError(f"Clocks in {zone} skipped or repeated {given}: add the UTC offset, such as +01:00.")
    return stamp.tz_convert(UTC).as_unit("us")


def on_clock(moment: datetime, zone: str, pattern: str = "%Y-%m-%d %H:%M %Z") -> str:
    return moment.astimezone(ZoneInfo(zone)).strftime(pattern)


def duration(minutes: float) -> str:
    count, unit = (
        (minutes, "minute") if minutes < 120 else (minutes / 60, "hour") if minutes < 2880 else (minutes / 1440, "day")
    )
    return f"{count:.0f} {unit}{'s' * (round(count) != 1)}"
