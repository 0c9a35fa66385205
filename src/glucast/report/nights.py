"""Over the recorded nights: how the models that served really did, and the backtest's error."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from glucast.models.family import ENSEMBLE, PERSISTENCE
from glucast.release.nights import Brief
from glucast.report.charts import Axis, Chart, Series, axis_from_zero, glucose_axis
from glucast.report.words import Unit
from glucast.vocabulary.units import BAND_MISS_RATE, Floats

_MOST_TICKS, _MOST_MARKERS = 5, 31
_POOLED_NIGHTS = 7  # one night has too few lows for a share


def served_charts(nights: list[Brief], unit: Unit, timezone: str) -> list[Chart]:
    """Error, band, lows caught and false alarms, each with the nights of promotions and rollbacks marked."""

    def figure(name: str) -> Floats:
        return np.array([night.served.get(name) for night in nights], float)

    def pooled(top: str, bottom: str) -> Floats:
        sums = pd.DataFrame({name: figure(name) for name in (top, bottom)}).rolling(_POOLED_NIGHTS, min_periods=1).sum()
        return (sums[top] / sums[bottom].where(sums[bottom] > 0)).to_numpy()

    def chart(description: str, y: Axis, *series: Series) -> Chart:
        return Chart(description, _night_axis(nights, timezone), y, [*_changes(nights, y), *series])

    if not np.isfinite(error := figure("rmse_60")).any():
        return []
    persistence, false = figure("persistence_60"), pooled("false_alarms", "days")
    aim = Series("Aim", "plain", [-0.5, len(nights)], [100 * (1 - BAND_MISS_RATE)] * 2)
    return [
        chart(
            "The error of what served, and of persistence, on the readings that each night found",
            glucose_axis("Error one hour ahead, RMSE", float(np.nanmax([error, persistence])), unit),
            _line(PERSISTENCE, "plain", persistence),
            _line("What served", "main", error),
        ),
        chart(
            "How often the served band held the reading an hour later",
            axis_from_zero("Inside the 90% band (%)", 100),
            aim,
            _line("What served", "main", 100 * figure("inside_band_60")),
        ),
        chart(
            "The share of lows that served alarms caught",
            axis_from_zero("Lows caught (%)", 100),
            _line(f"Last {_POOLED_NIGHTS} nights", "main", 100 * pooled("lows_caught", "lows")),
        ),
        chart(
            "The served alarms that were false",
            axis_from_zero("False alarms a day", float(np.nanmax(false))),
            _line(f"Last {_POOLED_NIGHTS} nights", "main", false),
        ),
    ]


def trend_chart(nights: list[Brief], unit: Unit, timezone: str) -> Chart | None:
    """The backtest's. One night is no trend."""
    errors = {
        model: np.array([night.metrics.get(model, {}).get("rmse_60") for night in nights], float)
        for model in (PERSISTENCE, ENSEMBLE)
    }
    if np.isfinite(errors[ENSEMBLE]).sum() < 2:
        return None
    y = glucose_axis("Backtest error one hour ahead, RMSE", np.nanmax(list(errors.values())), unit)
    series = [_line(PERSISTENCE, "plain", errors[PERSISTENCE]), _line(ENSEMBLE, "main", errors[ENSEMBLE])]
    description = "The backtest's error of the ensemble and of persistence on each recorded night"
    return Chart(description, _night_axis(nights, timezone), y, series)


def _line(name: str, look: str, values: Floats) -> Series:
    """Without markers a night between two that have no figure would not show."""
    marked = np.isfinite(values).sum() <= _MOST_MARKERS or np.isnan(values[1:]).mean() > 0.2
    return Series(
        name, look, np.arange(len(values)), values, ("circle" if look == "main" else "square") if marked else ""
    )


def _changes(nights: list[Brief], y: Axis) -> list[Series]:
    """Marks along the floor, for the nights that recorded each."""
    promoted, rolled_back = (
        np.array([each.counts[name] > 0 for each in nights]) for name in ("promoted", "rolled_back")
    )
    moved = np.array([night.cohort_moved for night in nights])
    kinds = {
        "Promotions": ("third", "up", 0.04, promoted & ~moved),
        "Promotions, with new population models": ("fourth", "diamond", 0.04, promoted & moved),
        "Rollbacks": ("second", "down", 0.12, rolled_back),
    }
    return [
        Series(name, look, at, np.full(len(at), y.high * height), marker, joined=False)
        for name, (look, marker, height, happened) in kinds.items()
        if len(at := np.flatnonzero(happened))
    ]


def _night_axis(nights: list[Brief], timezone: str) -> Axis:
    """Nights are evenly spaced, because several may be run in a day."""
    ticked = range(len(nights) - 1, -1, -math.ceil(len(nights) / _MOST_TICKS))
    dates = {index: pd.Timestamp(nights[index].time).tz_convert(timezone) for index in ticked}
    return Axis("Night", -0.3, len(nights) - 0.7, {index: f"{date.day} {date:%b}" for index, date in dates.items()})
