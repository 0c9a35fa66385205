"""The backtest's error over the recorded nights."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from glucast.models.family import ENSEMBLE, PERSISTENCE
from glucast.release.nights import Night
from glucast.report.charts import Axis, Chart, Series, glucose_axis
from glucast.report.words import Unit

_MOST_TICKS, _MOST_MARKERS = 5, 31


def trend_chart(nights: list[Night], unit: Unit, timezone: str) -> Chart | None:
    """Nights are evenly spaced, because several may be run in a day. One night is no trend."""
    errors = {
        model: np.array([night.metrics.get(model, {}).get("rmse_60") for night in nights], float)
        for model in (PERSISTENCE, ENSEMBLE)
    }
    if np.isfinite(errors[ENSEMBLE]).sum() < 2:
        return None
    order, marked = np.arange(len(nights)), len(nights) <= _MOST_MARKERS
    ticked = range(len(nights) - 1, -1, -math.ceil(len(nights) / _MOST_TICKS))
    dates = {index: pd.Timestamp(nights[index].time).tz_convert(timezone) for index in ticked}
    x = Axis("Night", -0.3, len(nights) - 0.7, {index: f"{date.day} {date:%b}" for index, date in dates.items()})
    y = glucose_axis("Error one hour ahead, RMSE", np.nanmax(list(errors.values())), unit)
    series = [
        Series(PERSISTENCE, "plain", order, errors[PERSISTENCE], "square" * marked),
        Series(ENSEMBLE, "main", order, errors[ENSEMBLE], "circle" * marked),
    ]
    return Chart("The error of the ensemble and of persistence on each recorded night", x, y, series)
