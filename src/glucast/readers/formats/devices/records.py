"""JSON records as tables, so that a service's JSON and its spreadsheets are read by the same code."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import Any
from zoneinfo import available_timezones

import numpy as np
import pandas as pd
import pyarrow as pa

from glucast.readers.files.json_stream import json_items
from glucast.readers.files.raw import RawFile
from glucast.readers.formats.base import Context

Record = Mapping[str, Any]
Numbered = tuple[int, Record]  # with its place in the file

BATCH_RECORDS = 20_000
_LIST_KEYS = ("result", "data", "entries", "treatments", "profile", "profiles")


def numbered_records(file: RawFile, context: Context) -> Iterator[Numbered]:
    for number, item in enumerate(json_items(file, _LIST_KEYS)):
        if isinstance(item, dict):
            yield number, item
        else:
            context.not_understood([number])


def tables_by_kind(
    records: Iterable[tuple[str, Numbered]],
    fields: Mapping[str, Iterable[str]],
    slimmed: Callable[[pd.DataFrame], pd.DataFrame] = lambda batch: batch,
) -> dict[str, pd.DataFrame]:
    """The `fields` of each kind of record. A field is a column of floats if it holds only numbers, and else of text.

    Records are held only a batch at a time, and `slimmed` may drop what is not needed of each batch's table.
    """
    waiting: dict[str, list[Numbered]] = defaultdict(list)
    batches: dict[str, list[pd.DataFrame]] = defaultdict(list)

    def tabulate(kind: str) -> None:
        numbers, batch = zip(*waiting.pop(kind), strict=True)
        columns = {field: _column([record.get(field) for record in batch]) for field in fields[kind]}
        batches[kind].append(slimmed(pd.DataFrame(columns, np.array(numbers, int), copy=False)))

    for kind, record in records:
        waiting[kind].append(record)
        if len(waiting[kind]) == BATCH_RECORDS:
            tabulate(kind)
    for kind in list(waiting):
        tabulate(kind)
    return {kind: _joined(batches.pop(kind)) for kind in fields if kind in batches}


def _joined(batches: list[pd.DataFrame]) -> pd.DataFrame:
    texts = {field: "str" for batch in batches for field, kind in batch.dtypes.items() if kind == "str"}
    return pd.concat([batch.astype(texts) for batch in batches]) if len(batches) > 1 else batches[0]


def with_fields(table: pd.DataFrame, fields: Iterable[str], aliases: Mapping[str, str]) -> pd.DataFrame:
    """A sheet in the shape that `tables_by_kind` gives. Headers are matched by `letters` or `aliases`."""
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
    except (pa.ArrowException, OverflowError, UnicodeError):
        pass
    return pd.array([_spelt(value) for value in values], "str")


def _spelt(value: Any) -> str | None:
    while isinstance(value, dict) and len(value) == 1 and next(iter(value)).startswith("$"):
        (value,) = value.values()  # MongoDB's own export wraps numbers and dates
    return None if value is None else str(value).encode(errors="replace").decode()  # a note may hold half an emoji
