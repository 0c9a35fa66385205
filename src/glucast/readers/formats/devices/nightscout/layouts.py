"""The layouts in which Nightscout's records are saved, each as tables of entries or treatments with their times."""

from __future__ import annotations

import re
import zlib
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.files.raw import RawFile, under_header
from glucast.readers.formats.base import Context
from glucast.readers.formats.devices.events import shared_stamps
from glucast.readers.formats.devices.nightscout.treatments import AMOUNTS, WORDS
from glucast.readers.formats.devices.records import (
    Numbered,
    Record,
    letters,
    numbered_records,
    tables_by_kind,
    text,
    with_fields,
)
from glucast.readers.formats.plain.columns import is_header
from glucast.readers.formats.stamps import Stamps, join_date_and_clock, parse_stamps
from glucast.readers.formats.values import parse_numbers, unit_named

_ENTRY = ("date", "dateString", "sgv", "mbg", "type", "device", "isValid")
_TREATMENT = ("created_at", "date", "isValid", *AMOUNTS, *WORDS)
_ALIASES = {"glucosemgdl": "sgv", "glucosemmoll": "sgv", "insulinu": "insulin", "carbsg": "carbs"}
_FIELD = re.compile(r'"(sgv|mbg|eventType|defaultProfile|carbratio)"\s*:')

Part = tuple[pd.DataFrame, Stamps]  # entries if it has `sgv`, and else treatments


def recognises(file: RawFile) -> bool:
    if file.kind != "json":
        first = file.find_row(_is_entry)
        headless = first is not None and first < 5 and not any(is_header(row, {}) for row in file.rows[:first])
        return headless or file.find_row(_is_header) is not None
    named = re.match(r"(entries|treatments|profile)", file.stem.lower())
    dosed = re.search(r'"created_at"\s*:', file.head) and re.search(r'"(insulin|carbs)"\s*:', file.head)
    return bool(_FIELD.search(file.head) or dosed or (named and re.match(r'\s*\[\s*(\]|\{[^}]*"_id")', file.head)))


def _is_header(row: list[str]) -> bool:
    if not re.search(r"(?i)sgv|created_at|trend|event type", " ".join(row)):
        return False
    names = {letters(_ALIASES.get(letters(name), name)) for name in row}
    layouts = ("sgv date datestring", "createdat eventtype", "date time sgv type device trend id")
    return any(names >= set(layout.split()) for layout in (*layouts, "date time eventtype insulin carbs notes id"))


def _is_entry(row: list[str]) -> bool:
    """A line of the server's entries.csv, which has no header: dateString, date, sgv, direction, device."""
    if len(row) < 4 or any(row[5:]) or not re.search(r"\d:\d\d", row[0]):
        return False
    return bool(re.fullmatch(r"\d{13}(\.0+)?|\d(\D\d{3}){4}|\d[.,]\d+[eE]\+?12", row[1]))


def read_parts(file: RawFile, documents: list[Record], context: Context) -> list[Part]:
    """The file's entries and treatments. Its profiles are added to `documents`."""
    if file.kind != "json":
        return [(_slimmed(table), stamps) for table, stamps in _table_parts(file, context)]
    fields = {"entries": _ENTRY, "treatments": _TREATMENT}
    tables = tables_by_kind(_sorted_records(file, documents, context), fields, _slimmed)
    return [(table, _stamps(table, context)) for table in tables.values()]


def _sorted_records(file: RawFile, documents: list[Record], context: Context) -> Iterator[tuple[str, Numbered]]:
    for number, record in numbered_records(file, context):
        if "sgv" in record or ("mbg" in record and "eventType" not in record):
            yield "entries", (number, record)
        elif "store" in record or "carbratio" in record:
            documents.append(record)
        elif "eventType" in record or "insulin" in record or "carbs" in record:
            yield "treatments", (number, record)
        elif record.get("type") in (None, "sgv") and "created_at" not in record:
            context.not_understood([number])


def _slimmed(table: pd.DataFrame) -> pd.DataFrame:
    """Entries without their long texts: a number stands for `device`, and a sound `date` needs no `dateString`."""
    if "sgv" not in table:
        return table
    epoch_ms = parse_numbers(table["date"])[0]
    sound = (epoch_ms > 1e12) & (epoch_ms < 5e12) & (epoch_ms % 1e7 != 0)
    codes, devices = pd.factorize(text(table["device"]))
    numbers = np.array([zlib.crc32(device.encode()) for device in devices], np.int64)
    return table.assign(dateString=text(table["dateString"]).mask(sound, ""), device=numbers[codes])


def _table_parts(file: RawFile, context: Context) -> Iterator[Part]:
    cells = file.cells()
    if (first := file.find_row(_is_header)) is None:
        if cells.shape[1] < 3:
            raise GlucastError("it is not laid out as Nightscout's files are: export it again, or check `format`")
        table = cells.loc[file.find_row(_is_entry) or 0 :, :2].set_axis(["dateString", "date", "sgv"], axis=1)
        table = with_fields(table[(table != "").any(axis=1)], _ENTRY, {})
        yield table, _stamps(table, context)
        return
    # One exporter writes entries and treatments as two tables in a file, with local dates and times.
    cells = cells[~cells[0].str.startswith("#") | (cells.index == first)]
    rows = cells.index[cells[0].str.fullmatch(r"\D+") | (cells.index == first)]
    starts = [row for row in rows[:200] if _is_header(cells.loc[row].tolist())]
    tables, local = [], {}
    for start, end in pairwise([*starts, cells.index[-1] + 1]):
        body = under_header(cells.loc[start : end - 1], start)
        is_entries = any(letters(_ALIASES.get(letters(name), name)) == "sgv" for name in body.columns)
        tables.append(with_fields(body, _ENTRY if is_entries else _TREATMENT, _ALIASES))
        tables[-1].attrs["unit"] = next(filter(None, map(unit_named, body.columns)), "mg/dL")
        if not {"datestring", "createdat"} & set(map(letters, body.columns)):
            clocks = with_fields(body, ["time"], {})["time"]
            local[start] = join_date_and_clock(tables[-1]["date"], clocks)
    stamps = dict(zip(local, shared_stamps([(file.name, each) for each in local.values()], context), strict=True))
    for start, table in zip(starts, tables, strict=True):
        yield table, stamps[start] if start in stamps else _stamps(table, context)


def _stamps(table: pd.DataFrame, context: Context) -> Stamps:
    """An entry goes by its `date` and a treatment by its `created_at`. Each stands in where the other fails."""
    written = text(table["dateString" if "sgv" in table else "created_at"])
    epoch = parse_numbers(table["date"])[0]
    if np.isnan(epoch).any():
        written = written.mask(np.isnan(epoch) & (written == ""), text(table["date"]))
    epoch_ms = np.where(epoch < 1e11, epoch * 1000, epoch)
    if (written != "").any() and np.mean(epoch_ms % 1e7 == 0) > 0.5:  # a spreadsheet kept six digits of it
        epoch_ms[epoch_ms % 1e7 == 0] = np.nan
    stamps = parse_stamps(pd.Series(epoch_ms))
    clock, offset_min = stamps.clock.copy(), stamps.offset_min.copy()
    rows = np.flatnonzero((written != "").to_numpy() & (np.isnat(clock) | ("sgv" not in table)))
    if len(rows):
        spelt = parse_stamps(written.iloc[rows], context.settings.dayfirst)
        if spelt.note:
            context.warn(spelt.note)
        read = ~np.isnat(spelt.clock) & (np.isnat(clock[rows]) | np.isfinite(spelt.offset_min))
        # The server takes a time without an offset for UTC, and a spreadsheet drops the Z.
        clock[rows[read]], offset_min[rows[read]] = spelt.clock[read], np.nan_to_num(spelt.offset_min[read])
    return Stamps(clock, offset_min)
