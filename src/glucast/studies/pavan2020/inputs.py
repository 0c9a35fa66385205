"""The network's inputs and the trees' candidate features. Each looks only backwards from its origin."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from glucast.features import delivery
from glucast.features.lookback import Clock, ratio, sample_back
from glucast.vocabulary.logs import PatientLog, minutes
from glucast.vocabulary.rows import Rows
from glucast.vocabulary.units import DAY_MIN, Floats

STEP_MIN = 5
READINGS = 16
NO_GAP_MIN = 7.5  # readings this close have none missing between them
_SLOPE_READINGS = 25
_LAGS_MIN = STEP_MIN * np.arange(READINGS)
_ACTION_MIN = 360
_SILENCE_MIN = 3 * DAY_MIN  # after this long without an entry, a log says nothing
_MOVEMENT_HOLDS_MIN = 30
_LONGEST_FILL_MIN = 30
# The share of a meal on board, read off the authors' table for fast carbohydrate.
_CARB_MIN = (0, 5, 15, 30, 60, 90, 120, 150, 180, 240, 300, 360)
_CARB_SHARE = (0.9, 0.896, 0.846, 0.719, 0.509, 0.358, 0.245, 0.156, 0.09, 0.021, 0.003, 0)


@dataclass(frozen=True, eq=False)
class Inputs:
    """A row an origin. What is unknown is NaN."""

    readings: Floats  # newest first
    slope_mgdl_min: Floats
    insulin_on_board_u: Floats
    corrective: pd.DataFrame  # a column is named "<signal> <minutes ago>"

    @property
    def now(self) -> Floats:
        return self.readings[:, 0]

    @property
    def glucose_only(self) -> Floats:
        """The 16 readings as the newest and 15 differences. It is the same information, and far quicker to learn."""
        return np.column_stack([self.now, np.diff(self.readings)])

    @property
    def predictive(self) -> Floats:
        return np.column_stack([self.glucose_only, self.slope_mgdl_min, self.insulin_on_board_u])


def build_inputs(log: PatientLog, times: Floats, mgdl: Floats, origins: Floats, longest_bridge_min: float) -> Inputs:
    """`times` and `mgdl` stand in for the log's readings, and `origins` are among `times`."""
    history = sample_back(times, mgdl, origins, STEP_MIN * np.arange(_SLOPE_READINGS, dtype=float), longest_bridge_min)
    activity = log.activity
    signals = {
        "glucose": history[:, :READINGS],
        "insulin": insulin_on_board_u(log.insulin, origins),
        "carbs": carbs_on_board_g(log.meals, origins),
        "acceleration": _latest(activity["time"], activity["acceleration"], origins),
        "steps": _latest(activity["time"], activity["steps"] / activity["duration_min"], origins),
    }
    corrective = {
        f"{name} {lag}": values[:, at] - values[:, at + 1]
        for name, values in signals.items()
        for at, lag in enumerate(_LAGS_MIN[:-1])
    }
    # A sleep is logged when it ends, so only waking can be known in time.
    awake_min, _ = Clock(origins).latest(minutes(log.sleep["time"]), log.sleep["duration_min"].to_numpy(), _SILENCE_MIN)
    corrective["waking 0"] = np.where(np.isnan(awake_min), np.nan, awake_min < STEP_MIN)
    return Inputs(signals["glucose"], slope(history), signals["insulin"][:, 0], pd.DataFrame(corrective))


def fill_short_gaps(times: Floats, mgdl: Floats) -> tuple[Floats, Floats]:
    """Adds interpolated readings to gaps of up to 30 minutes. Each draws on a later reading: never for a forecast."""
    steps = np.diff(times)
    gaps = np.flatnonzero((steps > NO_GAP_MIN) & (steps <= _LONGEST_FILL_MIN))
    added = [np.linspace(times[gap], times[gap + 1], round(steps[gap] / STEP_MIN) + 1)[1:-1] for gap in gaps]
    filled = np.sort(np.concatenate([times, *added]))
    return filled, np.interp(filled, times, mgdl)


def slope(history: Floats) -> Floats:
    """The least-squares slope in mg/dL a minute of each row's known readings, newest first."""
    known = np.isfinite(history)
    at = np.where(known, -STEP_MIN * np.arange(history.shape[1]), 0.0)
    centred = known * (at - at.sum(axis=1, keepdims=True) / known.sum(axis=1, keepdims=True))
    return ratio(np.nansum(centred * history, axis=1), (centred**2).sum(axis=1))


def insulin_remaining(since_min: Floats) -> Floats:
    """The authors' six-hour curve: the share of a dose that is still to act."""
    fast, slow, stretch = 0.0173, 0.0116, 0.75
    acted = np.expm1(-fast * since_min / stretch) / fast - np.expm1(-slow * since_min / stretch) / slow
    return 1 - stretch * 6.75 / (24947 * (fast - slow)) * acted


def insulin_on_board_u(insulin: pd.DataFrame, origins: Floats) -> Floats:
    """From boluses and a pump's basal, at each origin (rows) and the 15 steps before it."""
    times, units = np.concatenate([delivery.boluses(Rows.of(insulin)), delivery.pump_basal(Rows.of(insulin))], axis=1)
    # The authors count a dose as one step old when it is given.
    return _on_board(times, units, origins, insulin_remaining(np.arange(_ACTION_MIN, dtype=float) + STEP_MIN))


def carbs_on_board_g(meals: pd.DataFrame, origins: Floats) -> Floats:
    """At each origin (rows) and the 15 steps before it."""
    remaining = np.interp(np.arange(_ACTION_MIN), _CARB_MIN, _CARB_SHARE)
    return _on_board(minutes(meals["time"]), meals["carbs_g"].to_numpy(), origins, remaining)


def _on_board(times: Floats, amounts: Floats, origins: Floats, remaining_by_minute: Floats) -> Floats:
    clock = Clock(origins)
    total = clock.total(times, amounts)
    on_board = np.convolve(total.per(1), remaining_by_minute)[clock.now[:, None] - _LAGS_MIN]
    return np.where(total.last(_SILENCE_MIN)[:, None] > 1e-6, on_board, np.nan)


def _latest(times: pd.Series, values: pd.Series, origins: Floats) -> Floats:
    known = np.isfinite(values.to_numpy())
    logged = minutes(times)[known], values.to_numpy()[known]
    return np.column_stack([Clock(origins - lag).latest(*logged, _MOVEMENT_HOLDS_MIN)[1] for lag in _LAGS_MIN])
