"""A log as plain arrays, which the row rules and the features work on.

A live forecast takes hundreds of small steps, and each costs several times as much on a pandas table.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from glucast.vocabulary.logs import BLANK, COLUMNS, TABLES, PatientLog, make_table, minutes, timestamps
from glucast.vocabulary.units import Bools, Floats, Ints

FLAT_LINE, INTERPOLATED = "flat line", "interpolated"
_KINDS = ("sensor", "scan", "fingerstick", "bolus", "basal_rate", "basal_dose", "long_acting", "unknown")
_LABELS = ("", FLAT_LINE, INTERPOLATED, *_KINDS)
_LABELLED = ("kind", "flag")
CODES = {label: np.int8(place) for place, label in enumerate(_LABELS)}


@dataclass(frozen=True, eq=False)
class Rows:
    """One table, to read and not to change. `time` is minutes since 1970 UTC. `kind` and `flag` are `CODES`, or -1."""

    columns: dict[str, Any]

    @classmethod
    def of(cls, table: pd.DataFrame) -> Rows:
        return cls({str(name): _as_array(values) for name, values in table.items()})

    @classmethod
    def made(cls, name: str, **given: Any) -> Rows:
        """Of the named table. The columns that are not given are blank."""
        length, types = len(given["time"]), COLUMNS[name]
        return cls({each: given[each] if each in given else np.full(length, BLANK[types[each]]) for each in types})

    def as_table(self, name: str) -> pd.DataFrame:
        labels = {"kind": labels_of(self["kind"])} if "kind" in self.columns else {}
        return make_table(name, self.columns | labels | {"time": timestamps(self.times)})

    def __len__(self) -> int:
        return len(self.columns["time"])

    def __getitem__(self, name: str) -> Any:
        return self.columns[name]

    @property
    def times(self) -> Floats:
        return self.columns["time"]

    def labelled(self, name: str, label: str) -> Bools:
        return self.columns[name] == CODES[label]

    def take(self, chosen: Bools | Ints | slice) -> Rows:
        return Rows({name: values[chosen] for name, values in self.columns.items()})

    def followed_by(self, others: Rows) -> Rows:
        return Rows({name: np.concatenate([values, others[name]]) for name, values in self.columns.items()})


@dataclass(frozen=True, eq=False)
class LogRows:
    """As `PatientLog`."""

    patient: str
    timezone: str
    simulated: bool
    test_from_min: float | None
    glucose: Rows
    insulin: Rows
    meals: Rows
    activity: Rows
    sleep: Rows

    @classmethod
    def of(cls, log: PatientLog | LogRows) -> LogRows:
        if isinstance(log, LogRows):
            return log
        return cls(log.patient, log.timezone, log.simulated, log.test_from_min, *map(Rows.of, log.tables.values()))

    @property
    def tables(self) -> dict[str, Rows]:
        return {name: getattr(self, name) for name in TABLES}

    def with_tables(self, tables: dict[str, Any]) -> LogRows:
        return replace(self, **tables)

    def take(self, choose: Callable[[Floats], Bools | Ints | slice]) -> LogRows:
        """Of each table, the rows that `choose` picks by their times."""
        return self.with_tables({name: rows.take(choose(rows.times)) for name, rows in self.tables.items()})


def labels_of(codes: Any) -> Any:
    """A pandas array."""
    return pd.array(_LABELS, "str").take(codes)


def _as_array(values: pd.Series) -> Any:
    if values.name == "time":
        return minutes(values)
    if values.name in _LABELLED:
        places = pc.index_in(pa.array(values.array, pa.large_string()), pa.array(_LABELS, pa.large_string()))
        return np.asarray(places.fill_null(-1), np.int8)
    return values.to_numpy()
