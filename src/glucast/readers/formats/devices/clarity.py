"""Dexcom Clarity: one table of readings and typed-in events, under rows about the patient and the alerts."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from glucast.readers.files.raw import RawFile
from glucast.readers.formats.base import Context, Reader
from glucast.readers.formats.devices.events import Events, clock_minutes, count_timeless, dose_kinds
from glucast.readers.formats.devices.headers import Columns, header_row, locate, says, unit_columns
from glucast.readers.formats.plain.columns import candidates
from glucast.readers.formats.values import as_text, limit_side, parse_numbers
from glucast.vocabulary.logs import PatientLog
from glucast.vocabulary.units import Bools, Floats

_STAMP_PATTERN = r"\(\w{4}-\w\w-\w\w ?\w ?\w\w:\w\w:\w\w\)"  # (YYYY-MM-DDThh:mm:ss), in any language's letters
_NAMES = {
    "time": _STAMP_PATTERN,
    "event": r"^(event type|ereignisart|type d.evenement|tipo di evento|tipo de evento)",
    "subtype": r"subtype|unterart|sous-type|sottotipo|subtipo",
    "glucose": r"(mg/dl|mmol/l)\W*$",
    "insulin": r"insulin",
    "carbs": r"^carb|\((g|gram\w*)\)",
    "duration": r"\(hh:mm:ss\)",
    "counter": r"transmitter time|transmitterzeit|ora trasmettitore",
}
_USUAL = {"time": 1, "event": 2, "subtype": 3, "glucose": 7, "insulin": 8, "carbs": 9, "duration": 10, "counter": 12}
_SENSOR = r"^(egv|vge)?$|estim|geschat|stimat"
_METER = r"[ck]alib|etalon|blood|blut|fasting|finger"
_ALERT = r"^(alert|alarm|warnung|avviso|waarschuwing|varning)"
_EXERCISE = r"exerci|activ|aktiv|attiv|sport|bewegung|beweging|training|ejercicio|esercizio|motion|traning|liikunta"


def _is_header(row: list[str]) -> bool:
    if [name.lower() for name in row[2:4]] == ["event type", "event subtype"] and len(row) >= 12:
        return "id" not in candidates(row, {})
    if not (units := unit_columns(row)):
        return False
    if units == [7, 11] and len(row) >= 12 and "/min" in row[11].lower():
        return True
    # With a column of ids, it is a table that someone made of several exports.
    return len(row) > 3 and bool(re.search(_STAMP_PATTERN, " ".join(row))) and "id" not in candidates(row, {})


def _read(files: Sequence[RawFile], context: Context) -> Iterator[PatientLog]:
    (file,) = files
    row = header_row(file, _is_header, "Dexcom Clarity")
    columns = Columns.load(file, row, locate(file.rows[row], _NAMES, _USUAL))
    columns.require("time", "glucose")
    about_the_patient = ~columns.filled("time", "insulin", "carbs", "counter") & ~says(columns["event"], "^egv$")
    columns = columns.where(~about_the_patient & ~says(columns["event"], _ALERT))
    stamps, events = context.stamps(columns["time"]), Events(context)
    count_timeless(context, stamps, columns.table.index, columns.filled("glucose", "insulin", "carbs"))

    counter_s = _counter_s(columns["counter"])
    sensor = _from_the_sensor(columns, np.isfinite(counter_s))
    glucose = context.glucose(_with_known_limits(columns, sensor), columns.name("glucose"))
    events.glucose(stamps[sensor], glucose[sensor], "sensor", order=counter_s[sensor])
    events.glucose(stamps[~sensor], glucose[~sensor], "fingerstick")
    events.doses(stamps, context.numbers(columns["insulin"]), dose_kinds(columns["subtype"]))
    events.meals(stamps, events.grams(context.numbers(columns["carbs"]), columns.name("carbs")))
    exercise = says(columns["event"], _EXERCISE)
    events.exercise(stamps[exercise], clock_minutes(columns["duration"][exercise], context))
    yield events.log()


def _counter_s(column: pd.Series) -> Floats:
    """Plain digits, as Clarity writes them, are cast directly: `parse_numbers` is slow where no value repeats."""
    text = as_text(column)
    digits = pc.if_else(pc.ascii_is_decimal(text), text, None)
    if digits.null_count > len(text) / 2:
        return parse_numbers(column, whole=True)[0]
    return pc.cast(digits, pa.float64()).to_numpy(zero_copy_only=False)


def _from_the_sensor(columns: Columns, counted: Bools) -> Bools:
    """In an unknown language, the readings are the event that has a transmitter time, or else the commonest."""
    event = columns["event"]
    possible = columns.filled("glucose") & ~says(event, _METER)
    sensor = possible & (says(event, _SENSOR) | event.isin(event[possible & counted].unique()).to_numpy())
    if possible.any() and not sensor.any():
        return possible & (event == event[possible].mode().iloc[0]).to_numpy()
    return sensor


def _with_known_limits(columns: Columns, sensor: Bools) -> pd.Series:
    """In an unknown language, Low and High stand in the subtype too, and the readings before them tell them apart."""
    glucose = columns["glucose"]
    words = glucose[sensor & (glucose == columns["subtype"]).to_numpy()].unique()
    if not (unknown := [word for word in words if not limit_side(word) and not re.search(r"\d", word)]):
        return glucose
    values = pd.Series(parse_numbers(glucose)[0], glucose.index).where(sensor)
    before = values.ffill().bfill() * (18 if values.median() < 30 else 1)
    for word in unknown[:2]:
        around_mgdl = before[glucose == word].median()
        if around_mgdl < 80 or around_mgdl > 300:
            glucose = glucose.mask(glucose == word, "Low" if around_mgdl < 80 else "High")
    return glucose


READER = Reader("dexcom-clarity", lambda file: file.find_row(_is_header) is not None, _read)
