"""T1D-UOM, the Manchester data set: one CSV file for each participant and signal."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.files.raw import RawFile
from glucast.readers.formats.base import Context, Reader
from glucast.readers.formats.datasets.named import header_row, named_table
from glucast.vocabulary.logs import PatientLog

_SLOT_MIN = 15
_PULSE_MIN = 5
_NUTRIENTS = {"carbs_g": "carbs_g", "prot_g": "protein_g", "fat_g": "fat_g", "fibre_g": "fibre_g"}


def _times(column: pd.Series, context: Context, trace: pd.Series | None = None) -> pd.Series:
    return context.times(column, trace, usual_dayfirst=True)  # the data set's README says otherwise, wrongly


def _glucose(table: pd.DataFrame, context: Context) -> dict[str, Any]:
    glucose = context.glucose(table["value"], "mmol/L")
    return {"glucose": glucose.assign(time=_times(table["bg_ts"], context, glucose["mgdl"]))}


def _boluses(table: pd.DataFrame, context: Context) -> dict[str, Any]:
    units = context.numbers(table["bolus_dose"])
    return {"insulin": {"time": _times(table["bolus_ts"], context), "kind": "bolus", "units": units.mask(units == 0)}}


def _basal(table: pd.DataFrame, context: Context) -> dict[str, Any]:
    times, dose = _times(table["basal_ts"], context), context.numbers(table["basal_dose"])
    pump, injected = (table["insulin_kind"].str.upper() == letter for letter in "RL")
    context.not_understood(table.index[~pump & ~injected])
    return {
        "insulin": [
            {"time": times[pump], "kind": "basal_rate", "rate_u_h": dose[pump]},
            {"time": times[injected], "kind": "long_acting", "units": dose[injected]},
        ]
    }


def _meals(table: pd.DataFrame, context: Context) -> dict[str, Any]:
    meals = {name: context.numbers(table[column]) for column, name in _NUTRIENTS.items() if column in table}
    words = table.reindex(columns=["meal_type", "meal_tag"], fill_value="").astype("str")
    name = (words["meal_type"] + ": " + words["meal_tag"]).str.strip(": ")
    return {"meals": {"time": _times(table["meal_ts"], context), "name": name, **meals}}


def _activity(table: pd.DataFrame, context: Context) -> dict[str, Any]:
    """A slot has a row for each type of activity. The watch's zone is not always London's, so Unix time decides."""
    names = ("start_time_s", "start_time_offset_s", "duration_s", "active_time_s", "step_count", "met")
    rows = pd.DataFrame({name: context.numbers(table[name]) for name in names if name in table}).reindex(columns=names)
    rows = rows[~table.duplicated()]
    # Where two watches overlap, each with its own offset, the one with more rows stays.
    offsets = rows["start_time_offset_s"].fillna(0)
    commonness = offsets.map(offsets.value_counts())
    rows = rows[commonness == commonness.groupby(rows["start_time_s"]).transform("max")]
    rows = rows.assign(effort=rows["met"] * rows["active_time_s"]).groupby("start_time_s")
    sums = rows[["step_count", "effort", "active_time_s"]].sum(min_count=1)
    duration_s = rows["duration_s"].max().clip(lower=_SLOT_MIN * 60).fillna(_SLOT_MIN * 60)
    return {
        "activity": {
            "time": pd.to_datetime((sums.index + duration_s).where(sums.index < 5e9), unit="s", utc=True),
            "duration_min": duration_s / 60,
            "steps": sums["step_count"],
            "met": sums["effort"] / sums["active_time_s"].where(sums["active_time_s"] > 0),
        }
    }


def _pulse(table: pd.DataFrame, context: Context) -> dict[str, Any]:
    """The file's step counts are running totals, and are not used."""
    rate = context.numbers(table["heart_rate"])
    ends = _times(table["sleep_ts"], context) + pd.Timedelta(minutes=_PULSE_MIN)
    return {"activity": {"time": ends, "duration_min": _PULSE_MIN, "heart_rate_bpm": rate.where(rate > 0)}}


def _sleep(table: pd.DataFrame, context: Context) -> dict[str, Any]:
    """The start is on the watch's clock, whose offset is given. The duration leaves out the time awake."""
    starts = pd.Series(context.stamps(table["start_date_ts"], usual_dayfirst=True).clock, table.index)
    asleep_s, offset_s = (context.numbers(table[name]) for name in ("duration_in_sec", "start_time_offset_s"))
    awake_s = context.numbers(table["awake_s"]).fillna(0) if "awake_s" in table else 0
    ends = starts + pd.to_timedelta(np.clip(asleep_s + awake_s - offset_s, -1e6, 1e6), unit="s")
    return {"sleep": {"time": ends.dt.tz_localize("UTC"), "duration_min": asleep_s / 60}}


_SIGNALS: dict[tuple[str, ...], Callable[[pd.DataFrame, Context], dict[str, Any]]] = {
    ("bg_ts", "value"): _glucose,
    ("bolus_ts", "bolus_dose"): _boluses,
    ("basal_ts", "basal_dose", "insulin_kind"): _basal,
    ("meal_ts", "carbs_g"): _meals,
    ("activity_ts", "start_time_s", "step_count"): _activity,
    ("sleep_ts", "heart_rate"): _pulse,
    ("start_date_ts", "duration_in_sec", "start_time_offset_s"): _sleep,
}


def _columns(file: RawFile) -> tuple[str, ...] | None:
    return next((columns for columns in _SIGNALS if header_row(file, columns) is not None), None)


def _read(files: Sequence[RawFile], context: Context) -> Iterator[PatientLog]:
    (file,) = files
    if (columns := _columns(file)) is None:
        raise GlucastError("it has the columns of no T1D-UOM file: check `format` in source.yaml")
    participant = re.search(r"(?i)uom\D*(\d+)", file.stem) or re.search(r"(\d{4,})", file.stem)
    yield context.log(participant[1] if participant else "", **_SIGNALS[columns](named_table(file, columns), context))


READER = Reader("t1d-uom", lambda file: _columns(file) is not None, _read, timezone="Europe/London")
