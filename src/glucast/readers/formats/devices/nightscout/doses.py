"""The boluses and injections among Nightscout's treatments."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from glucast.readers.formats.base import Context
from glucast.readers.formats.devices.events import LONG_ACTING_BRANDS, Events
from glucast.readers.formats.devices.headers import says
from glucast.readers.formats.stamps import Stamps

_LONG_ACTING = rf"long|{LONG_ACTING_BRANDS}"
_UNITS = re.compile(r"units\W+?(\d+(?:\.\d+)?)")
_ROUNDING_U = 0.05


def add_doses(rows: pd.DataFrame, stamps: Stamps, events: Events, context: Context) -> None:
    """`rows` are from `typed_treatments`."""
    listed_u, listed_long_u = _injections(rows["insulinInjections"])
    context.not_understood(rows.index[(rows["insulin"] - listed_u).abs() > _ROUNDING_U])
    units = rows["insulin"].fillna(listed_u)
    units = units.mask(says(rows["type"], "^prim") | (rows["is_temp"] & rows["rate_u_h"].notna()))

    named_long = (
        says(rows["eventType"], rf"basal.*(inject|insulin|dose)|^basal$|{_LONG_ACTING}")
        | says(rows["insulinType"] + rows["insulinInjections"], _LONG_ACTING)
        | says(rows["notes"], rf"^\W*({LONG_ACTING_BRANDS})")
    )
    long_share = (listed_long_u / listed_u).where(listed_long_u > 0, named_long.astype(float))
    micro_dose = rows["is_temp"] | says(rows["isBasalInsulin"], "true")
    events.doses(stamps, units.where(micro_dose), "basal_dose")
    long_u = (units.mask(micro_dose) * long_share).round(6)
    events.doses(stamps, long_u, "long_acting")
    # Beside carbohydrate, a duration is the meal's.
    duration_min = rows["duration_min"].mask(rows["is_combo"] | (rows["carbs"] > 0))
    events.doses(stamps, (units - long_u).round(6), "bolus", duration_min)

    extended_u = (rows["relative"] * rows["duration_min"] / 60).fillna(rows["enteredinsulin"] - units.fillna(0))
    events.doses(stamps, extended_u.round(3).where(rows["is_combo"] & ~rows["is_temp"]), "bolus", rows["duration_min"])


def _injections(written: pd.Series) -> tuple[pd.Series, pd.Series]:
    """All the units that xDrip+ lists, NaN where it lists none, and the long-acting ones among them.

    The list of `{insulin, units}` is JSON within a string, which other uploaders escape again or leave as a list.
    """
    codes, lists = pd.factorize(written)
    totals = np.zeros((len(lists), 2))
    for total, injections in zip(totals, lists, strict=True):
        for injection in re.findall(r"\{[^{}]*\}", injections.lower()):
            if units := _UNITS.search(injection):
                total += float(units[1]) * np.array([1, bool(re.search(_LONG_ACTING, injection))])
    all_u, long_u = (pd.Series(column, written.index) for column in totals[codes].T)
    return all_u.where(all_u > 0), long_u
