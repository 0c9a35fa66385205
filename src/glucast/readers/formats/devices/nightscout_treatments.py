"""Nightscout's treatments. Every app names its events differently, so the fields say what a record is."""

from __future__ import annotations

import numpy as np
import pandas as pd

from glucast.readers.formats.base import Context
from glucast.readers.formats.devices.events import LONG_ACTING_BRANDS, Events, utc_minutes
from glucast.readers.formats.devices.headers import says
from glucast.readers.formats.devices.nightscout_profile import Profiles, Switch
from glucast.readers.formats.devices.records import text
from glucast.readers.formats.stamps import Stamps
from glucast.vocabulary.units import DAY_MIN, Floats

AMOUNTS = (
    "insulin", "carbs", "protein", "fat", "duration", "absolute", "rate", "percent", "relative", "enteredinsulin",
    "percentage",
)  # fmt: skip
WORDS = (
    "eventType", "type", "temp", "isBasalInsulin", "insulinType", "insulinInjections", "notes", "profile", "profileJson"
)  # fmt: skip


def add_treatments(table: pd.DataFrame, stamps: Stamps, events: Events, context: Context) -> pd.DataFrame:
    """Adds doses, meals and exercise, and returns what `add_basal` needs of every row."""
    amounts = pd.DataFrame({field: context.numbers(table[field]) for field in AMOUNTS})
    words = pd.DataFrame({field: text(table[field]) for field in WORDS})
    event, duration_min = words["eventType"], amounts["duration"]
    rate = amounts["absolute"].fillna(amounts["rate"].mask(words["temp"] == "percent"))
    share = (1 + amounts["percent"] / 100).fillna(amounts["rate"] / 100).clip(lower=0)
    temp = says(event, r"temp\w* ?basal") | (duration_min.notna() & amounts["absolute"].notna()).to_numpy()

    long_acting = (
        says(event, rf"long|basal.*(inject|insulin|dose)|^basal$|{LONG_ACTING_BRANDS}")
        | says(words["insulinType"] + words["insulinInjections"], rf"long|{LONG_ACTING_BRANDS}")
        | says(words["notes"], rf"^\W*({LONG_ACTING_BRANDS})")
    )
    micro_dose = temp | says(words["isBasalInsulin"], "true")
    kinds = np.select([micro_dose, long_acting], ["basal_dose", "long_acting"], "bolus")
    units = amounts["insulin"].mask(says(words["type"], "^prim") | (temp & rate.notna()))
    combo = says(event, "combo") | (amounts["relative"] > 0).to_numpy()
    # Beside carbohydrate, a duration is the meal's.
    events.doses(stamps, units, kinds, duration_min.mask(combo | (kinds != "bolus") | (amounts["carbs"] > 0)))
    extended_u = (amounts["relative"] * duration_min / 60).fillna(amounts["enteredinsulin"] - units.fillna(0))
    events.doses(stamps, extended_u.round(3).where(combo & ~temp), "bolus", duration_min)
    events.meals(stamps, amounts["carbs"], protein_g=amounts["protein"], fat_g=amounts["fat"])
    events.exercise(stamps, duration_min.where(says(event, "^exercise")))

    halt_min = np.select(
        [says(event, r"^(suspend pump|pump suspend)"), says(event, r"^(resume pump|pump resume)")],
        [duration_min.where(duration_min > 0, DAY_MIN), 0],
        np.nan,
    )
    return words[["profile", "profileJson"]].assign(
        at=utc_minutes(context, stamps),
        duration_min=duration_min,
        temp=temp,
        rate=rate,
        share=share,
        halt_min=halt_min,
        switch=says(event, "^profile switch"),
        percentage=amounts["percentage"],
    )


def add_basal(rows: pd.DataFrame, profiles: Profiles, last_reading: float, events: Events, context: Context) -> None:
    rows = rows[rows["at"].notna()].sort_values("at", kind="stable")
    if not len(rows):
        return
    switches = [
        Switch(
            row.at,
            row.at + row.duration_min if row.duration_min > 0 else np.inf,
            row.profile,
            row.profileJson,
            row.percentage / 100 if row.percentage > 0 else 1.0,
        )
        for row in rows[rows["switch"]].itertuples()
    ]
    scheduled = profiles.schedule(switches, _logged_spans(rows["at"].to_numpy()), context.zone)
    temps, halts = rows[rows["temp"]], rows[rows["halt_min"].notna()]
    if len(temps) and np.isnan(scheduled.rate_u_h).all():
        context.warn("the scheduled basal rate is unknown: save the site's profile.json beside the treatments")
    rates = scheduled.overridden(temps["at"].to_numpy(), temps["duration_min"], temps["rate"], temps["share"])
    rates = rates.overridden(halts["at"].to_numpy(), halts["halt_min"], 0.0)
    events.basal(rates.rows(until=max(rows["at"].max(), last_reading)))


def _logged_spans(times: Floats) -> list[tuple[float, float]]:
    """The schedule is trusted for a day after each treatment. Where nothing is logged, insulin is unknown."""
    breaks = np.flatnonzero(np.diff(times) > DAY_MIN)
    return list(zip(times[np.append(0, breaks + 1)], times[np.append(breaks, -1)] + DAY_MIN, strict=True))
