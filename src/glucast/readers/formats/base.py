"""What a reader is, and the help that it gets with times, numbers, units and telling the user."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.files.raw import RawFile
from glucast.readers.formats.clocks import to_utc
from glucast.readers.formats.source_settings import SourceSettings
from glucast.readers.formats.stamps import Stamps, parse_stamps
from glucast.readers.formats.values import (
    as_text,
    is_blank,
    is_in_grams_per_litre,
    limit_side,
    parse_numbers,
    unit_named,
    unit_of_values,
)
from glucast.vocabulary.logs import COLUMNS, TABLES, PatientLog, make_table
from glucast.vocabulary.units import MGDL_PER_MMOL, Bools, Floats, GlucoseUnit

Rows: TypeAlias = Mapping[str, Any] | pd.DataFrame
EVERY_GROUP = "*"
SENSOR_LIMITS_MGDL = (40.0, 400.0)


@dataclass(frozen=True)
class Reader:
    """One format. `read` gets the files of one group and yields a log for each person in them.

    It raises `GlucastError("cause: remedy")`, without the file's name and without any text from the file.
    """

    name: str  # what `format` in source.yaml and `glucast inspect` call it
    recognises: Callable[[RawFile], bool]  # from `file.rows` or `file.head`: it is asked about every file
    read: Callable[[Sequence[RawFile], Context], Iterable[PatientLog]]
    group: Callable[[RawFile], str] = lambda file: file.name  # from the name alone; EVERY_GROUP joins each group
    timezone: str | None = None  # where the format has only one


class Context:
    """Turns columns into values, and keeps count of the rows that it could not understand.

    Columns are Series whose index is the row's number in the file, as `RawFile.cells` and `RawFile.table` give them.
    Results have the same index.
    """

    def __init__(self, settings: SourceSettings, default_zone: str, format_zone: str | None = None) -> None:
        self.settings = settings
        self.file = ""  # the name that notes and errors go under
        self.format_zone = format_zone  # a reader sets this if the files name their zone
        self.passed_over = False
        self._default_zone = default_zone
        self._notes: list[tuple[str, str]] = []
        self._unread: dict[str, set[int]] = defaultdict(set)

    @property
    def zone(self) -> str:
        return self.settings.timezone or self.format_zone or self._default_zone

    def each(self, files: Iterable[RawFile]) -> Iterator[RawFile]:
        """The files in turn, so that notes and errors name the right one."""
        for file in files:
            self.file = file.name
            yield file

    def warn(self, message: str) -> None:
        self._notes.append((self.file, message))

    def pass_over(self) -> None:
        """Says that the files belong to the format but hold nothing for glucast, so yielding no log is no fault."""
        self.passed_over = True

    def not_understood(self, rows: Iterable[int]) -> None:
        """Counts rows, by their numbers from 0, that are left out in whole or in part."""
        self._unread[self.file].update(rows)

    def notes(self) -> list[tuple[str, str]]:
        """Each warning once, with its file."""
        unread = [
            (file, f"{len(rows):,} row{'s were' if len(rows) > 1 else ' was'} not understood, from row {min(rows) + 1}")
            for file, rows in self._unread.items()
            if rows
        ]
        return list(dict.fromkeys(self._notes + unread))

    def numbers(self, column: pd.Series, whole: bool = False) -> pd.Series:
        """Floats, NaN where empty. In a column of `whole` counts, `1,250` is 1250."""
        numbers, unread = parse_numbers(column, whole)
        self.not_understood(column.index[unread])
        return pd.Series(numbers, column.index)

    def glucose(
        self, column: pd.Series, header: str = "", limits_mgdl: tuple[float, float] = SENSOR_LIMITS_MGDL
    ) -> pd.DataFrame:
        """`mgdl` and `at_limit`. The unit comes from source.yaml or `header`, and is checked against the values."""
        values, unread = parse_numbers(column)
        side = np.zeros(len(column))
        if unread.any():
            codes, words = pd.factorize(column[unread])
            side[unread] = np.array([limit_side(str(word)) for word in words])[codes]
        self._count(column.index, unread & (side == 0), np.isfinite(values) | (side != 0), "glucose values")
        if is_in_grams_per_litre(header, values):
            values, header = values * 100, "mg/dL"
        mgdl = values * (MGDL_PER_MMOL if self.unit(values, header) == "mmol/L" else 1)
        mgdl = np.select([side < 0, side > 0], limits_mgdl, mgdl)
        return pd.DataFrame({"mgdl": mgdl, "at_limit": side != 0}, column.index)

    def unit(self, values: Floats, header: str = "") -> GlucoseUnit:
        told, named, shown = self.settings.unit, unit_named(header), unit_of_values(values)
        if told and shown and told != shown and named != shown:
            raise GlucastError(f"its glucose looks like {shown}, but source.yaml says `unit: {told}`: correct that")
        if named and shown and named != shown and not told:
            self.warn(f"the header says {named}, but the values can only be {shown} and are read as such")
        if (unit := shown or told or named) is None and (values > 0).any():
            raise GlucastError("its glucose could be in mg/dL or mmol/L: set `unit` in source.yaml")
        return unit or "mg/dL"

    def times(
        self, column: pd.Series, trace: Any = None, order: Any = None, usual_dayfirst: bool | None = None
    ) -> pd.Series:
        """UTC times of one person's rows. See `to_utc` for `trace` (the rows' mg/dL) and `order`."""
        return pd.Series(self.utc(self.stamps(column, usual_dayfirst), trace, order), column.index)

    def stamps(self, column: pd.Series, usual_dayfirst: bool | None = None) -> Stamps:
        """The first half of `times`, for a whole file. `stamps[mask]` picks one person's or one record type's rows."""
        stamps = parse_stamps(column, self.settings.dayfirst, usual_dayfirst)
        if stamps.note:
            self.warn(stamps.note)
        unread = np.isnat(stamps.clock)
        if unread.any():
            unread[unread] = ~is_blank(as_text(column[unread]))
        self._count(column.index, unread, ~np.isnat(stamps.clock), "times")
        return stamps

    def utc(self, stamps: Stamps, trace: Any = None, order: Any = None) -> pd.DatetimeIndex:
        """The second half of `times`."""
        times = to_utc(stamps, self.zone, trace, order)
        if lost := int(times.isna().sum() - np.isnat(stamps.clock).sum()):
            self.warn(
                f"{lost} readings lie in the hour that clocks skip in {self.zone} and are left out; "
                "if the device kept another time, set `timezone` in source.yaml"
            )
        return times

    def log(self, patient: str = "", **tables: Rows | Sequence[Rows]) -> PatientLog:
        """A log from the columns of `logs.COLUMNS`, less the rows that have no time or no number.

        `patient` is the id that the file gives, if the format has ids. A table may come in several pieces.
        """
        typed: dict[str, Any] = {name: _empty(name).copy(deep=False) for name in TABLES}
        for name, rows in tables.items():
            pieces = [_typed(name, each) for each in (rows if isinstance(rows, Sequence) else [rows])]
            if pieces:
                typed[name] = pd.concat(pieces, ignore_index=True) if len(pieces) > 1 else pieces[0]
        # An empty zone tells the caller that the workspace's stood in.
        return PatientLog(patient, self.settings.timezone or self.format_zone or "", **typed)

    def _count(self, rows: pd.Index, unread: Bools, read: Bools, what: str) -> None:
        if unread.sum() > max(read.sum(), 2 * read.any()):
            raise GlucastError(
                f"most of its {what} are not understood, from row {rows[unread][0] + 1}: export it again, "
                "or name the right column under `columns` in source.yaml"
            )
        self.not_understood(rows[unread])


@cache
def _empty(name: str) -> pd.DataFrame:
    return make_table(name)


def _typed(name: str, rows: Rows) -> pd.DataFrame:
    table = make_table(name, rows)
    amounts = [column for column, kind in COLUMNS[name].items() if kind == "float64"]
    amounts = [column for column in amounts if column != "duration_min"] or amounts
    usable = ~table["time"].array.isna() & np.any([np.isfinite(table[each].to_numpy()) for each in amounts], axis=0)
    return table if usable.all() else table.take(np.flatnonzero(usable)).reset_index(drop=True)
