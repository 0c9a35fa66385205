"""The plain table: a time column, and any of glucose, id, insulin, carbohydrate and activity."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.files.raw import RawFile
from glucast.readers.formats.base import Context, Reader
from glucast.readers.formats.plain.amounts import read_amounts, with_basal_split_off, with_trace_checked
from glucast.readers.formats.plain.columns import Told, has_told_columns, is_header
from glucast.readers.formats.plain.layout import Layout, choose_layout
from glucast.readers.formats.plain.people import build_log, rows_by_id
from glucast.readers.formats.plain.shapes import sheets_with_tables, tables_in
from glucast.readers.formats.plain.words import AMOUNTS, says_zone
from glucast.readers.formats.source_settings import SourceSettings
from glucast.readers.formats.stamps import Stamps, join_date_and_clock, offset_named, with_half_of_day
from glucast.vocabulary.logs import PatientLog
from glucast.vocabulary.units import Ints


def log_from_table(table: pd.DataFrame, patient: str, timezone: str, notes: list[str] | None = None) -> PatientLog:
    """One person's log from a table in memory. Times without an offset are in `timezone`. `notes` gets warnings."""
    context = Context(SourceSettings(timezone=timezone), timezone)
    if isinstance(table.index, pd.DatetimeIndex) and not is_header([str(name) for name in table.columns], {}):
        table = table.rename_axis("time").reset_index()
    try:
        logs = list(_read_table(table.reset_index(drop=True), context, vouched=True))
    except GlucastError as error:
        raise GlucastError(f"The table could not be read: {_of_a_table(str(error))}.") from None
    if notes is not None:
        notes += [f"In the table, {_of_a_table(note)}." for _, note in context.notes()]
    if len(logs) > 1:
        raise GlucastError("The table holds several ids: pass the rows of one patient.")
    return replace(logs[0], patient=patient)


def _of_a_table(message: str) -> str:
    """A table in memory has no source.yaml to mend it with."""
    cause, _, remedy = message.partition(": ")
    if "`sensor`" in remedy:
        return f"{cause}: pass only a sensor's readings as glucose"
    return f"{cause}: use names such as time, glucose_mgdl, bolus_u and carbs_g" if "`columns`" in remedy else message


def _read_table(table: pd.DataFrame, context: Context, vouched: bool = False) -> Iterator[PatientLog]:
    """A log for each id."""
    layout = choose_layout(table, context.settings.columns)
    for warning in layout.warnings:
        context.warn(warning)
    stamps, amounts = _stamps(layout, context), read_amounts(layout, len(table), context)
    if (timeless := np.isnat(stamps.clock)).any():
        filled = np.any([np.isfinite(amounts[role]) for role in AMOUNTS if role in amounts], axis=0)
        context.not_understood(table.index[timeless & filled])
    people: Iterable[tuple[str, Ints | slice]] = [("", slice(None))]
    if "id" in layout:
        people = rows_by_id(layout["id"].cells, context)
    for own_id, rows in people:
        own, times_min = {role: values[rows] for role, values in amounts.items()}, stamps[rows].minutes
        own = with_trace_checked(own, times_min, layout, context, vouched)
        yield build_log(own_id, stamps[rows], with_basal_split_off(own, times_min, layout, context), context)


def _stamps(layout: Layout, context: Context) -> Stamps:
    column = layout["time" if "time" in layout else "date"]
    cells = column.cells
    if "time" in layout and "date" in layout:
        cells = join_date_and_clock(layout["date"].cells, cells)
    if halves := next((each for each in layout.others if each.holds_am_or_pm), None):
        cells = with_half_of_day(cells, halves.cells)
    stamps = context.stamps(cells)
    offset_min = np.where(np.isnan(stamps.offset_min), offset_named(column.header), stamps.offset_min)
    zones = next((each for each in layout.others if says_zone(each.header) and each.filled.any()), None)
    if zones and not context.settings.timezone and np.isnan(offset_min).all():  # the times may be local, or in UTC
        context.warn(f"{zones} may give its times' zone, but is not read: set `timezone` in source.yaml")
    return Stamps(stamps.clock, offset_min)


def _read_tables(tables: Sequence[pd.DataFrame], context: Context) -> Iterator[PatientLog]:
    """One table that cannot be read does not cost the others."""
    failures = []
    for table in tables:
        try:
            yield from _read_table(table, context)
        except GlucastError as error:
            failures.append((table, error))
    if len(failures) == len(tables):
        raise failures[0][1]
    for table, failure in failures:
        if len(table):
            context.warn(f"its table from row {table.index[0] + 1} is not read, as {failure}")


def _read(files: Sequence[RawFile], context: Context) -> Iterator[PatientLog]:
    (file,) = files
    logs = list(_read_tables(tables_in(file, context), context))
    advice = [note for _, note in context.notes() if "`columns`" in note]
    if advice and not any(len(table) for log in logs for table in log.tables.values()):
        raise GlucastError(advice[-1])
    if not context.settings.patient_per_file:
        yield from logs
        return
    several = len({log.patient for log in logs}) > 1
    for log in logs:
        yield replace(log, patient=f"{file.stem}-{log.patient}" if several else "")


def has_columns(file: RawFile, told: Told) -> bool:
    """Whether the file has every header that `columns` in source.yaml names."""
    return bool(told) and file.find_row(lambda row: has_told_columns(row, told)) is not None


def _recognises(file: RawFile) -> bool:
    return file.find_row(lambda row: is_header(row, {})) is not None or bool(sheets_with_tables(file, {}))


READER = Reader("plain", _recognises, _read)
