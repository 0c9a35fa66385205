"""D1NAMO's chest-belt recordings (Zephyr BioHarness 3), boiled down to movement and pulse for each 5 minutes."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from glucast.readers.files.raw import RawFile
from glucast.readers.formats.base import Context, Reader
from glucast.readers.formats.datasets.d1namo import ZONE, person_of
from glucast.readers.formats.datasets.named import header_row
from glucast.vocabulary.logs import PatientLog

_AXES = ("vertical", "lateral", "sagittal")
_SUMMARY = ("hr", "activity", "posture", "peakaccel")
_RECORDING = re.compile(r"(\d{4}_\d\d_\d\d-\d\d_\d\d_\d\d)_\w+")
_COUNTS_PER_G = 83
_INVALID_COUNT = 4095
_WINDOW_MIN = 5


def _window_sums(file: RawFile, row: int, columns: Sequence[str], context: Context) -> pd.DataFrame:
    """Each column's count, sum and sum of squares, by the end of the window. 100 rows a second are read in blocks."""
    blocks = []
    for table in file.blocks(row):
        table.columns = table.columns.str.lower()
        values = pd.DataFrame({name: context.numbers(table[name]) for name in columns})
        values = values[(values != _INVALID_COUNT).all(axis=1)] if columns == _AXES else values
        if "hr" in values:
            values["hr"] = values["hr"].where(values["hr"] > 0)
        codes, stamps = pd.factorize(_to_the_minute(table["time"]))
        sums = pd.concat({"n": values.notna(), "sum": values, "squares": values**2}, axis=1)
        by_minute = sums.groupby(pd.Series(codes, table.index)).sum()
        first_rows = table.index[np.unique(codes, return_index=True)[1]]
        blocks.append(by_minute.set_axis([stamps[by_minute.index], first_rows[by_minute.index]]))
    sums = pd.concat(blocks)
    starts = context.times(pd.Series(*map(sums.index.get_level_values, (0, 1))), usual_dayfirst=True)
    return sums.groupby(
        pd.DatetimeIndex(starts.dt.floor(f"{_WINDOW_MIN}min")) + pd.Timedelta(minutes=_WINDOW_MIN)
    ).sum()


def _to_the_minute(stamps: pd.Series) -> pd.Series:
    as_recorded = (stamps.str.len() == len("02/10/2014 08:00:00.000")).all()
    return stamps.str.slice(0, 16) if as_recorded else stamps.str.replace(r"(:\d\d):\d\d([.,]\d+)?", r"\1", regex=True)


def _read(files: Sequence[RawFile], context: Context) -> Iterator[PatientLog]:
    columns: dict[str, pd.Series] = {}
    for file in context.each(files):
        if (row := header_row(file, ("time", *_AXES))) is not None:
            sums = _window_sums(file, row, _AXES, context)
            # Taking out each axis's mean takes out gravity, and the count at which the belt puts 0 g.
            variance = (sums["squares"] / sums["n"] - (sums["sum"] / sums["n"]) ** 2).clip(lower=0)
            columns["acceleration"] = np.sqrt(variance.sum(axis=1, skipna=False)) / _COUNTS_PER_G
        elif (row := header_row(file, ("time", *_SUMMARY))) is not None:
            sums = _window_sums(file, row, _SUMMARY[:2], context)
            columns["heart_rate_bpm"] = sums["sum", "hr"] / sums["n", "hr"]
            columns.setdefault("acceleration", sums["sum", "activity"] / sums["n", "activity"])
    if not columns:
        context.pass_over()  # ECG, breathing and the belt's events
        return
    activity = pd.DataFrame(columns).rename_axis("time").reset_index().assign(duration_min=_WINDOW_MIN)
    yield context.log(person_of(files[0]), activity=activity)


def _recognises(file: RawFile) -> bool:
    by_header = any(header_row(file, ("time", *columns)) is not None for columns in (_AXES, _SUMMARY))
    return by_header or (bool(_RECORDING.fullmatch(file.stem)) and "sensor_data" in file.folder)


def _group(file: RawFile) -> str:
    recording = _RECORDING.fullmatch(file.stem)
    return f"{file.folder}/{recording[1]}" if recording else file.name


READER = Reader("d1namo-belt", _recognises, _read, _group, ZONE)
