"""The day browser's data: a small block for each local day, which the page parses only when it shows that day.

Times are whole minutes from the day's start and glucose is whole mg/dL. To keep a year small, a series is stored as
steps from one value to the next, a forecast as its distance from the reading, and a band as its two half widths.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from glucast.evaluation.alarms import warnings_min
from glucast.features import delivery
from glucast.report import words
from glucast.vocabulary.episodes import Event, find_episodes, is_due
from glucast.vocabulary.logs import PatientLog, minutes, timestamps
from glucast.vocabulary.rows import Rows
from glucast.vocabulary.units import DAY_MIN, HORIZONS_MIN, Floats

_FORECAST_EVERY_MIN = 4  # all of a 5-minute sensor's forecasts, and no more than a chart can show of a faster one's
_CLOCK_EVERY_MIN = 30


@dataclass(frozen=True, eq=False)
class Backtest:
    predictions: pd.DataFrame  # the ensemble's
    risks: pd.DataFrame
    events: Sequence[Event]


@dataclass(frozen=True)
class Day:
    date: str
    label: str
    in_backtest: bool
    data: dict[str, Any]


def browser_days(log: PatientLog, backtest: Backtest | None) -> list[Day]:
    """Each local day that has a reading."""
    times, mgdl = minutes(log.glucose["time"]), log.glucose["mgdl"].to_numpy().round().astype(int)
    flagged = log.glucose["flag"]
    flags = {flag: (flagged == flag).to_numpy() for flag in sorted(set(flagged.unique()) - {""})}
    at, forecasts = _forecasts(times, mgdl, backtest) if backtest else (np.empty(0, int), np.empty((0, 0), int))
    happenings = [*_treatments(log), *(_alarms(log, backtest) if backtest else ())]
    happenings.sort(key=lambda each: each["at"])
    happened = np.array([each["at"] for each in happenings], float)
    basal_times, basal_u = delivery.pump_basal(Rows.of(log.insulin))

    days, timelines = [], (times, times[at], happened, basal_times)
    for date, start, end in _local_days(log):
        rows, made, logged, pumped = (slice(*each.searchsorted([start, end])) for each in timelines)
        events = [each | {"at": int(each["at"] - start)} for each in happenings[logged]]
        data = {
            "start": start,
            "length": end - start,
            "clock": None if end - start == DAY_MIN else _clock(start, end, log.timezone),
            "times": _steps((times[rows] - start).astype(int)),
            "mgdl": _steps(mgdl[rows]),
            "flags": {flag: np.flatnonzero(each[rows]).tolist() for flag, each in flags.items() if each[rows].any()},
            "origins": _steps(at[made] - rows.start),
            "forecasts": np.ascontiguousarray(forecasts[made]),
            "events": events,
            "basal": np.bincount(((basal_times[pumped] - start) // 60).astype(int), basal_u[pumped]).round(2).tolist(),
        }
        days.append(Day(f"{date:%Y-%m-%d}", _label(date, events), made.stop > made.start, data))
    return days


def _local_days(log: PatientLog) -> Iterator[tuple[pd.Timestamp, int, int]]:
    """The date, and the minutes at which it starts and ends. A clock change may skip midnight, or repeat it."""
    dates = pd.DatetimeIndex(log.glucose["time"]).tz_convert(log.timezone).tz_localize(None).normalize().unique()
    first_pass = np.ones(len(dates), bool)
    starts, ends = (
        minutes(each.tz_localize(log.timezone, ambiguous=first_pass, nonexistent="shift_forward")).astype(int).tolist()
        for each in (dates, dates + pd.Timedelta(days=1))
    )
    return zip(dates, starts, ends, strict=True)


def _clock(start: int, end: int, timezone: str) -> list[int]:
    """What the clock shows at each half hour of a day on which it changes, in minutes."""
    local = timestamps(np.arange(start, end, _CLOCK_EVERY_MIN, dtype=float)).tz_convert(timezone)
    return list((60 * local.hour + local.minute).tolist())


def _steps(values: np.ndarray) -> list[int]:
    return list(np.diff(values, prepend=0).tolist())


def _forecasts(times: Floats, mgdl: np.ndarray, backtest: Backtest) -> tuple[np.ndarray, np.ndarray]:
    """The readings that are shown as origins. For each: the changes, the band down, the band up, and each risk."""
    risks = backtest.risks
    origins = minutes(risks["origin"])
    at = np.searchsorted(times, origins - 1e-6).clip(max=len(times) - 1)
    alarmed = risks[[f"{event}_alarm" for event in backtest.events]].to_numpy().any(axis=1)
    shown = (np.diff(origins // _FORECAST_EVERY_MIN, prepend=-1) > 0) | alarmed
    shown &= np.abs(times[at] - origins) < 1e-6  # validation may have run since the backtest did
    table, wanted = backtest.predictions, origins[shown]
    made, horizons = minutes(table["origin"]), np.searchsorted(HORIZONS_MIN, table["horizon_min"])
    curves, place = np.full((3, len(wanted), len(HORIZONS_MIN)), np.nan), np.searchsorted(wanted, made)
    found = np.append(wanted, np.nan)[place] == made
    for curve, name in zip(curves, ("forecast", "lower", "upper"), strict=True):
        curve[place[found], horizons[found]] = table[name].to_numpy()[found].round()
    forecast, lower, upper = curves
    percents = (100 * risks.loc[shown, [f"{event}_risk" for event in backtest.events]].to_numpy(float)).round()
    values = np.hstack([forecast - mgdl[at[shown], None], forecast - lower, upper - forecast, percents])
    whole = np.isfinite(values).all(axis=1)
    return at[shown][whole], values[whole].astype(int)


def _treatments(log: PatientLog) -> Iterator[dict[str, Any]]:
    meals = log.meals
    for at, grams, kcal, name in zip(
        minutes(meals["time"]), meals["carbs_g"], meals["energy_kcal"], meals["name"].fillna(""), strict=True
    ):
        amount, unit = (grams, "g") if words.known(grams) else (kcal, "kcal")
        yield {"at": at, "kind": "meal", "amount": round(amount) if words.known(amount) else None, "unit": unit} | (
            {"name": name} if name else {}
        )
    doses = log.insulin[log.insulin["kind"].isin(["bolus", "long_acting", "unknown"]) & (log.insulin["units"] > 0)]
    for at, kind, units in zip(minutes(doses["time"]), doses["kind"], doses["units"], strict=True):
        yield {"at": at, "kind": kind, "amount": round(units, 2)}


def _alarms(log: PatientLog, backtest: Backtest) -> Iterator[dict[str, Any]]:
    """Each alarm and episode, judged as the scores judge them."""
    readings = log.glucose[log.glucose["time"] >= backtest.risks["origin"].iloc[0]]
    truth = readings["mgdl"].where(readings["flag"] == "").to_numpy()
    for event in backtest.events:
        starts, ends = find_episodes(minutes(readings["time"]), truth, event)
        alarms = minutes(backtest.risks.loc[backtest.risks[f"{event}_alarm"], "origin"])
        for at, due in zip(alarms, is_due(alarms, starts, ends), strict=True):
            yield {"at": at, "kind": "alarm", "event": event, "due": bool(due)}
        for at, warned in zip(starts, warnings_min(alarms, starts), strict=True):
            yield {
                "at": at,
                "kind": "episode",
                "event": event,
                "warned": round(warned) if words.known(warned) else None,
            }


def _label(date: pd.Timestamp, events: list[dict[str, Any]]) -> str:
    nouns = [each["event"] if each["kind"] == "episode" else each["kind"] for each in events]
    counts = [words.counted(nouns.count(noun), noun) for noun in ("low", "high", "alarm") if noun in nouns]
    return f"{date:%a} {words.day(date)}{': ' if counts else ''}{', '.join(counts)}"
