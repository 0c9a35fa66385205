"""One patient's logs as five typed tables: what readers make and every later step takes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from glucast.vocabulary.units import Floats

TIME = "datetime64[us, UTC]"
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

# In every table `time` is the moment from which the row may be known, so an interval that is summed up (steps, a
# sleep) is stamped at its end. A missing number is NaN, never 0.
COLUMNS: dict[str, dict[str, str]] = {
    # kind: sensor, scan or fingerstick. at_limit: the sensor said High or Low, and mgdl is its limit.
    "glucose": {"time": TIME, "mgdl": "float64", "kind": "str", "at_limit": "bool"},
    # bolus: `units`, spread over duration_min if that is set. long_acting, basal_dose (a pump's micro-dose) and
    # unknown: `units`. basal_rate: rate_u_h until the next such row, or for duration_min if that ends sooner.
    "insulin": {"time": TIME, "kind": "str", "units": "float64", "rate_u_h": "float64", "duration_min": "float64"},
    "meals": {
        "time": TIME,
        "carbs_g": "float64",
        "protein_g": "float64",
        "fat_g": "float64",
        "fibre_g": "float64",
        "energy_kcal": "float64",
        "name": "str",
    },
    "activity": {
        "time": TIME,
        "duration_min": "float64",
        "steps": "float64",
        "met": "float64",
        "heart_rate_bpm": "float64",
        "acceleration": "float64",
        "exercise_min": "float64",
    },
    "sleep": {"time": TIME, "duration_min": "float64"},
}
TABLES = tuple(COLUMNS)
BLANK: dict[str, Any] = {"float64": np.nan, "str": "", "bool": False}


def make_table(name: str, columns: Mapping[str, Any] | pd.DataFrame | None = None) -> pd.DataFrame:
    """The named table with every column typed and in order. `time` must carry a zone; other columns may be absent."""
    types = COLUMNS[name]
    given = {"time": pd.Series(dtype=TIME)} if columns is None else dict(columns.items())
    if strangers := set(given) - set(types):
        raise ValueError(f"the {name} table has no column {sorted(strangers)}")
    if any(isinstance(values, pd.Series) for values in given.values()):  # these line up by their index
        given = {each: values.array for each, values in pd.DataFrame(given).items()}
    time = pd.Series(given["time"], copy=True).astype(TIME).array
    blanks = BLANK | ({"kind": "sensor"} if name == "glucose" else {})
    others = {
        each: _typed(given.get(each, blanks.get(each, blanks.get(kind))), kind, len(time))
        for each, kind in types.items()
        if each != "time"
    }
    return pd.DataFrame({"time": time, **others}, copy=False)


def _typed(values: Any, kind: str, length: int) -> Any:
    """One column. Typing them one by one is many times quicker than typing a table, which a live forecast feels."""
    if not pd.api.types.is_list_like(values):
        return pd.array([values], kind).repeat(length) if kind == "str" else np.full(length, values, kind)
    if kind == "str":
        return pd.Series(values).astype(kind).array
    return np.array(values if isinstance(values, np.ndarray) else pd.Series(values).astype(kind), kind)


def times_of(table: pd.DataFrame) -> Floats:
    return minutes(table["time"])


def minutes(times: pd.Series | pd.DatetimeIndex | pd.arrays.DatetimeArray) -> Floats:
    """Minutes since 1970 UTC: the clock of all numerical code."""
    stamps = times.array if isinstance(times, pd.Series) else times
    stamps = stamps if isinstance(stamps, pd.arrays.DatetimeArray) else pd.DatetimeIndex(stamps)
    return (stamps if stamps.unit == "us" else stamps.as_unit("us")).asi8 / 60e6


def timestamps(minutes_since_1970: Floats) -> pd.DatetimeIndex:
    """The inverse of `minutes`."""
    return pd.DatetimeIndex(np.round(np.asarray(minutes_since_1970) * 60e6).astype(np.int64).view("M8[us]"), tz="UTC")


def moment_at(minutes_since_1970: float) -> datetime:
    return _EPOCH + timedelta(microseconds=round(minutes_since_1970 * 60e6))


@dataclass(frozen=True, eq=False)
class PatientLog:
    """After validation each table is sorted by time, and `glucose` holds only sensor values and scans, one a time,
    with a further column `flag`: empty where the value may serve as truth, else why it may not."""

    patient: str
    timezone: str
    glucose: pd.DataFrame = field(default_factory=lambda: make_table("glucose"))
    insulin: pd.DataFrame = field(default_factory=lambda: make_table("insulin"))
    meals: pd.DataFrame = field(default_factory=lambda: make_table("meals"))
    activity: pd.DataFrame = field(default_factory=lambda: make_table("activity"))
    sleep: pd.DataFrame = field(default_factory=lambda: make_table("sleep"))
    source: str = ""
    simulated: bool = False
    in_cohort: bool = True
    test_from: pd.Timestamp | None = None  # a data set's own split, in place of the last fifth

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in TABLES}

    @property
    def test_from_min(self) -> float | None:
        return None if self.test_from is None else self.test_from.timestamp() / 60

    def with_tables(self, tables: Mapping[str, Any]) -> PatientLog:
        return replace(self, **tables)

    def between(self, first_min: float, end_min: float) -> PatientLog:
        """Of a log that is sorted by time, the rows from `first_min` and before `end_min`."""
        edges = {name: times_of(table).searchsorted([first_min, end_min]) for name, table in self.tables.items()}
        return self.with_tables({name: table[slice(*edges[name])] for name, table in self.tables.items()})

    def until(self, moment: pd.Timestamp) -> PatientLog:
        """Only what had been logged by `moment`."""
        return self.with_tables({name: table[table["time"] <= moment] for name, table in self.tables.items()})
