"""The plain table: a time column, and any of glucose, id, insulin, carbohydrate and activity."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.files.raw import HEAD_ROWS, RawFile, under_header
from glucast.readers.formats.base import Context, Reader
from glucast.readers.formats.plain.columns import AMOUNTS, candidates, choose, glucose_kind, is_header, told_columns
from glucast.readers.formats.plain.shapes import widened, without_split_numbers
from glucast.readers.formats.source_settings import SourceSettings
from glucast.readers.formats.stamps import Stamps, is_clock, join_date_and_clock
from glucast.readers.formats.values import folded, unit_named
from glucast.vocabulary.logs import PatientLog, minutes
from glucast.vocabulary.timeline import usual_step_min
from glucast.vocabulary.units import Ints

Columns = Mapping[str, np.ndarray]

_NUTRIENTS = {"carbs": "carbs_g", "protein": "protein_g", "fat": "fat_g", "fibre": "fibre_g", "energy": "energy_kcal"}
_ACTIVITY = {
    "steps": "steps",
    "met": "met",
    "heart_rate": "heart_rate_bpm",
    "activity": "acceleration",
    "exercise": "exercise_min",
}
_LONG_ACTING = r"long|slow|basal"
_UNREAD_COLUMN = re.compile(r"basal|bolus|insulin|carb|meal", re.IGNORECASE)


def log_from_table(table: pd.DataFrame, patient: str, timezone: str, notes: list[str] | None = None) -> PatientLog:
    """One person's log from a table in memory. Times without an offset are in `timezone`. `notes` gets warnings."""
    context = Context(SourceSettings(timezone=timezone), timezone)
    if isinstance(table.index, pd.DatetimeIndex) and not is_header([str(name) for name in table.columns], {}):
        table = table.rename_axis("time").reset_index()
    try:
        logs = list(read_table(table.reset_index(drop=True), context))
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
    return f"{cause}: use names such as time, glucose_mgdl, bolus_u and carbs_g" if "`columns`" in remedy else message


def read_table(table: pd.DataFrame, context: Context, told: Mapping[str, str] | None = None) -> Iterator[PatientLog]:
    """A log for each id. `told` gives the header of each role that its name does not show."""
    header = [str(name) for name in table.columns]
    told = told_columns(context.settings.columns) if told is None else told
    positions = choose(header, told)
    if not is_header(header, told):
        raise GlucastError("it has no columns named like time and glucose: name them under `columns` in source.yaml")
    for position, name in enumerate(header):
        if _UNREAD_COLUMN.search(name) and position not in positions.values():
            context.warn(f"column {position + 1} is not read: say what it holds under `columns` in source.yaml")
    given = widened({role: table.iloc[:, position] for role, position in positions.items()}, context)
    stamps, columns = _stamps(given, context), _values(given, context)
    if (timeless := np.isnat(stamps.clock)).any():
        filled = np.any([np.isfinite(columns[role]) for role in AMOUNTS if role in columns], axis=0)
        context.not_understood(table.index[timeless & filled])
    if "id" not in given:
        yield build_log("", stamps, columns, context)
        return
    for own_id, rows in rows_by_id(given["id"], context):
        yield build_log(own_id, stamps[rows], {role: values[rows] for role, values in columns.items()}, context)


def id_text(ids: pd.Series) -> pd.Series:
    """A number that was stored as a float is the same id without its `.0`."""
    codes, names = pd.factorize(ids, use_na_sentinel=False)
    text = pd.Series(names).astype("str").fillna("")
    if text.str.fullmatch(r"(\d+\.0)?").all():
        text = text.str.removesuffix(".0")
    return text.take(codes).set_axis(ids.index)


def rows_by_id(ids: pd.Series, context: Context) -> Iterator[tuple[str, Ints]]:
    """The positions of each id's rows, in the file's order. If no row has an id, all are one person's."""
    codes, names = pd.factorize(id_text(ids), sort=True)
    order = np.argsort(codes, kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(codes, minlength=1))[:-1])
    if len(names) > 20 and len(names) > len(ids) / 2:
        context.warn("nearly every row has an id of its own, so that column is not taken for the patient's")
        names, groups = [""], [np.arange(len(ids))]
    for name, rows in zip(names if len(names) else [""], groups, strict=True):
        if name or len(names) <= 1:
            yield name, rows
        else:
            context.not_understood(ids.index[rows])


def build_log(own_id: str, stamps: Stamps, columns: Columns, context: Context) -> PatientLog:
    """One person's log from a column of values for each role. A dose or meal of 0 is none."""
    tables: dict[str, Any] = {"insulin": []}
    times = pd.DatetimeIndex([], tz="UTC")
    if "glucose" in columns:
        kinds = columns.get("glucose_kind", "sensor")
        times = context.utc(stamps, trace=np.where(kinds == "sensor", columns["glucose"], np.nan))
        tables["glucose"] = {"time": times, "mgdl": columns["glucose"], "kind": kinds, "at_limit": columns["at_limit"]}
    if not len(times) or times.hasnans:
        times = context.utc(stamps)
    for role in ("bolus", "long_acting"):
        if role in columns and (given := np.nan_to_num(columns[role]) != 0).any():
            kinds = columns["dose_kind"][given] if role == "bolus" and "dose_kind" in columns else role
            tables["insulin"].append({"time": times[given], "kind": kinds, "units": columns[role][given]})
    for role, amount in (("basal_rate", "rate_u_h"), ("basal_dose", "units")):
        if role in columns and (columns[role] > 0).any():  # here 0 is a pump at rest
            tables["insulin"].append({"time": times, "kind": role, amount: columns[role]})
    if nutrients := {name: columns[role] for role, name in _NUTRIENTS.items() if role in columns}:
        eaten = np.any([np.nan_to_num(values) != 0 for values in nutrients.values()], axis=0)
        named = {"name": columns["meal_name"]} if "meal_name" in columns else {}
        tables["meals"] = {"time": times[eaten]} | {name: each[eaten] for name, each in (nutrients | named).items()}
    if activity := {name: columns[role] for role, name in _ACTIVITY.items() if role in columns}:
        if "heart_rate" in columns:
            activity["heart_rate_bpm"] = np.where(columns["heart_rate"] > 0, columns["heart_rate"], np.nan)
        logged = np.any([np.isfinite(values) for values in activity.values()], axis=0) & times.notna()
        tables["activity"] = {"time": times, "duration_min": usual_step_min(np.sort(minutes(times[logged])))} | activity
    return context.log(own_id, **tables)


def _stamps(given: Mapping[str, pd.Series], context: Context) -> Stamps:
    column = given["time"] if "time" in given else given["date"]
    if "time" in given and "date" in given and is_clock(column):
        column = join_date_and_clock(given["date"], column)
    stamps = context.stamps(column)
    if re.search(r"(?i)utc|gmt", str(column.name)):
        return Stamps(stamps.clock, np.nan_to_num(stamps.offset_min))
    return stamps


def _values(given: Mapping[str, pd.Series], context: Context) -> dict[str, np.ndarray]:
    columns = {
        role: context.numbers(given[role], whole=role == "steps").to_numpy()
        for role in AMOUNTS
        if role in given and role != "glucose"
    }
    if "meal_name" in given:
        columns["meal_name"] = given["meal_name"].astype("str").fillna("").to_numpy()
    if "glucose" in given:
        glucose = _glucose(given, context)
        columns |= {"glucose": glucose["mgdl"].to_numpy(), "at_limit": glucose["at_limit"].to_numpy()}
    if "kind" in given:
        codes, words = pd.factorize(given["kind"].astype("str").fillna(""))
        columns["glucose_kind"] = np.array([glucose_kind(word) for word in words], object)[codes]
        doses = ["long_acting" if re.search(_LONG_ACTING, folded(word)) else "bolus" for word in words]
        columns["dose_kind"] = np.array(doses, object)[codes]
    return columns


def _glucose(given: Mapping[str, pd.Series], context: Context) -> pd.DataFrame:
    column, header = given["glucose"], str(given["glucose"].name)
    if "unit" in given:
        units = given["unit"].astype("str").fillna("")
        named = [unit for unit in units.unique() if unit_named(unit)]
        if named:  # rows in other units hold other things
            parts = pd.concat([context.glucose(column[units == unit], unit) for unit in named]).reindex(column.index)
            context.not_understood(column.index[~units.isin(named) & (column.astype("str").fillna("") != "")])
            return parts.assign(at_limit=parts["at_limit"].eq(True))
    return context.glucose(column, header)


def _sheets(file: RawFile, told: Mapping[str, str]) -> list[pd.DataFrame]:
    """Each of a workbook's sheets that has a table's header."""
    tables = []
    for sheet in file.sheets.values():
        rows = enumerate(sheet.head(HEAD_ROWS).to_numpy().tolist())
        if (header_row := next((number for number, row in rows if is_header(row, told)), None)) is not None:
            tables.append(under_header(sheet, header_row))
    return tables


def _tables(file: RawFile, context: Context) -> list[pd.DataFrame]:
    told = told_columns(context.settings.columns)
    if sheets := _sheets(file, told):
        if len(sheets) < sum(len(sheet) > 1 for sheet in file.sheets.values()):
            context.warn("its sheets without columns named like time and glucose, insulin or carbs are not read")
        roles = [candidates(list(sheet.columns), told) for sheet in sheets]
        if sum("glucose" in each and "id" not in each for each in roles) > 1:
            context.warn("its sheets are taken as one person's: if they are not, give each an `id` column")
        return sheets
    header_row = file.find_row(lambda row: is_header(row, told))
    if header_row is None:
        header_row = file.find_row(lambda row: sum(map(bool, row)) > 1) or 0
    return [without_split_numbers(file, header_row, told, context)]


def has_columns(file: RawFile, columns: Mapping[str, str]) -> bool:
    """Whether the file has every header that `columns` in source.yaml names."""
    wanted = set(map(folded, told_columns(columns).values()))
    return bool(wanted) and file.find_row(lambda row: wanted <= set(map(folded, row))) is not None


def _recognises(file: RawFile) -> bool:
    return file.find_row(lambda row: is_header(row, {})) is not None or bool(_sheets(file, {}))


def _read(files: Sequence[RawFile], context: Context) -> Iterator[PatientLog]:
    (file,) = files
    logs = (log for table in _tables(file, context) for log in read_table(table, context))
    if not context.settings.patient_per_file:
        yield from logs
        return
    every = list(logs)
    several = len({log.patient for log in every}) > 1
    for log in every:
        yield replace(log, patient=f"{file.stem}-{log.patient}" if several else "")


READER = Reader("plain", _recognises, _read)
