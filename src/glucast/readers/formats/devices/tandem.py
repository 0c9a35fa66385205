"""Tandem Source and t:connect: tables under their own headers, each in a file or all in one."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.files.raw import RawFile, under_header
from glucast.readers.formats.base import Context, Reader
from glucast.readers.formats.devices.events import Events, shared_stamps, utc_minutes
from glucast.readers.formats.devices.headers import Columns, locate, names_no_patient, says
from glucast.readers.formats.stamps import Stamps
from glucast.vocabulary.logs import PatientLog
from glucast.vocabulary.units import Bools

_TABLE_NAME = re.compile(r"(?<![a-z])(cgm|bg|bolus|basal.doses|hourly.basal.delivery)(?=[^a-z]*$)")
_IN_EVERY_HEADER = r"(?i)^\W*(?:event|completion)[ _]?date"
_NAMES = {
    "time": r"^event ?date ?time",
    "day": r"^event ?date$",
    "device": r"^(device ?type|serial ?number)",
    "description": r"^description",
    "readings": r"^readings",
    "bg": r"^bg\b",
    "iob": r"^iob$",
    "basal dose": r"^commanded ?basal ?dose",
    "basal rate": r"^basal ?rate",
    "completion": r"^completion ?date ?time",
    "status": r"^completion ?status ?desc",
    "units": r"^insulin ?delivered",
    "extended start": r"^bolex ?start",
    "extended end": r"^bolex ?completion ?date",
    "extended units": r"^bolex ?insulin ?delivered",
    "percent now": r"^standard ?percent",
    "duration": r"^duration",
    "carbs": r"^carb ?size",
}
# The first kind whose roles a header has.
_KINDS = {
    "bolus": {"completion", "units"},
    "readings": {"time", "device", "readings"},
    "bg": {"time", "device", "description", "bg"},
    "basal dose": {"time", "basal dose"},
    "basal rate": {"time", "basal rate"},
    "iob": {"time", "iob"},
    "hourly": {"day", "device"},
}
# Parts of a bolus, its ids, and the calculator's settings.
_NOT_AMOUNTS = r"(?i)(food|correction)[ _]?(delivered|bolus)|target|ratio|request|id$|complete|quick"
_ENTERED_AGAIN_MIN = 15
_ROUNDING_U = 0.025


def _group(file: RawFile) -> str:
    """The tables of one export, whose names differ only in their last word."""
    stem = file.stem.lower()
    return f"{file.folder}/{_TABLE_NAME.sub('*', stem)}" if _TABLE_NAME.search(stem) else file.name


def _kind(header: Sequence[str]) -> str | None:
    found = locate(header, _NAMES, {}).keys()
    return next((kind for kind, roles in _KINDS.items() if found >= roles), None)


def _is_first_header(row: list[str]) -> bool:
    """Rates and IOB have names that any table may have, and never open an export."""
    if not any(re.match(_IN_EVERY_HEADER, name) for name in row) or not names_no_patient(row):
        return False
    return len(row) >= 2 + 24 if (kind := _kind(row)) == "hourly" else kind not in (None, "basal rate", "iob")


def _tables(cells: pd.DataFrame, context: Context) -> Iterator[tuple[str, Columns]]:
    headers = cells.index[np.any([column.str.contains(_IN_EVERY_HEADER) for _, column in cells.items()], axis=0)]
    for row, end in zip(headers, [*headers[1:], len(cells)], strict=False):
        table = under_header(cells.loc[row : end - 1], row)
        if (kind := _kind(header := list(table.columns))) is None:
            context.warn(f"its table from row {row + 1} is of no known kind and is left out")
            continue
        columns = Columns(table, locate(header, _NAMES, {}))
        columns.warn_of_unused(context, [at for at, name in enumerate(header) if re.search(_NOT_AMOUNTS, name)])
        yield kind, columns


def _read(files: Sequence[RawFile], context: Context) -> Iterator[PatientLog]:
    label, tables = context.file, []
    for file in context.each(files):
        grids = file.sheets.values() or [file.cells()]
        if not (found := [(file.name, *table) for cells in grids for table in _tables(cells, context)]):
            raise GlucastError("it lacks the header of a Tandem export: export it again, or check `format`")
        tables += found
    context.file, filled = label, {kind for _, kind, columns in tables if len(columns.table)}
    if "hourly" in filled and "basal dose" not in filled:
        context.warn("hourly totals of basal insulin are not used: add the export's Basal-doses table too")
    tables = [table for table in tables if table[1] in _ADD]
    stamps = shared_stamps([(name, _start(columns)) for name, _, columns in tables], context)
    events = Events(context)
    for (context.file, kind, columns), own in zip(tables, stamps, strict=True):
        _ADD[kind](columns, own, events, context)
    context.file = label
    if not filled & _ADD.keys():
        context.pass_over()
    yield events.log()


def _start(columns: Columns) -> pd.Series:
    """Source gives only the end of a bolus, which is a few minutes later."""
    times = columns["time"]
    for role in ("completion", "extended start"):
        times = times.mask(times == "", columns[role])
    return times


def _readings(columns: Columns, stamps: Stamps, events: Events, context: Context) -> None:
    columns.require("description")
    glucose = context.glucose(columns["readings"], columns.name("readings"))
    meter = says(columns["description"], r"\bbgm?\b|calib|meter")
    sensor = says(columns["description"], r"\b(egv|cgm)\b") & ~meter
    context.not_understood(glucose.index[~(sensor | meter) | (glucose["mgdl"] <= 0)])
    events.glucose(stamps[sensor], glucose[sensor], "sensor")
    events.glucose(stamps[meter], glucose[meter], "fingerstick")


def _fingersticks(columns: Columns, stamps: Stamps, events: Events, context: Context) -> None:
    events.glucose(stamps, context.glucose(columns["bg"], columns.name("bg")), "fingerstick")


def _basal_doses(columns: Columns, stamps: Stamps, events: Events, context: Context) -> None:
    events.micro_doses(stamps, context.numbers(columns["basal dose"]))


def _basal_rates(columns: Columns, stamps: Stamps, events: Events, context: Context) -> None:
    events.basal({"time": context.utc(stamps), "rate_u_h": context.numbers(columns["basal rate"]).to_numpy()})


def _boluses(columns: Columns, stamps: Stamps, events: Events, context: Context) -> None:
    units, extended = context.numbers(columns["units"]), context.numbers(columns["extended units"])
    if (extended > 0).any():
        units = units.mask(_holds_both_parts(columns, units, extended, context), (units - extended).round(3))
        events.doses(stamps, extended, "bolus", _extended_min(columns, context))
    events.doses(stamps, units, "bolus")
    carbs_g = events.grams(context.numbers(columns["carbs"]), columns.name("carbs"))
    events.meals(stamps, carbs_g.mask(_entered_again(columns, stamps, carbs_g, context)))


def _holds_both_parts(columns: Columns, units: pd.Series, extended: pd.Series, context: Context) -> pd.Series:
    """Whether `InsulinDelivered` includes the extended part. The programmed split shows it, if the bolus ran out."""
    later = 1 - context.numbers(columns["percent now"]) / 100
    split = (extended > 0) & (units > 0)
    as_total = split & ((units * later - extended).abs() < _ROUNDING_U)
    as_part = split & (((units + extended) * later - extended).abs() < _ROUNDING_U)
    if as_total.sum() == as_part.sum() and split.any():
        context.warn(
            "it does not show whether `InsulinDelivered` includes an extended bolus, so that may be miscounted"
        )
    from_source = "time" not in columns.positions
    usually_total = from_source if as_total.sum() == as_part.sum() else as_total.sum() > as_part.sum()
    return split & (units >= extended) & as_total.where(as_total != as_part, usually_total)


def _extended_min(columns: Columns, context: Context) -> pd.Series:
    """As long as it ran, or else as it was programmed."""
    ended = columns.where(columns.filled("extended start") & columns.filled("extended end"))
    times = [(context.file, column) for column in (ended["extended start"], ended["extended end"], _start(columns))]
    starts, ends, _ = (utc_minutes(context, each) for each in shared_stamps(times, context))
    ran_min = pd.Series(ends - starts, ended.table.index).reindex(columns.table.index)
    return ran_min.where(ran_min > 0, context.numbers(columns["duration"]))


def _entered_again(columns: Columns, stamps: Stamps, carbs_g: pd.Series, context: Context) -> Bools:
    """The rows that repeat the meal of a bolus which was broken off just before."""
    times, grams = utc_minutes(context, stamps), carbs_g.to_numpy()
    again = np.zeros(len(times), bool)
    for row in np.flatnonzero(columns.filled("status") & ~says(columns["status"], "^complete") & (grams > 0)):
        again |= (grams == grams[row]) & (times > times[row]) & (times <= times[row] + _ENTERED_AGAIN_MIN)
    return again


_ADD: dict[str, Callable[[Columns, Stamps, Events, Context], None]] = {
    "readings": _readings,
    "bg": _fingersticks,
    "basal dose": _basal_doses,
    "basal rate": _basal_rates,
    "bolus": _boluses,
}

READER = Reader("tandem", lambda file: file.find_row(_is_first_header) is not None, _read, _group)
