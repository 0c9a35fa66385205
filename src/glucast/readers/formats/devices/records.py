"""JSON records as tables, so that a service's JSON and its spreadsheets are read by the same code."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any
from zoneinfo import available_timezones

import numpy as np
import orjson
import pandas as pd
import pyarrow as pa

from glucast.errors import GlucastError
from glucast.readers.files.raw import RawFile
from glucast.readers.formats.base import Context

Record = Mapping[str, Any]


def load_records(file: RawFile, context: Context) -> list[Record]:
    """From a list, a list under some key, one record, or a record a line. What is no record is left empty."""
    try:
        content = file.json()
    except GlucastError as error:
        try:
            content = [orjson.loads(line) for line in file.utf8().splitlines() if line.strip()]
        except orjson.JSONDecodeError:
            raise error from None
    if isinstance(content, dict):
        keys = [key for key in content if key in ("result", "data", "entries", "treatments", "profile", "profiles")]
        lists = [content[key] for key in keys if isinstance(content[key], list)]
        content = [record for each in lists for record in each] if lists else [content]
    if not isinstance(content, list):
        raise GlucastError("it holds no list of records: export it again")
    if strays := [number for number, record in enumerate(content) if not isinstance(record, dict)]:
        context.not_understood(strays)
        return [record if isinstance(record, dict) else {} for record in content]
    return content


def as_table(records: Sequence[Record], numbers: Sequence[int], fields: Iterable[str]) -> pd.DataFrame:
    """The records at `numbers`. A field is a column of floats if it holds only numbers, and else of text."""
    chosen = [records[number] for number in numbers]
    columns = {field: _column([record.get(field) for record in chosen]) for field in fields}
    return pd.DataFrame(columns, np.array(numbers, int), copy=False)


def with_fields(table: pd.DataFrame, fields: Iterable[str], aliases: Mapping[str, str]) -> pd.DataFrame:
    """A sheet in the shape that `as_table` gives. Headers are matched by `letters`, or through their `aliases`."""
    found: dict[str, int] = {}
    for position, name in enumerate(table.columns):
        found.setdefault(letters(aliases.get(letters(name), name)), position)
    columns = {each: table.iloc[:, found[letters(each)]] if letters(each) in found else np.nan for each in fields}
    return pd.DataFrame(columns, table.index)


def letters(name: object) -> str:
    return "".join(filter(str.isalpha, str(name).lower()))


def text(column: pd.Series) -> pd.Series:
    return column.astype("str").fillna("")


def zone_named(name: object) -> str | None:
    return _zones().get(str(name).lower())  # Loop writes ETC/GMT+5


@cache
def _zones() -> dict[str, str]:
    return {zone.lower(): zone for zone in available_timezones()}


def _column(values: list[Any]) -> Any:
    first = next((value for value in values if value is not None), 0)
    try:
        if isinstance(first, str):
            return pd.array(pa.array(values, pa.large_string()), "str")
        if not isinstance(first, bool):
            return pa.array(values, pa.float64()).to_numpy(zero_copy_only=False)
    except (pa.ArrowException, OverflowError):
        pass
    return pd.array([_spelt(value) for value in values], "str")


def _spelt(value: Any) -> str | None:
    while isinstance(value, dict) and len(value) == 1 and next(iter(value)).startswith("$"):
        (value,) = value.values()  # MongoDB's own export wraps numbers and dates
    return None if value is None else str(value)
