"""The SiDiary CSV of xDrip+ and Spike: all readings, then all calibrations, then all treatments."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from glucast.readers.files.raw import RawFile
from glucast.readers.formats.base import Context, Reader
from glucast.readers.formats.devices.events import LONG_ACTING_BRANDS, Events
from glucast.readers.formats.devices.headers import header_row, load_diary, locate, names_no_patient, says
from glucast.vocabulary.logs import PatientLog

_NAMES = {
    "date": r"^day$",
    "time": r"^time$",
    "sensor": r"^udt cgms$",
    "calibration": r"^bg level$",
    "carbs": r"^ch gr$",
    "insulin": r"^bolus$",
    "remark": r"^remark",
}
_SAYS_LONG_ACTING = rf"^\W*({LONG_ACTING_BRANDS}|long.?acting)"  # further on, a remark may be about another dose


def _is_header(row: list[str]) -> bool:
    found = locate(row, _NAMES, {}).keys()
    return bool(found & {"sensor", "carbs"}) and found >= {"date", "time"} and names_no_patient(row)


def _read(files: Sequence[RawFile], context: Context) -> Iterator[PatientLog]:
    (file,) = files
    row = header_row(file, _is_header, "xDrip+")
    # The app does not quote a remark, so one that starts with a quote would swallow the rows after it.
    as_exported = file.delimiter == ";" and [name for name in file.rows[row] if name][-1].upper() == "REMARK"
    columns = load_diary(file, row, context, _NAMES, {}, quoted=not as_exported)
    columns = columns.where(columns.filled("sensor", "calibration", "carbs", "insulin"))  # the rest are remarks
    stamps, events = columns.stamps(context), Events(context)
    events.glucose(stamps, context.glucose(columns["sensor"]), "sensor")
    events.glucose(stamps, context.glucose(columns["calibration"]), "fingerstick")
    units = context.numbers(columns["insulin"])
    events.doses(stamps, units, _kinds(units, columns["remark"], context))
    events.meals(stamps, context.numbers(columns["carbs"]))
    yield events.log()


def _kinds(units: pd.Series, remarks: pd.Series, context: Context) -> np.ndarray:
    """`BOLUS` holds whatever insulin was logged."""
    long_acting = says(remarks, _SAYS_LONG_ACTING)
    if context.settings.long_acting_from_u is not None:
        return np.where(long_acting, "long_acting", "unknown")
    if (units[~long_acting] > 0).any():
        context.warn(
            "it does not name the kind of insulin, so doses are taken as boluses; if long-acting insulin was logged "
            "too, set `long_acting_from_u` in source.yaml to the size from which a dose is long-acting"
        )
    return np.where(long_acting, "long_acting", "bolus")


READER = Reader("xdrip", lambda file: file.find_row(_is_header) is not None, _read)
