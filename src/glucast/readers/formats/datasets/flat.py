"""The flat table of GluPredKit and MetaboNet: a row for each person and 5 minutes, stamped at their end."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from glucast.readers.files.raw import RawFile
from glucast.readers.formats.base import Context, Reader
from glucast.readers.formats.datasets.named import header_row, named_table
from glucast.readers.formats.plain.people import build_log, id_text, rows_by_id
from glucast.vocabulary.logs import PatientLog, make_table

_NEEDED = ("date", "id", "cgm")
_TELLING = ("basal", "is_test", "source_file", "insulin_delivery_modality")  # without them it is a plain table
_ROLES = {"bolus": "bolus", "carbs": "carbs", "steps": "steps", "heartrate": "heart_rate", "acceleration": "activity"}
_OPTIONAL = (*_TELLING, *_ROLES, "insulin", "workout_duration")
_STEPS_AN_HOUR = 12
_MOST_PUMPED_U = 0.45  # in a usual 5 minutes: 5.4 U/h
_SMALLEST_INJECTION_U = 2.0


def _read(files: Sequence[RawFile], context: Context) -> Iterator[PatientLog]:
    (file,) = files
    for table in _whole_people(file) if file.kind == "parquet" else [named_table(file, _NEEDED, _OPTIONAL)]:
        stamps, glucose = context.stamps(table["date"]), context.glucose(table["cgm"], "mg/dL")
        for own_id, rows in rows_by_id(_ids(table), context):
            own = table.iloc[rows]
            columns = {"glucose": glucose["mgdl"].to_numpy()[rows], "at_limit": glucose["at_limit"].to_numpy()[rows]}
            log = build_log(own_id, stamps[rows], columns | _amounts(own, context), context)
            yield _with_split_and_workouts(log, own, context.utc(stamps[rows]), context)


def _ids(table: pd.DataFrame) -> pd.Series:
    ids = id_text(table["id"])
    if "source_file" not in table:
        return ids
    study = id_text(table["source_file"])
    return (study + "-" + ids).where((study != "") & (ids != ""), ids)


def _whole_people(file: RawFile) -> Iterator[pd.DataFrame]:
    """MetaboNet is too large to load at once. Each table holds all rows of those whose last row has been read."""

    def batches(names: Sequence[str]) -> Iterator[pd.DataFrame]:
        for batch in file.blocks(0, [name for name in file.rows[0] if name.lower() in names]):
            yield batch.rename(columns=str.lower)

    keys = batches(("id", "source_file"))
    last_batch = {own_id: number for number, batch in enumerate(keys) for own_id in _ids(batch).unique()}
    waiting: dict[int, list[pd.DataFrame]] = defaultdict(list)
    for number, batch in enumerate(batches((*_NEEDED, *_OPTIONAL))):
        codes, ids = pd.factorize(_ids(batch))
        for last, rows in batch.groupby(np.array([last_batch[own_id] for own_id in ids])[codes]):
            waiting[last].append(rows)
        if number in waiting:
            yield pd.concat(waiting.pop(number))


def _amounts(table: pd.DataFrame, context: Context) -> dict[str, np.ndarray]:
    columns = {role: context.numbers(table[name]).to_numpy() for name, role in _ROLES.items() if name in table}
    basal = context.numbers(table["basal"]).to_numpy() if "basal" in table else np.full(len(table), np.nan)
    given = basal > 0
    if "bolus" not in columns and "insulin" in table:  # `insulin` is the sum of the other two
        columns["bolus"] = np.round(context.numbers(table["insulin"]).to_numpy() - np.nan_to_num(basal), 4).clip(min=0)
    if not given.any():
        return columns
    lone = given & ~np.roll(given, 1) & ~np.roll(given, -1)
    if "insulin_delivery_modality" in table:
        lone |= (table["insulin_delivery_modality"].astype("str").str.upper() == "MDI").to_numpy()
    injected = lone & (basal >= _SMALLEST_INJECTION_U)
    pumped = given & ~injected
    if pumped.sum() > _STEPS_AN_HOUR and np.median(basal[pumped]) > _MOST_PUMPED_U:
        context.warn("some patients' `basal` is too large for U in 5 minutes, and is read as U/h")
        basal = np.where(injected, basal, basal / _STEPS_AN_HOUR)
    columns["long_acting"] = np.where(injected, basal, np.nan)
    if pumped.any():
        columns["basal_dose"] = np.where(injected, np.nan, basal)
    return columns


def _with_split_and_workouts(
    log: PatientLog, table: pd.DataFrame, times: pd.DatetimeIndex, context: Context
) -> PatientLog:
    if "workout_duration" in table and (done := (length_min := context.numbers(table["workout_duration"])) > 0).any():
        length_min = length_min[done].clip(upper=1e4).to_numpy()
        ends = times[done] + pd.to_timedelta(length_min, unit="min")
        workouts = make_table("activity", {"time": ends, "duration_min": length_min, "exercise_min": length_min})
        log = replace(log, activity=pd.concat([log.activity, workouts[ends.notna()]], ignore_index=True))
    if "is_test" not in table or not context.settings.own_split:
        return log
    is_test = table["is_test"].astype("str").str.lower().isin(["true", "1", "1.0"]).to_numpy()
    if is_test.all() or not is_test.any() or times[~is_test].max() > times[is_test].min():
        context.warn(
            "for some patients `is_test` does not mark the end of their data, so the last fifth is their backtest"
        )
        return log
    return replace(log, test_from=times[is_test].min())


def _recognises(file: RawFile) -> bool:
    return any(header_row(file, (*_NEEDED, name)) is not None for name in _TELLING)


READER = Reader("metabonet", _recognises, _read)
