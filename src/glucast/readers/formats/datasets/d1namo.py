"""D1NAMO's diaries: a folder for each person, with glucose, insulin and food."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.files.raw import RawFile
from glucast.readers.formats.base import EVERY_GROUP, Context, Reader
from glucast.readers.formats.datasets.named import header_row, named_table
from glucast.readers.formats.stamps import join_date_and_clock
from glucast.vocabulary.logs import PatientLog, minutes
from glucast.vocabulary.units import DAY_MIN

ZONE = "Europe/Zurich"
_OFFSETS_FILE = "day_offsets"
_COLUMNS = {
    "glucose": ("date", "time", "glucose", "type", "comments"),
    "insulin": ("date", "time", "fast_insulin", "slow_insulin"),
    "food": ("picture", "calories"),
    "activity": ("time", "acceleration"),
    _OFFSETS_FILE: ("id", "insulin_days", "food_days"),
}
_NEAR_A_STICK_MIN = {"insulin": 10, "food": 30}
_ACCELERATION_WINDOW_MIN = 5


def _signal(file: RawFile) -> str | None:
    signal = next((name for name, columns in _COLUMNS.items() if header_row(file, columns) is not None), None)
    # Anyone's table could have these columns, so the data set's names must be there too.
    numbered = (file.folder.rpartition("/")[2] or file.path.parent.name).isdecimal()
    return None if signal in ("glucose", "activity") and not (numbered and file.stem.lower() == signal) else signal


def person_of(file: RawFile) -> str:
    """The numbered folder that the file lies in. The healthy subset uses the same numbers for other people."""
    number = next((part for part in reversed(file.folder.split("/")) if part.isdecimal()), "")
    return f"healthy-{number}" if number and "healthy" in file.folder.lower() else number


def _group(file: RawFile) -> str:
    return EVERY_GROUP if file.stem.lower() == _OFFSETS_FILE else file.folder


def _read(files: Sequence[RawFile], context: Context) -> Iterator[PatientLog]:
    tables = {}
    for file in context.each(files):
        if (signal := _signal(file)) is None or signal in tables:
            raise GlucastError("it is not one of D1NAMO's files, or there are two of its kind: remove it")
        tables[signal] = file, named_table(file, _COLUMNS[signal])
    own_id = person_of(files[0])
    parts: dict[str, Any] = {}
    sticks = pd.Series(dtype="datetime64[us, UTC]")
    told = _told_offsets(tables.pop(_OFFSETS_FILE, None), own_id, context)
    for signal in (signal for signal in _COLUMNS if signal in tables):
        file, table = tables[signal]
        context.file = file.name
        if signal == "glucose":
            parts["glucose"] = glucose = _glucose(table, context)
            sticks = glucose["time"][glucose["kind"] == "fingerstick"].dropna()
        elif signal == "activity":
            times, spread = context.times(table["time"]), context.numbers(table["acceleration"])
            parts["activity"] = {"time": times, "duration_min": _ACCELERATION_WINDOW_MIN, "acceleration": spread}
        elif signal == "insulin":
            times = context.times(join_date_and_clock(table["date"], table["time"]))
            parts["insulin"] = _doses(table, _aligned(times, sticks, signal, told, context), context)
        elif "datetime" in table and (times := context.times(table["datetime"])).notna().any():
            parts["meals"] = {
                "time": _aligned(times, sticks, signal, told, context),
                "energy_kcal": context.numbers(table["calories"]),
                "name": table.get("description", ""),
            }
        else:
            context.warn("its meals have no times and are left out")
    yield context.log(own_id, **parts)


def _glucose(table: pd.DataFrame, context: Context) -> pd.DataFrame:
    glucose, kinds = context.glucose(table["glucose"], "mmol/L"), table["type"].str.lower()
    glucose["kind"] = kinds.map({"cgm": "sensor", "manual": "fingerstick"})
    stamps = join_date_and_clock(table["date"], table["time"])
    glucose["time"] = context.times(stamps, glucose["mgdl"].where(kinds == "cgm"))
    context.not_understood(table.index[glucose["kind"].isna()])
    return glucose[glucose["kind"].notna()]


def _doses(table: pd.DataFrame, times: pd.Series, context: Context) -> list[dict[str, Any]]:
    doses = {"bolus": context.numbers(table["fast_insulin"]), "long_acting": context.numbers(table["slow_insulin"])}
    return [{"time": times, "kind": kind, "units": units.mask(units == 0)} for kind, units in doses.items()]


def _told_offsets(found: tuple[RawFile, pd.DataFrame] | None, own_id: str, context: Context) -> dict[str, float]:
    if found is None:
        return {}
    context.file, table = found[0].name, found[1]
    row = table[table["id"].str.lstrip("0") == own_id.lstrip("0")]  # a spreadsheet drops the zeros
    days = {signal: context.numbers(row[f"{signal}_days"]).dropna() for signal in _NEAR_A_STICK_MIN}
    return {signal: float(each.iloc[0]) for signal, each in days.items() if len(each)}


def _aligned(times: pd.Series, sticks: pd.Series, signal: str, told: dict[str, float], context: Context) -> pd.Series:
    """Each file's dates were masked on their own, so a diary can be a whole day off the sensor."""
    days = told[signal] if signal in told else offset_days(times, sticks, _NEAR_A_STICK_MIN[signal])
    if days:
        why = "as day_offsets.csv says" if signal in told else "to meet the fingersticks (day_offsets.csv overrules)"
        context.warn(f"its dates are moved by {days:+g} day, {why}")
    return times + pd.Timedelta(days=days)


def offset_days(events: pd.Series, sticks: pd.Series, near_min: float) -> int:
    """People prick a finger when they dose or eat. A shift must bring clearly more events next to a stick."""
    if not len(sticks) or not events.notna().any():
        return 0
    apart_min = np.subtract.outer(minutes(events.dropna())[:2000], minutes(sticks)[:2000])
    met = {days: int((np.abs(apart_min + days * DAY_MIN) <= near_min).any(axis=1).sum()) for days in (0, 1, -1, 2, -2)}
    best = max(met, key=met.__getitem__)
    return best if met[best] >= max(2 * met[0], met[0] + 3, len(apart_min) / 2) else 0


READER = Reader("d1namo", lambda file: _signal(file) is not None, _read, _group, ZONE)
