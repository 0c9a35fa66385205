"""Nightscout's entries: the sensor's readings, and fingersticks."""

from __future__ import annotations

import numpy as np
import pandas as pd

from glucast.readers.formats.base import Context
from glucast.readers.formats.devices.events import Events
from glucast.readers.formats.devices.headers import says
from glucast.readers.formats.stamps import Stamps
from glucast.readers.formats.values import parse_numbers

_LOWEST_MGDL = 20  # below are the sensor's status codes
_LOW_MGDL, _HIGH_MGDL = 39, 401  # what uploaders write for a Dexcom's Low and High


def add_entries(table: pd.DataFrame, stamps: Stamps, events: Events, context: Context) -> None:
    unit = table.attrs.get("unit", "mg/dL")  # `sgv` is in mg/dL even on a site that shows mmol/L
    values = parse_numbers(table["sgv"])[0]
    small = values < _LOWEST_MGDL
    in_mmol = np.mean(values[small] % 1 > 0) > 0.5 and small.mean() > 0.5 if small.any() else False
    sgv = table["sgv"] if in_mmol or (unit == "mmol/L" and small.mean() > 0.5) else table["sgv"].mask(small)
    if not in_mmol:
        context.not_understood(table.index[small & (values % 1 > 0) & (unit == "mg/dL")])
    glucose = context.glucose(sgv, unit)
    # A sensor that reads beyond these values means them as they are.
    if not (glucose["mgdl"] < _LOW_MGDL).any() and not (glucose["mgdl"] > _HIGH_MGDL).any():
        glucose["at_limit"] |= glucose["mgdl"].isin([_LOW_MGDL, _HIGH_MGDL])
    meter, other = says(table["type"], "^mbg"), says(table["type"], "^cal")
    pricked_mgdl = context.numbers(table["mbg"]).fillna(glucose["mgdl"].where(meter))
    pricked = (pricked_mgdl >= _LOWEST_MGDL).to_numpy()
    fingersticks = pd.DataFrame({"mgdl": pricked_mgdl[pricked], "at_limit": False})
    glucose.loc[meter | other, "mgdl"] = np.nan
    events.glucose(stamps, glucose, "sensor", origin=table["device"])
    events.glucose(stamps[pricked], fingersticks, "fingerstick", origin=0)
