"""Tidepool: records of many types, as its API or its export gives them, in JSON or a workbook with a sheet a type."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from glucast.readers.files.raw import RawFile, under_header
from glucast.readers.formats.base import Context, Reader
from glucast.readers.formats.devices.basal import LONGEST_RATE_MIN, rate_rows
from glucast.readers.formats.devices.events import Events, clock_minutes, dose_kinds, utc_minutes
from glucast.readers.formats.devices.headers import says
from glucast.readers.formats.devices.records import (
    Numbered,
    letters,
    numbered_records,
    tables_by_kind,
    text,
    with_fields,
    zone_named,
)
from glucast.readers.formats.stamps import Stamps
from glucast.readers.formats.values import folded, unit_named
from glucast.vocabulary.logs import PatientLog

_FIELDS = {
    "cbg": ("value", "units", "annotations", "deviceId"),
    "smbg": ("value", "units", "annotations", "subType"),
    "bolus": ("normal", "extended", "duration", "localTime"),
    "basal": ("rate", "deliveryType", "duration", "localTime"),
    "insulin": ("dose", "dose.total", "formulation", "formulation.simple.actingType"),
    "wizard": ("carbInput", "carbUnits"),
    "food": ("nutrition", "nutrition.carbohydrate.net"),
    "physicalActivity": ("duration", "duration.value", "duration.units"),
    "upload": ("timezone",),
}
_ALIASES = {"zulutime": "time", "tidepooldatatype": "type", "tidepoolwizardtype": "type", "durationmins": "duration"}
_OWN_TYPE = re.compile(r'"type"\s*:\s*"(cbg|smbg|wizard|deviceEvent|pumpSettings|cgmSettings|dosingDecision)"')
_NUMBER = r"\W+?(\d+(?:\.\d+)?)"
_INCOMPLETE = "Tidepool says that this export is incomplete: export shorter periods, and add them all"

Part = tuple[str, pd.DataFrame]


def _recognises(file: RawFile) -> bool:
    if file.kind == "json":
        has = [bool(re.search(rf'"{key}"\s*:', file.head)) for key in ("time", "type", "uploadId", "created_at")]
        vague = re.search(r'"type"\s*:\s*"(basal|bolus|food|upload)"', file.head) and not has[3]
        return has[0] and has[1] and bool(has[2] or vague or _OWN_TYPE.search(file.head))
    if file.kind == "workbook":
        return "NO DATA" in file.sheets or any(_header_row(sheet) is not None for sheet in file.sheets.values())
    return file.find_row(_is_header) is not None


def _is_header(row: Sequence[str]) -> bool:
    if not re.search(r"(?i)upload ?id|zulu", " ".join(row)):
        return False
    return {"time", "type"} <= {_ALIASES.get(letters(name), letters(name)) for name in row}


def _header_row(cells: pd.DataFrame) -> int | None:
    return next((row for row in cells.index[:10] if _is_header(cells.loc[row].tolist())), None)


def _read(files: Sequence[RawFile], context: Context) -> Iterator[PatientLog]:
    (file,) = files
    events = Events(context)
    for kind, table in _json_parts(file, context) if file.kind == "json" else _sheet_parts(file, context):
        if kind == "upload":
            zones = text(table["timezone"]).iloc[np.argsort(text(table["time"]).to_numpy())[::-1]]
            context.format_zone = next(filter(None, map(zone_named, zones)), None)
            continue
        written = context.stamps(table["time"])
        stamps = Stamps(written.clock, np.nan_to_num(written.offset_min))  # a workbook's Zulu Time has no Z
        context.not_understood(table.index[np.isnat(stamps.clock)])
        _add(kind, table, stamps, events, context)
    yield events.log(uploaded=True)


def _json_parts(file: RawFile, context: Context) -> Iterable[Part]:
    fields = {kind: ("time", *names) for kind, names in _FIELDS.items()}
    return tables_by_kind(_wanted_records(file, context), fields).items()


def _wanted_records(file: RawFile, context: Context) -> Iterator[tuple[str, Numbered]]:
    for number, record in numbered_records(file, context):
        if kind := _kind_named(str(record.get("type"))):
            yield kind, (number, record)
        elif "exportError" in record:
            context.warn(_INCOMPLETE)
        elif not record.get("type"):
            context.not_understood([number])
        if _is_bolus(record.get("bolus")):  # a wizard may hold its own
            yield "bolus", (number, record["bolus"])


@lru_cache
def _kind_named(name: str) -> str | None:
    return next((kind for kind in _FIELDS if kind.lower() == letters(folded(name))), None)


def _is_bolus(value: object) -> bool:
    return isinstance(value, dict) and value.get("type") == "bolus"


def _sheet_parts(file: RawFile, context: Context) -> Iterator[Part]:
    if "EXPORT ERROR" in file.sheets:  # it is hidden when all went well
        context.warn(_INCOMPLETE)
    for cells in file.sheets.values() or [file.cells()]:
        if (row := _header_row(cells)) is None:
            continue
        table = under_header(cells, row)
        kinds = text(with_fields(table, ["type"], _ALIASES)["type"]).str.lower()
        context.not_understood(table.index[~kinds.str.fullmatch(r"[a-z]+(\.[a-z]+)?")])
        for kind, fields in _FIELDS.items():
            if (rows := kinds == kind.lower()).any():
                yield kind, with_fields(table[rows], ("time", *fields), _ALIASES)


def _add(kind: str, table: pd.DataFrame, stamps: Stamps, events: Events, context: Context) -> None:
    if kind in ("cbg", "smbg"):
        _add_glucose(table, stamps, events, context)
    elif kind == "bolus":
        events.doses(stamps, context.numbers(table["normal"]), "bolus")
        events.doses(stamps, context.numbers(table["extended"]), "bolus", _duration_min(table, context))
    elif kind == "basal":
        rate = context.numbers(table["rate"]).mask(says(table["deliveryType"], "suspend"), 0).to_numpy()
        duration_min = _duration_min(table, context).to_numpy()
        context.not_understood(table.index[(duration_min < 0) | (duration_min > LONGEST_RATE_MIN)])
        events.basal(rate_rows(utc_minutes(context, stamps), rate, duration_min.clip(max=LONGEST_RATE_MIN)))
    elif kind == "insulin":
        units = _nested(table["dose"], "total").fillna(context.numbers(table["dose.total"]))
        events.doses(
            stamps, units, dose_kinds(text(table["formulation"]) + text(table["formulation.simple.actingType"]))
        )
    elif kind == "wizard":
        carbs, exchanges = context.numbers(table["carbInput"]), says(table["carbUnits"], "exchange")
        events.meals(stamps, carbs.mask(exchanges, events.grams(carbs.where(exchanges), "exchanges")), kind)
    elif kind == "food":
        food = table["nutrition"]
        carbs_g = _nested(food, r"carbohydrate[^}]*\bnet").fillna(context.numbers(table["nutrition.carbohydrate.net"]))
        others = {"fat_g": r"\bfat[^}]*total", "protein_g": r"protein[^}]*total", "fibre_g": "dietaryFiber"}
        events.meals(stamps, carbs_g, kind, **{name: _nested(food, path) for name, path in others.items()})
    else:
        events.exercise(stamps, _exercise_min(table, context))


def _add_glucose(table: pd.DataFrame, stamps: Stamps, events: Events, context: Context) -> None:
    written = text(table["units"])
    units = written.map({each: unit_named(each) or "" for each in written.unique()})
    for unit in units.unique():
        rows = (units == unit).to_numpy()
        glucose = context.glucose(table["value"][rows], unit)
        context.not_understood(glucose.index[glucose["mgdl"].isna()])
        glucose["at_limit"] |= says(table["annotations"][rows], "out-of-range")
        if "deviceId" in table:
            events.glucose(stamps[rows], glucose, "sensor", origin=text(table["deviceId"][rows]))
        else:
            scanned = says(table["subType"][rows], "scan")
            events.glucose(stamps[rows][scanned], glucose[scanned], "scan")
            events.glucose(stamps[rows][~scanned], glucose[~scanned], "fingerstick")


def _duration_min(table: pd.DataFrame, context: Context) -> pd.Series:
    """The export, which adds `localTime`, has minutes under the key where the API has milliseconds."""
    duration = context.numbers(table["duration"])
    return duration if (text(table["localTime"]) != "").any() else duration / 60_000


def _exercise_min(table: pd.DataFrame, context: Context) -> pd.Series:
    """The API gives a value and its unit, and the export a spreadsheet's duration."""
    written = text(table["duration"])
    value = _nested(written, "value").fillna(context.numbers(table["duration.value"]))
    unit = written + text(table["duration.units"])
    per_unit = np.select([says(unit, "hours"), says(unit, "minutes"), says(unit, "seconds")], [60, 1, 1 / 60], np.nan)
    return (value * per_unit).fillna(clock_minutes(written.where(value.isna(), ""), context))


def _nested(column: pd.Series, path: str) -> pd.Series:
    """A number within a field that is nested in one layout, and JSON or Python text in the others."""
    return text(column).str.extract(path + _NUMBER)[0].astype(float)


READER = Reader("tidepool", _recognises, _read)
