"""Splits a log into the rows that are kept and those set aside, each with its reason."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from glucast.validation.flags import flag_readings
from glucast.validation.rules import EARLIEST_YEAR, LATEST_YEAR, RULES
from glucast.vocabulary.logs import PatientLog, times_of
from glucast.vocabulary.rows import LogRows, Rows, labels_of
from glucast.vocabulary.timeline import distance_min
from glucast.vocabulary.units import DAY_MIN, Bools, Floats, Ints
from glucast.workspace.settings import ValidateSettings

IMPOSSIBLE_VALUE, IMPOSSIBLE_TIME, COPIED = "impossible value", "impossible time", "holds the trace of"
_FAR_MIN = 60 * DAY_MIN  # from every reading: most often a mistyped year
_FEWEST_TOGETHER = 12
_EARLIEST_MIN, _LATEST_MIN = (pd.Timestamp(year, 1, 1).timestamp() / 60 for year in (EARLIEST_YEAR, LATEST_YEAR + 1))


@dataclass(frozen=True)
class CopiedStretch:
    """Minutes between which a patient's file holds the trace of `owner`."""

    owner: str
    first: float
    last: float


def clean_rows(
    log: LogRows, settings: ValidateSettings, now: pd.Timestamp, copied: Sequence[CopiedStretch] = ()
) -> LogRows:
    """What `sift` keeps."""
    kept = {name: each.table.take(each.kept()) for name, each in _judge(log, now, copied).items()}
    glucose = kept["glucose"]
    flags = flag_readings(glucose.times, glucose["mgdl"], settings.flat_line_min)
    return log.with_tables(kept | {"glucose": Rows(glucose.columns | {"flag": flags})})


def sift(
    log: PatientLog, settings: ValidateSettings, now: pd.Timestamp, copied: Sequence[CopiedStretch] = ()
) -> tuple[PatientLog, dict[str, pd.DataFrame]]:
    """The clean log, and for each table the other rows with a column `reason`. Every row is in exactly one."""
    judged = _judge(LogRows.of(log), now, copied)
    kept = {name: table.iloc[judged[name].kept()].reset_index(drop=True) for name, table in log.tables.items()}
    flags = flag_readings(times_of(kept["glucose"]), kept["glucose"]["mgdl"].to_numpy(), settings.flat_line_min)
    kept["glucose"]["flag"] = labels_of(flags)
    return log.with_tables(kept), {name: judged[name].set_aside(table) for name, table in log.tables.items()}


class _Verdicts:
    """The first reason against a row stands."""

    def __init__(self, table: Rows) -> None:
        self.table, self.times = table, table.times
        self.open = np.ones(len(table), bool)
        self._against: list[tuple[Bools, str]] = []

    def add(self, against: Bools, reason: str) -> None:
        if against.any():
            self._against.append((against & self.open, reason))
            self.open &= ~against

    def kept(self) -> Ints | slice:
        """In the order of time."""
        if not self._against and (self.times[1:] >= self.times[:-1]).all():
            return slice(None)
        rows = np.flatnonzero(self.open)
        return rows[np.argsort(self.times[rows], kind="stable")]

    def set_aside(self, table: pd.DataFrame) -> pd.DataFrame:
        reasons = np.full(len(table), "", dtype=object)
        for rows, reason in self._against:
            reasons[rows] = reason
        return table[~self.open].assign(reason=pd.array(reasons[~self.open], "str"))


def _judge(log: LogRows, now: pd.Timestamp, copied: Sequence[CopiedStretch]) -> dict[str, _Verdicts]:
    judged = {name: _Verdicts(table) for name, table in log.tables.items()}
    readings = np.empty(0)
    for name, verdicts in judged.items():  # glucose comes first
        if not len(times := verdicts.times):
            continue
        verdicts.add((times < _EARLIEST_MIN) | (times >= _LATEST_MIN), IMPOSSIBLE_TIME)  # so too a missing time
        _check_values(name, verdicts)
        if name == "glucose":
            for stretch in copied:
                verdicts.add((times >= stretch.first) & (times <= stretch.last), f"{COPIED} {stretch.owner}")
            verdicts.add(_stray(times, verdicts.open, now), IMPOSSIBLE_TIME)
        elif len(readings):
            verdicts.add(distance_min(times, readings) > _FAR_MIN, "far from any reading")
        _check_repeats(name, verdicts)
        if name == "glucose":
            readings = np.sort(times[verdicts.open], kind="stable")
    return judged


def _check_values(name: str, verdicts: _Verdicts) -> None:
    rules, values = RULES[name], verdicts.table
    if rules.kinds:
        verdicts.add(values.labelled("kind", "fingerstick"), "fingerstick")
        verdicts.add(~np.logical_or.reduce([values.labelled("kind", kind) for kind in rules.kinds]), "unknown kind")
    verdicts.add(np.logical_and.reduce([np.isnan(values[each]) for each in rules.needs_one_of]), "no value")
    for each, (lowest, highest) in rules.ranges.items():
        verdicts.add((values[each] < lowest) | (values[each] > highest), IMPOSSIBLE_VALUE)


def _check_repeats(name: str, verdicts: _Verdicts) -> None:
    """Only rows that share their time with another can be repeats. Rows stay in one group while they agree."""
    if (verdicts.times[1:] > verdicts.times[:-1]).all():
        return
    rows = np.flatnonzero(verdicts.open)
    rows = rows[np.argsort(verdicts.times[rows], kind="stable")]
    again = np.diff(verdicts.times[rows], prepend=-np.inf) == 0
    if not again.any():
        return
    crowded = again | np.roll(again, -1)
    rows, groups = rows[crowded], np.cumsum(~again[crowded])
    unique, repeats = RULES[name].unique, []
    for columns in (unique, set(verdicts.table.columns) - set(unique)):
        for each in set(columns) - {"time"}:
            codes, _ = pd.factorize(verdicts.table[each][rows], use_na_sentinel=False)
            groups, _ = pd.factorize(groups * len(rows) + codes)
        repeated = np.zeros_like(verdicts.open)
        repeated[rows[1:]] = groups[1:] <= np.maximum.accumulate(groups)[:-1]  # groups are numbered as they appear
        repeats.append(repeated)
    verdicts.add(repeats[1], "duplicate")
    verdicts.add(repeats[0], "conflict")


def _stray(times: Floats, usable: Bools, now: pd.Timestamp) -> Bools:
    """A few readings far from all others, and readings from the future unless most are: then the dates are masked."""
    ordered = np.sort(times[usable], kind="stable")
    tomorrow = now.timestamp() / 60 + DAY_MIN
    if not len(ordered) or (ordered[-1] - ordered[0] <= _FAR_MIN and ordered[-1] <= tomorrow):
        return np.zeros(len(times), bool)
    begins = np.flatnonzero(np.diff(ordered, prepend=-np.inf) > _FAR_MIN)
    sizes = np.diff(begins, append=len(ordered))
    lonely = (sizes < min(_FEWEST_TOGETHER, sizes.max()))[np.searchsorted(ordered[begins], times, "right") - 1]
    return lonely | ((times > tomorrow) & (np.median(ordered) <= tomorrow))
