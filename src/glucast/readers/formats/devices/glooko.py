"""Glooko: a zip or folder of tables. Their names are English in every language, and their columns in a fixed order."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.files.raw import RawFile
from glucast.readers.formats.base import Context, Reader
from glucast.readers.formats.devices.events import Events, dose_kinds, shared_stamps
from glucast.readers.formats.devices.headers import Columns, locate, says, unit_columns
from glucast.readers.formats.stamps import Stamps
from glucast.readers.formats.values import folded, parse_numbers, unit_named
from glucast.vocabulary.logs import PatientLog

_FILE = re.compile(
    r"(?<![a-z])(cgm_carbs|manual_insulin|cgm|bg|bolus|basal|insulin|carbs|food|exercise|medication|notes|alarms)"
    r"_data(_\d+)?"
)
_SUBFOLDER = re.compile(r"(?i)(^|/)(insulin|manual)[ _]data$")
_DATE_RANGE = re.compile(r"[^\d:]+: ?\d+[-/.]\d+[-/.]\d+ - \d+[-/.]\d+[-/.]\d+")
_TIME = r"^(timestamp|zeitstempel|horodatage|marca de tiempo|tijdstempel|tidsstampel)"
_SERIAL = r"^(serial number|seriennummer|numero de serie|numero di serie|serienummer)$"
_NAMES = {
    "time": _TIME,
    "glucose": r"(glucose value|glukosewert)",
    "carbs": r"^(carbs( input)?|kohlenhydrataufnahme|kh) \(",
    "units": r"^(insulin delivered|abgegebenes insulin)",
    "duration": r"^(duration|dauer) \(",
    "rate": r"^rate\b",
}
_USUAL = {
    "cgm": {"glucose": 1},
    "bg": {"glucose": 1},
    "bolus": {"carbs": 3, "units": 5, "initial": 6, "extended": 7},
    "basal": {"type": 1, "duration": 2, "rate": 4, "units": 5},
    "carbs": {"carbs": 1},
    "food": {"carbs": 2, "fat": 3, "protein": 4, "energy": 5, "servings": 7},
    "manual_insulin": {"name": 1, "units": 2, "type": 3},
    "exercise": {"duration": 3},
}
_SUSPENDED = r"suspen|sospe|unterbr|ausgesetzt|angehalten|stop|paus|onderbr|interr"


def _group(file: RawFile) -> str:
    """The tables of one export. A browser adds the same ` (1)` to each name of a second one."""
    if not _FILE.search(file.stem.lower()):
        return file.name
    return _SUBFOLDER.sub("", file.folder) + "/" + _FILE.sub("*", file.stem.lower())


def _title_row(file: RawFile) -> int | None:
    rows = enumerate(file.rows[:10])
    return next((at for at, row in rows if any(map(_DATE_RANGE.fullmatch, row[1:])) and ":" in row[0]), None)


def _header_row(file: RawFile) -> int | None:
    if (title := _title_row(file)) is not None:
        below = [at for at, row in enumerate(file.rows) if at > title and any(row)]
        return next((at for at in below[:10] if re.match(_TIME, folded(file.rows[at][0]))), below[0] if below else None)
    if not _FILE.search(file.stem.lower()):
        return None
    # Someone's own `cgm_data.csv` is no Glooko table.
    return file.find_row(lambda row: re.match(_TIME, folded(row[0])) and re.match(_SERIAL, folded(row[-1])))


def _kind(file: RawFile, header: Sequence[str]) -> str | None:
    """From the file's name, or from its header if it was renamed."""
    if named := _FILE.search(file.stem.lower()):
        return named[1].replace("cgm_carbs", "carbs")
    header = [name for name in header if name]
    units = unit_columns(header)
    if units == [1]:
        return "cgm" if len(header) <= 3 else "bg"
    if units == [2] and len(header) >= 8:
        return "bolus"
    return "basal" if len(header) >= 6 and "%" in header[3] else None


def _read(files: Sequence[RawFile], context: Context) -> Iterator[PatientLog]:
    label, tables = context.file, {}
    for file in context.each(files):
        if (row := _header_row(file)) is None:
            raise GlucastError("it lacks the header of a Glooko table: export it again, or check `format`")
        if (kind := _kind(file, file.rows[row])) is None:
            raise GlucastError("it is a Glooko table under another name: add the whole export, as it was downloaded")
        if kind in _USUAL:  # the others are daily totals, alarms, notes and medication
            table, usual = file.table(row), {"time": 0} | _USUAL[kind]
            names = {role: pattern for role, pattern in _NAMES.items() if role in usual}
            tables[file] = kind, Columns(table, locate(list(table.columns), names, usual))
    context.file = label
    titles = [(file, _title_row(file)) for file, (kind, _) in tables.items() if kind == "cgm"]
    if len({folded(file.rows[row][0]) for file, row in titles if row is not None}) > 1:
        raise GlucastError("its tables name different people: give each person's export a folder")
    events = Events(context)
    stamps = shared_stamps([(file.name, columns["time"]) for file, (_, columns) in tables.items()], context)
    traces = []
    for file, own in zip(context.each(tables), stamps, strict=True):
        kind, columns = tables[file]
        if kind == "cgm":
            traces.append((own, _glucose(columns, context)))
        else:
            _ADD[kind](kind, columns, own, events, context)
    context.file = label
    if traces:
        events.glucose(*_joined(traces), "sensor")
    yield events.log()


def _joined(traces: Sequence[tuple[Stamps, pd.DataFrame]]) -> tuple[Stamps, pd.DataFrame]:
    """The parts of a long table, oldest first, for it may have been split within the hour that clocks repeat."""
    parts = [values.assign(clock=own.clock, offset_min=own.offset_min).dropna(subset="clock") for own, values in traces]
    parts = [part[::-1] if part["clock"].diff().median() < pd.Timedelta(0) else part for part in parts]
    whole = pd.concat(sorted(parts, key=lambda part: part["clock"].median().value))
    return Stamps(whole["clock"].to_numpy(), whole["offset_min"].to_numpy()), whole


def _glucose(columns: Columns, context: Context) -> pd.DataFrame:
    columns.require("glucose")
    written, values = columns["glucose"], parse_numbers(columns["glucose"])[0]
    # Low and High are written 0.1 and 111.1 mmol/L, or the same in mg/dL.
    if unit_named(columns.name("glucose")) == "mmol/L":
        low, high = (values > 0) & (values < 0.2), values == 111.1
    else:
        low, high = (values > 0) & (values <= 2), values >= 2000
    return context.glucose(written.mask(low, "Low").mask(high, "High"), columns.name("glucose"))


def _fingersticks(kind: str, columns: Columns, stamps: Stamps, events: Events, context: Context) -> None:
    events.glucose(stamps, _glucose(columns, context), "fingerstick")


def _boluses(kind: str, columns: Columns, stamps: Stamps, events: Events, context: Context) -> None:
    columns.require("units")
    parts = pd.concat([context.numbers(columns[part]) for part in ("initial", "extended")], axis=1)
    events.doses(stamps, context.numbers(columns["units"]).fillna(parts.sum(axis=1)), "bolus")
    _meals(kind, columns, stamps, events, context)


def _meals(kind: str, columns: Columns, stamps: Stamps, events: Events, context: Context) -> None:
    carbs_g = events.grams(context.numbers(columns["carbs"]), columns.name("carbs"))
    names = {"fat": "fat_g", "protein": "protein_g", "energy": "energy_kcal"}
    events.meals(stamps, carbs_g, kind, **{name: context.numbers(columns[role]) for role, name in names.items()})
    if (context.numbers(columns["servings"]).fillna(1) != 1).any():
        context.warn("the nutrients of a food are taken as written, and not multiplied by its number of servings")


def _basal(kind: str, columns: Columns, stamps: Stamps, events: Events, context: Context) -> None:
    duration_min, rate, units = (context.numbers(columns[role]) for role in ("duration", "rate", "units"))
    rate = rate.fillna(units / duration_min.where(duration_min > 0) * 60)
    rate = rate.mask(rate.isna() & says(columns["type"], _SUSPENDED), 0)
    ran = (duration_min != 0).to_numpy()
    lasted_min = duration_min.clip(upper=1440).to_numpy()[ran]
    events.basal({"time": context.utc(stamps[ran]), "rate_u_h": rate.to_numpy()[ran], "duration_min": lasted_min})


def _injections(kind: str, columns: Columns, stamps: Stamps, events: Events, context: Context) -> None:
    by_type, by_name = dose_kinds(columns["type"]), dose_kinds(columns["name"])
    kinds = np.where(by_type == "unknown", by_name, by_type)
    events.doses(stamps, context.numbers(columns["units"]), kinds, origin=kind)


def _exercise(kind: str, columns: Columns, stamps: Stamps, events: Events, context: Context) -> None:
    events.exercise(stamps, context.numbers(columns["duration"]))


_ADD: dict[str, Callable[[str, Columns, Stamps, Events, Context], None]] = {
    "bg": _fingersticks,
    "bolus": _boluses,
    "basal": _basal,
    "carbs": _meals,
    "food": _meals,
    "manual_insulin": _injections,
    "exercise": _exercise,
}

READER = Reader("glooko", lambda file: _header_row(file) is not None, _read, _group)
