"""The Jaeb Center's study tables: RT-CGM, DirecNet, REPLACE-BG, DCLP3 and DCLP5. A table holds every patient."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from glucast.readers.files.raw import RawFile
from glucast.readers.formats.base import SENSOR_LIMITS_MGDL, Context, Reader
from glucast.readers.formats.datasets.named import header_row, named_table
from glucast.readers.formats.plain.columns import is_header
from glucast.readers.formats.plain.people import rows_by_id
from glucast.readers.formats.stamps import join_date_and_clock
from glucast.vocabulary.logs import PatientLog

Pieces = list[tuple[str, pd.DataFrame]]  # a log's table, and its columns but for the time, for every row

_DAYS = "devicedttmdaysfromenroll"
_ENROLMENT = pd.Timestamp("2015-01-01")  # REPLACE-BG has day numbers and no dates
_TIME_COLUMNS = (("devicedttm",), ("readingdt", "readingtm"), (_DAYS, "devicetm"), ("datadttm",))
_OPTIONAL = ("datadttm_adjusted", "meterbg", "recordtype", "highlowindicator", "extended", "duration", "basaltype")
_MS_PER_MIN = 60_000


def _sensor(column: pd.Series, context: Context) -> pd.DataFrame:
    glucose = context.glucose(column, "mg/dL")
    beyond = glucose["mgdl"].isin([39, 401])  # Dexcom's Low and High
    mgdl = glucose["mgdl"].mask(beyond, glucose["mgdl"].clip(*SENSOR_LIMITS_MGDL))
    return pd.DataFrame({"mgdl": mgdl, "at_limit": glucose["at_limit"] | beyond, "kind": "sensor"})


def _glucose(table: pd.DataFrame, column: str, context: Context) -> Pieces:
    values = table[column]
    if "recordtype" in table:  # the meters' table also has ketones, in mmol/L
        values = values.mask(table["recordtype"].str.lower().str.contains("ketone"))
    glucose = _sensor(values, context)
    if "recordtype" in table:
        glucose["kind"] = glucose["kind"].where(table["recordtype"].str.upper() == "CGM", "fingerstick")
    if "highlowindicator" in table:
        limit = context.numbers(table["highlowindicator"]).map({2: SENSOR_LIMITS_MGDL[0], 1: SENSOR_LIMITS_MGDL[1]})
        beyond = (glucose["mgdl"] == 0) & limit.notna()
        glucose = glucose.assign(mgdl=glucose["mgdl"].mask(beyond, limit), at_limit=glucose["at_limit"] | beyond)
    glucose["mgdl"] = glucose["mgdl"].mask(glucose["mgdl"] == 0)
    sticks = (
        [context.numbers(table["meterbg"]).to_frame("mgdl").assign(kind="fingerstick")] if "meterbg" in table else []
    )
    return [("glucose", rows) for rows in (glucose, *sticks)]


def _optional(table: pd.DataFrame, column: str, context: Context) -> pd.Series:
    return context.numbers(table[column]) if column in table else pd.Series(np.nan, table.index)


def _boluses(table: pd.DataFrame, column: str, context: Context) -> Pieces:
    units, extended, duration = (_optional(table, name, context) for name in (column, "extended", "duration"))
    duration_min = duration.where(duration <= 1440, duration / _MS_PER_MIN)  # Diasend uploads give minutes
    parts = ({"units": units.mask(units == 0)}, {"units": extended.mask(extended == 0), "duration_min": duration_min})
    return [("insulin", pd.DataFrame(part).assign(kind="bolus")) for part in parts]


def _basal(table: pd.DataFrame, column: str, context: Context) -> Pieces:
    rate_u_h = context.numbers(table[column])
    if "basaltype" in table:
        rate_u_h = rate_u_h.mask(table["basaltype"].str.lower() == "suspend", 0.0)
    duration_min = _optional(table, "duration", context) / _MS_PER_MIN
    return [("insulin", pd.DataFrame({"kind": "basal_rate", "rate_u_h": rate_u_h, "duration_min": duration_min}))]


def _meals(table: pd.DataFrame, column: str, context: Context) -> Pieces:
    carbs_g = context.numbers(table[column])
    return [("meals", carbs_g.mask(carbs_g == 0).to_frame("carbs_g"))]


_VALUES: dict[str, Callable[[pd.DataFrame, str, Context], Pieces]] = {
    "carbinput": _meals,
    **dict.fromkeys(("glucose", "sensorglu", "glucosevalue", "cgm", "cgmvalue"), _glucose),
    **dict.fromkeys(("normal", "bolusamount"), _boluses),
    **dict.fromkeys(("rate", "commandedbasalrate"), _basal),
}


def _layout(file: RawFile) -> tuple[tuple[str, ...], str] | None:
    """The columns of the time, and that of the value."""
    if header_row(file, ["ptid"]) is None:
        return None
    layouts = ((times, value) for times in _TIME_COLUMNS for value in _VALUES)
    return next((each for each in layouts if header_row(file, ("ptid", *each[0], each[1])) is not None), None)


def _stamp_text(table: pd.DataFrame, columns: tuple[str, ...], context: Context) -> pd.Series:
    if columns[0] == _DAYS:
        codes, days = pd.factorize(context.numbers(table[_DAYS]).clip(-9999, 9999), use_na_sentinel=False)
        dates = pd.Series((_ENROLMENT + pd.to_timedelta(days, unit="D")).strftime("%Y-%m-%d"), dtype="str")
        return join_date_and_clock(dates.take(codes).set_axis(table.index), table["devicetm"])
    if len(columns) == 2:
        return join_date_and_clock(table[columns[0]], table[columns[1]])
    if "datadttm_adjusted" in table:
        return table["datadttm_adjusted"].mask(table["datadttm_adjusted"] == "").fillna(table[columns[0]])
    return table[columns[0]]


def _read(files: Sequence[RawFile], context: Context) -> Iterator[PatientLog]:
    (file,) = files
    if (layout := _layout(file)) is None:
        context.pass_over()  # a study has dozens of tables about visits, forms and laboratory results
        return
    time_columns, value = layout
    table = named_table(file, ("ptid", *time_columns, value), _OPTIONAL)
    stamps = context.stamps(_stamp_text(table, time_columns, context), usual_dayfirst=False)
    pieces = _VALUES[value](table, value, context)
    for own_id, rows in rows_by_id(table["ptid"], context):
        times = context.utc(stamps[rows])
        yield context.log(own_id, **{pieces[0][0]: [piece.iloc[rows].assign(time=times) for _, piece in pieces]})


def _recognises(file: RawFile) -> bool:
    if _layout(file) is not None:
        return True
    row = header_row(file, ("recid", "ptid"))
    return row is not None and not is_header(file.rows[row], {})  # which the plain table's reader can take


# The dates are masked, so no real zone's clock changes fit them.
READER = Reader("jaeb", _recognises, _read, timezone="UTC")
