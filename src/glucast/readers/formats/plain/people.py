"""Each person's rows of a table, and their log."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from glucast.readers.formats.base import Context
from glucast.readers.formats.stamps import Stamps
from glucast.vocabulary.logs import PatientLog, minutes
from glucast.vocabulary.timeline import usual_step_min
from glucast.vocabulary.units import Ints

Columns = Mapping[str, np.ndarray]

_NUTRIENTS = {"carbs": "carbs_g", "protein": "protein_g", "fat": "fat_g", "fibre": "fibre_g", "energy": "energy_kcal"}
_ACTIVITY = {
    "steps": "steps",
    "met": "met",
    "heart_rate": "heart_rate_bpm",
    "activity": "acceleration",
    "exercise": "exercise_min",
}


def id_text(ids: pd.Series) -> pd.Series:
    """A number that was stored as a float is the same id without its `.0`."""
    codes, names = pd.factorize(ids, use_na_sentinel=False)
    text = pd.Series(names).astype("str").fillna("")
    if text.str.fullmatch(r"(\d+\.0)?").all():
        text = text.str.removesuffix(".0")
    return text.take(codes).set_axis(ids.index)


def rows_by_id(ids: pd.Series, context: Context) -> Iterator[tuple[str, Ints]]:
    """The positions of each id's rows, in the file's order. If no row has an id, all are one person's."""
    codes, names = pd.factorize(id_text(ids), sort=True)
    order = np.argsort(codes, kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(codes, minlength=1))[:-1])
    if len(names) > 20 and len(names) > len(ids) / 2:
        context.warn("nearly every row has an id of its own, so that column is not taken for the patient's")
        names, groups = [""], [np.arange(len(ids))]
    for name, rows in zip(names if len(names) else [""], groups, strict=True):
        if name or len(names) <= 1:
            yield name, rows
        else:
            context.not_understood(ids.index[rows])


def build_log(own_id: str, stamps: Stamps, columns: Columns, context: Context) -> PatientLog:
    """One person's log from a column of values for each role. A dose or meal of 0 is none."""
    tables: dict[str, Any] = {"glucose": [], "insulin": []}
    times = pd.DatetimeIndex([], tz="UTC")
    if "glucose" in columns:
        kinds = columns.get("glucose_kind", "sensor")
        times = context.utc(stamps, trace=np.where(kinds == "sensor", columns["glucose"], np.nan))
        readings = {"time": times, "mgdl": columns["glucose"], "kind": kinds, "at_limit": columns["at_limit"]}
        tables["glucose"].append(readings)
    if not len(times) or times.hasnans:
        times = context.utc(stamps)
    for role in ("scan", "fingerstick"):
        if role in columns:
            at_limit = columns[f"{role}_at_limit"]
            tables["glucose"].append({"time": times, "mgdl": columns[role], "kind": role, "at_limit": at_limit})
    for role in ("bolus", "long_acting"):
        if role in columns and (given := np.nan_to_num(columns[role]) != 0).any():
            kinds = columns["dose_kind"][given] if role == "bolus" and "dose_kind" in columns else role
            tables["insulin"].append({"time": times[given], "kind": kinds, "units": columns[role][given]})
    for role, amount in (("basal_rate", "rate_u_h"), ("basal_dose", "units")):
        if role in columns and (columns[role] > 0).any():  # here 0 is a pump at rest
            tables["insulin"].append({"time": times, "kind": role, amount: columns[role]})
    if nutrients := {name: columns[role] for role, name in _NUTRIENTS.items() if role in columns}:
        eaten = np.any([np.nan_to_num(values) != 0 for values in nutrients.values()], axis=0)
        named = {"name": columns["meal_name"]} if "meal_name" in columns else {}
        tables["meals"] = {"time": times[eaten]} | {name: each[eaten] for name, each in (nutrients | named).items()}
    if activity := {name: columns[role] for role, name in _ACTIVITY.items() if role in columns}:
        if "heart_rate" in columns:
            activity["heart_rate_bpm"] = np.where(columns["heart_rate"] > 0, columns["heart_rate"], np.nan)
        logged = np.any([np.isfinite(values) for values in activity.values()], axis=0) & times.notna()
        tables["activity"] = {"time": times, "duration_min": usual_step_min(np.sort(minutes(times[logged])))} | activity
    return context.log(own_id, **tables)
