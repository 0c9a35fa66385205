"""Nightscout's treatments. Every app names its events differently, so the fields say what a record is."""

from __future__ import annotations

import pandas as pd

from glucast.readers.formats.base import Context
from glucast.readers.formats.devices.events import utc_minutes
from glucast.readers.formats.devices.headers import says
from glucast.readers.formats.devices.records import text
from glucast.readers.formats.stamps import Stamps
from glucast.vocabulary.units import DAY_MIN

AMOUNTS = (
    "insulin", "carbs", "protein", "fat", "duration", "durationInMilliseconds", "originalDuration", "absolute", "rate",
    "percent", "amount", "relative", "enteredinsulin", "percentage", "timeshift",
)  # fmt: skip
WORDS = (
    "eventType", "enteredBy", "type", "temp", "isBasalInsulin", "insulinType", "insulinInjections", "notes", "id",
    "fpuID", "profile", "originalProfileName", "profileJson",
)  # fmt: skip
MINUTE_MS = 60_000


def typed_treatments(table: pd.DataFrame, stamps: Stamps, context: Context) -> pd.DataFrame:
    """Floats and text, with `at` (minutes since 1970), `duration_min`, `rate_u_h` and what sort each row is."""
    amounts = {field: context.numbers(table[field]) for field in AMOUNTS}
    rows = pd.DataFrame(amounts | {field: text(table[field]) for field in WORDS})
    event, duration = rows["eventType"], rows["duration"]
    switch = says(event, "^profile switch")
    # AAPS writes a meal's `duration` in milliseconds. Elsewhere it rounds that field, and adds an exact one.
    duration = duration.mask((rows["carbs"].abs() > 0) & (duration > DAY_MIN), duration / MINUTE_MS)
    exact_ms = rows["durationInMilliseconds"].fillna(rows["originalDuration"].where(switch))
    duration_min = (exact_ms / MINUTE_MS).fillna(duration)
    return rows.assign(
        at=utc_minutes(context, stamps),
        duration_min=duration_min,
        rate_u_h=rows["absolute"].fillna(rows["rate"].mask(rows["temp"] == "percent")),
        is_switch=switch,
        is_temp=says(event, r"temp\w* ?basal") | (duration_min.notna() & rows["absolute"].notna()),
        is_combo=says(event, "combo") | (rows["relative"] > 0),
    )


def exercise_min(rows: pd.DataFrame) -> pd.Series:
    """Trio and its forerunners upload each override as exercise, also one for illness or sleep."""
    override = says(rows["enteredBy"], r"^(trio|(open-)?iaps|freeaps)\b")
    return rows["duration_min"].where(says(rows["eventType"], "^exercise") & ~override)
