"""Eversense: one sheet of sensor readings, each with its unit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from glucast.readers.files.raw import RawFile
from glucast.readers.formats.base import Context, Reader
from glucast.readers.formats.devices.events import Events, glucose_by_unit
from glucast.readers.formats.devices.headers import header_row, load_diary, locate, names_no_patient, says
from glucast.vocabulary.logs import PatientLog

_NAMES = {
    "date": r"^event ?date ?str$",
    "time": r"^event ?time ?str$",
    "value": r"^value\b",
    "unit": r"^unit ?measure ?val$",
    "event": r"^(event ?)?type",
}
_METER = r"calib|finger|blood|meter|manual|\bbgm?\b"


def _is_header(row: list[str]) -> bool:
    return locate(row, _NAMES, {}).keys() >= {"date", "time", "value", "unit"} and names_no_patient(row)


def _read(files: Sequence[RawFile], context: Context) -> Iterator[PatientLog]:
    (file,) = files
    columns = load_diary(file, header_row(file, _is_header, "Eversense"), context, _NAMES, {})
    columns = columns.where(columns.filled("value"))
    stamps, events = columns.stamps(context), Events(context)
    glucose, meter = glucose_by_unit(columns["value"], columns["unit"], context), says(columns["event"], _METER)
    events.glucose(stamps[~meter], glucose[~meter], "sensor")
    events.glucose(stamps[meter], glucose[meter], "fingerstick")
    yield events.log()


READER = Reader("eversense", lambda file: file.find_row(_is_header) is not None, _read)
