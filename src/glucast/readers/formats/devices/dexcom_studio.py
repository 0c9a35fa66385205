"""Dexcom Studio: lists of readings, meter values and events side by side, so a row's cells are unrelated."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.files.raw import RawFile
from glucast.readers.formats.base import Context, Reader
from glucast.readers.formats.devices.events import Events, shared_stamps
from glucast.readers.formats.devices.headers import Columns, header_row, load_diary, locate, names_no_patient, says
from glucast.readers.formats.stamps import Stamps, parse_stamps
from glucast.vocabulary.logs import PatientLog
from glucast.vocabulary.units import Floats

_NAMES = {
    "internal time": r"^glucose ?internal ?time",
    "glucose time": r"^glucose ?display ?time",
    "glucose": r"^glucose ?value",
    "meter time": r"^meter ?display ?time",
    "meter": r"^meter ?value",
    "event time": r"^event ?time",
    "event": r"^event ?type",
    "description": r"^event ?description",
}


def _is_header(row: list[str]) -> bool:
    found = locate(row, _NAMES, {}).keys()
    return found >= {"glucose time", "glucose"} and bool(found & {"meter", "description"}) and names_no_patient(row)


def _read(files: Sequence[RawFile], context: Context) -> Iterator[PatientLog]:
    (file,) = files
    columns = load_diary(file, header_row(file, _is_header, "Dexcom Studio"), context, _NAMES, {})
    lists = {name: columns.where(columns.filled(name)) for name in ("glucose", "meter", "event")}
    times = [(file.name, rows[f"{name} time"]) for name, rows in lists.items()]
    stamps, events = dict(zip(lists, shared_stamps(times, context), strict=True)), Events(context)
    sensor, meter = (context.glucose(lists[name][name], columns.name(name)) for name in ("glucose", "meter"))
    events.glucose(stamps["glucose"], sensor, "sensor", order=_receiver_clock(lists["glucose"]["internal time"]))
    events.glucose(stamps["meter"], meter, "fingerstick")
    _typed_in(lists["event"], stamps["event"], events, context)
    yield events.log()


def _receiver_clock(internal_times: pd.Series) -> Floats | None:
    """It is hours off, but never set back, so it puts a repeated hour in order."""
    try:
        return (parse_stamps(internal_times).clock - np.datetime64("2000-01-01")) / np.timedelta64(1, "s")
    except GlucastError:
        return None


def _typed_in(columns: Columns, stamps: Stamps, events: Events, context: Context) -> None:
    """The amount stands in a text: `Carbs 40 grams`, `Insulin 4.50 units`, `Exercise Light (30 minutes)`."""
    amounts = context.numbers(columns["description"].str.extract(r"(\d+(?:[.,]\d+)?)")[0])
    carbs, insulin, exercise = (says(columns["event"], word) for word in ("^carb", "^insulin", "^exercise"))
    known = (carbs | insulin | exercise) & amounts.notna().to_numpy() | says(columns["event"], "^health")
    context.not_understood(columns.table.index[~known])
    events.meals(stamps, amounts.where(carbs))
    events.doses(stamps, amounts.where(insulin), "unknown")
    events.exercise(stamps, amounts.where(exercise))


READER = Reader("dexcom-studio", lambda file: file.find_row(_is_header) is not None, _read)
