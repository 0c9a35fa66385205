"""Nightscout's entries, treatments and profiles: saved from its API, stored by `glucast pull`, or as tables."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.files.raw import RawFile, under_header
from glucast.readers.formats.base import EVERY_GROUP, Context, Reader
from glucast.readers.formats.devices.events import Events, shared_stamps, utc_minutes
from glucast.readers.formats.devices.headers import says
from glucast.readers.formats.devices.nightscout_profile import Profiles
from glucast.readers.formats.devices.nightscout_treatments import AMOUNTS, WORDS, add_basal, add_treatments
from glucast.readers.formats.devices.records import Record, as_table, letters, load_records, text, with_fields
from glucast.readers.formats.plain.columns import is_header
from glucast.readers.formats.stamps import Stamps, join_date_and_clock, parse_stamps
from glucast.readers.formats.values import parse_numbers, unit_named
from glucast.vocabulary.logs import PatientLog

_ENTRY = ("date", "dateString", "sgv", "mbg", "type", "device", "isValid")
_TREATMENT = ("created_at", "date", "isValid", *AMOUNTS, *WORDS)
_ALIASES = {"glucosemgdl": "sgv", "glucosemmoll": "sgv", "insulinu": "insulin", "carbsg": "carbs"}
_FIELD = re.compile(r'"(sgv|mbg|eventType|defaultProfile|carbratio)"\s*:')
_LOWEST_MGDL = 20  # below are the sensor's status codes
_LOW_MGDL, _HIGH_MGDL = 39, 401  # what uploaders write for a Dexcom's Low and High

Part = tuple[pd.DataFrame, Stamps]  # entries if it has `sgv`, and else treatments


def _group(file: RawFile) -> str:
    """`entries.json` goes with `treatments.json`, as do all the months of a pull."""
    if "profile" in file.stem.lower() and ".json" in file.basename.lower():
        return EVERY_GROUP
    return file.folder + "/" + re.sub(r"entries|treatments|^sgv", "*", re.sub(r"s-\d{4}-\d\d$", "s", file.stem.lower()))


def _recognises(file: RawFile) -> bool:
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


def _read(files: Sequence[RawFile], context: Context) -> Iterator[PatientLog]:
    own = [file for file in files if _group(file) != EVERY_GROUP]
    shared = [file for file in files if file not in own]
    # The profiles beside the files are theirs. Those of other folders may be other people's.
    shared = [file for file in shared if own[0].folder == file.folder] or [
        file for file in shared if f"{own[0].folder}/".startswith(f"{file.folder}/".lstrip("/"))
    ]
    label, documents = context.file, list[Record]()
    parts = {
        file: list(_json_parts(file, documents, context) if file.kind == "json" else _table_parts(file, context))
        for file in context.each([*shared, *own])
    }
    profiles = Profiles(documents)
    context.format_zone = profiles.zone()
    events, treatments, last_reading = Events(context), [], -np.inf
    for file in context.each(parts):
        for table, stamps in parts[file]:
            valid = ~says(table["isValid"], "^false")
            context.not_understood(table.index[valid & np.isnat(stamps.clock)])
            if "sgv" in table:
                _add_entries(table[valid], stamps[valid], events, context)
                last_reading = float(np.nanmax(utc_minutes(context, stamps), initial=last_reading))
            else:
                treatments.append(add_treatments(table[valid], stamps[valid], events, context))
    context.file = label
    if treatments:
        add_basal(pd.concat(treatments), profiles, last_reading, events, context)
    yield events.log(uploaded=True)


def _json_parts(file: RawFile, documents: list[Record], context: Context) -> Iterator[Part]:
    records, entries, treatments = load_records(file, context), [], []
    for number, record in enumerate(records):
        if "sgv" in record or ("mbg" in record and "eventType" not in record):
            entries.append(number)
        elif "store" in record or "carbratio" in record:
            documents.append(record)
        elif "eventType" in record or "insulin" in record or "carbs" in record:
            treatments.append(number)
        elif record.get("type") in (None, "sgv") and "created_at" not in record:
            context.not_understood([number])
    for numbers, fields in ((entries, _ENTRY), (treatments, _TREATMENT)):
        if numbers:
            table = as_table(records, numbers, fields)
            yield table, _stamps(table, context)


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
        epoch_ms = np.full(len(table), np.nan)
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


def _add_entries(table: pd.DataFrame, stamps: Stamps, events: Events, context: Context) -> None:
    unit = table.attrs.get("unit", "mg/dL")  # `sgv` is in mg/dL even on a site that shows mmol/L
    values = parse_numbers(table["sgv"])[0]
    small = values < _LOWEST_MGDL
    in_mmol = np.mean(values[small] % 1 > 0) > 0.5 and small.mean() > 0.5 if small.any() else False
    sgv = table["sgv"] if in_mmol or (unit == "mmol/L" and small.mean() > 0.5) else table["sgv"].mask(small)
    if not in_mmol:
        context.not_understood(table.index[small & (values % 1 > 0) & (unit == "mg/dL")])
    glucose = context.glucose(sgv, unit)
    # A sensor that reads beyond these values means them as they are.
    if not (glucose["mgdl"] < _LOW_MGDL).any() and not (glucose["mgdl"] > _HIGH_MGDL).any():
        glucose["at_limit"] |= glucose["mgdl"].isin([_LOW_MGDL, _HIGH_MGDL])
    meter, other = says(table["type"], "^mbg"), says(table["type"], "^cal")
    sensor = ~meter & ~other
    events.glucose(stamps[sensor], glucose[sensor], "sensor", origin=text(table["device"])[sensor])
    pricked_mgdl = context.numbers(table["mbg"]).fillna(glucose["mgdl"].where(meter))
    pricked = pd.DataFrame({"mgdl": pricked_mgdl.where(pricked_mgdl >= _LOWEST_MGDL), "at_limit": False})
    events.glucose(stamps, pricked, "fingerstick")


READER = Reader("nightscout", _recognises, _read, _group)
