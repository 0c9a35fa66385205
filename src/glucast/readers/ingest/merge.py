"""Joins the exports of one person, so that what several of them hold counts once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.formats import posted
from glucast.vocabulary.logs import TABLES, PatientLog, make_table, times_of
from glucast.vocabulary.rows import Rows
from glucast.vocabulary.timeline import LONGEST_STEP_MIN, distance_min, values_near
from glucast.vocabulary.units import Bools, Floats, Ints

_SAME_TIME_MIN = 1 - 1e-6  # a spreadsheet drops the seconds
_SAME_VALUE_MGDL = 3.0  # rounding to a tenth of a mmol/L, with room to spare
_FEWEST_TO_COMPARE = 12


@dataclass(frozen=True)
class Export:
    """What one file, or one group of files, holds of one person."""

    label: str
    format: str
    log: PatientLog


class DifferentPeople(GlucastError):
    def __init__(self, earlier: str, later: str) -> None:
        self.earlier, self.later = earlier, later
        super().__init__(
            f"it covers the same days as {earlier} with a different glucose trace, so the two are not merged: "
            "give each person a folder, or set `patient_per_file: true` in source.yaml "
            "(or `timezone`, if both are of one person)"
        )


def merge(exports: Sequence[Export]) -> PatientLog:
    """One log, sorted by time, from exports that come oldest first. Where they disagree, the later one is right."""
    logs = [export.log for export in exports]
    sent = sorted((each for each in exports if each.format == posted.READER.name), key=lambda each: each.label)
    exports = [each for each in exports if each.format != posted.READER.name]
    traces = [_trace(export.log) for export in exports] if len(exports) > 1 else []
    for later, trace in enumerate(traces):
        for earlier in range(later):
            if _differ(traces[earlier], trace):
                raise DifferentPeople(exports[earlier].label, exports[later].label)
    tables = {}
    for name in TABLES:
        pieces = [_Piece(name, export) for export in exports if len(export.log.tables[name])]
        kept = [piece.unreplaced(pieces[index + 1 :]) for index, piece in enumerate(pieces)]
        table = pd.concat(kept) if kept else make_table(name)
        tables[name] = table.sort_values("time", kind="stable", ignore_index=True)
        if rows := [each.log.tables[name] for each in sent if len(each.log.tables[name])]:
            both = [tables[name], pd.concat(rows).drop_duplicates()]
            tables[name] = pd.concat(both).take(order_with_posted(*map(Rows.of, both))).reset_index(drop=True)
    zone = next((log.timezone for log in reversed(logs) if log.timezone), "")
    test_from = min((log.test_from for log in logs if log.test_from is not None), default=None)
    return replace(logs[-1], timezone=zone, test_from=test_from).with_tables(tables)


def order_with_posted(exported: Rows, sent: Rows) -> Ints:
    """Which rows of the one followed by the other stay, by time. An export's row of that kind and minute is right."""
    times, new = exported.times, sent.times
    kept = distance_min(new, times) >= _SAME_TIME_MIN
    if "kind" in sent.columns and not kept.all():
        for kind in np.unique(sent["kind"]):
            own = sent["kind"] == kind
            kept[own] = distance_min(new[own], times[exported["kind"] == kind]) >= _SAME_TIME_MIN
    return np.concatenate([times, np.where(kept, new, np.inf)]).argsort(kind="stable")[: len(times) + kept.sum()]


def _trace(log: PatientLog) -> tuple[Floats, Floats]:
    sensor = log.glucose[log.glucose["kind"] == "sensor"]
    times, first = np.unique(times_of(sensor), return_index=True)
    return times, sensor["mgdl"].to_numpy()[first]


def _differ(one: tuple[Floats, Floats], other: tuple[Floats, Floats]) -> bool:
    (times, values), (other_times, other_values) = one, other
    if not len(times) or not len(other_times):
        return False
    within = slice(*np.searchsorted(times, [other_times[0], other_times[-1] + 1e-6]))
    times, values = times[within], values[within]
    worn = distance_min(times, other_times) < LONGEST_STEP_MIN / 2
    if worn.sum() < _FEWEST_TO_COMPARE:
        return False
    # Two services may stamp one sensor's readings minutes apart, or pass on only some of them.
    guesses = (values_near(other_times, other_values, times), np.interp(times, other_times, other_values))
    agree = np.any([np.abs(guess - values) <= _SAME_VALUE_MGDL for guess in guesses], axis=0)
    return bool(agree[worn].mean() < 0.5)


class _Piece:
    """One export's rows of one table, by kind."""

    def __init__(self, name: str, export: Export) -> None:
        self.name, self.export, self.table = name, export, export.log.tables[name]
        self.times = times_of(self.table)
        self.first, self.last = self.times.min(), self.times.max()

    def kinds(self) -> np.ndarray:
        if self.name == "activity":  # steps and pulse may come from different files, at the same times
            filled = self.table.drop(columns=["time", "duration_min"]).notna().to_numpy()
            return filled @ (2 ** np.arange(filled.shape[1]))
        return self.table["kind"].to_numpy() if "kind" in self.table else np.zeros(len(self.table))

    def unreplaced(self, later_pieces: Sequence[_Piece]) -> pd.DataFrame:
        replaced = np.zeros(len(self.table), bool)
        for later in later_pieces:
            if later.first - 1 < self.last and self.first < later.last + 1:
                replaced |= self._replaced_by(later)
        return self.table[~replaced]

    def _replaced_by(self, later: _Piece) -> Bools:
        replaced, kinds, later_kinds = np.zeros(len(self.table), bool), self.kinds(), later.kinds()
        # A fresh copy of the same diary also tells what was deleted or moved. A gap in a trace tells nothing.
        resent = self.name in ("insulin", "meals") and self.export.format == later.export.format
        resent = resent and all(len(piece.export.log.glucose) for piece in (self, later))
        for kind in pd.unique(later_kinds):
            own, theirs = kinds == kind, np.sort(later.times[later_kinds == kind])
            times = self.times[own]
            replaced[own] = distance_min(times, theirs) < _SAME_TIME_MIN
            if resent:
                trace = np.sort(times_of(later.export.log.glucose))
                replaced[own] |= (
                    (times > theirs[0]) & (times < theirs[-1]) & (distance_min(times, trace) < LONGEST_STEP_MIN)
                )
        return replaced
