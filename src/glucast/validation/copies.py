"""Finds one patient's trace repeated under another id, which would leak across any split by patient."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from itertools import chain

import numpy as np
import pandas as pd

from glucast.validation.clean import CopiedStretch
from glucast.vocabulary.logs import PatientLog, minutes
from glucast.vocabulary.timeline import LONGEST_STEP_MIN, is_gap
from glucast.vocabulary.units import DAY_MIN, Floats, Ints
from glucast.workspace.fingerprint import stage_fingerprint
from glucast.workspace.memo import Arrays, Memo
from glucast.workspace.storage import digest

_VALUES = 1024  # a mark is minute × _VALUES + mg/dL
_MARKS_A_DAY = int(DAY_MIN) * _VALUES
_FEWEST_SHARED, _SMALLEST_SHARE = 10, 0.6  # of a day's sampled marks; strangers share a few percent at most
_FEWEST_VALUES = 5  # two sensors stuck at one value are no copy
_LONGEST_PAUSE_DAYS = 3
_MIXED_IN_SHARE = 0.1
_LARGEST_JOIN_MGDL = 20
_DAYS_AT_ONCE = 64  # bounds the memory of a first comparison

Loader = Callable[[str, tuple[str, ...]], PatientLog]  # a patient, and the tables wanted


def find_copies(
    keys: Mapping[str, str], load: Loader, memos: Callable[[str], Memo], shared: Memo
) -> dict[str, list[CopiedStretch]]:
    """The stretches that must go, by patient. `keys` has a hash of each log.

    It works from a remembered sample of each trace, and compares again only the days on which someone's has changed.
    """

    def sample(patient: str) -> Arrays:
        key = digest(keys[patient], stage_fingerprint("validate"))
        return memos(patient).arrays("trace-sample", key, lambda: _sample(load(patient, ("glucose",))))

    def pairs_on(days: list[str]) -> dict[str, list[tuple[str, str]]]:
        found: dict[int, list[tuple[str, str]]] = {}
        for some in np.array_split(np.array(days, int), -(-len(days) // _DAYS_AT_ONCE)):
            marks = {
                name: each[np.isin(each // _MARKS_A_DAY, some)] for name in keys if len(each := sample(name)["marks"])
            }
            found |= _pairs_by_day(marks)
        return {day: found.get(int(day), []) for day in days}

    if not keys:
        return {}
    days_of: dict[tuple[str, str], list[int]] = defaultdict(list)
    for day, pairs in shared.values("same-days", _day_keys(map(sample, keys)), pairs_on).items():
        for one, other in pairs:
            days_of[one, other].append(int(day))
    pair_keys = {
        json.dumps([pair, days]): digest([keys[each] for each in pair], stage_fingerprint("validate"))
        for pair, days in sorted(days_of.items())
    }
    stretches = shared.values(
        "copies", pair_keys, lambda new: {each: _stretches(load, *json.loads(each)) for each in new}
    )
    copies = defaultdict(list)
    for patient, *stretch in chain.from_iterable(stretches.values()):
        copies[patient].append(CopiedStretch(*stretch))
    return dict(copies)


def _stretches(load: Loader, pair: list[str], days: list[int]) -> list[tuple[str, str, float, float]]:
    """Who loses each run of shared days, whose it is, and its first and last minute."""
    logs = [load(patient, ("glucose", "insulin", "meals")) for patient in pair]
    shared, found = np.intersect1d(_marks(logs[0]), _marks(logs[1])) // _VALUES, []
    for run in np.split(days, np.flatnonzero(np.diff(days) > _LONGEST_PAUSE_DAYS) + 1):
        first, last = _extent(shared, run[0], run[-1])
        owner, copy = sorted(logs, key=lambda log: (*_doubts(log, shared, first, last), log.patient))
        found.append((copy.patient, owner.patient, first, last))
    return found


def _marks(log: PatientLog) -> Ints:
    readings = log.glucose[log.glucose["mgdl"].between(1, _VALUES - 1) & log.glucose["time"].notna()]
    minute = np.floor(minutes(readings["time"])).astype(np.int64)
    return np.unique(minute * _VALUES + readings["mgdl"].to_numpy().round().astype(np.int64))


def _sample(log: PatientLog) -> Arrays:
    """Two of every seven minutes: the same ones for everybody, and in step with no sensor. And a hash of each day."""
    marks = _marks(log)
    marks = marks[marks // _VALUES % 7 < 2]
    days, starts = np.unique(marks // _MARKS_A_DAY, return_index=True)
    hashes = pd.util.hash_array(marks ^ int(digest(log.patient, stage_fingerprint("validate"))[:15], 16))
    return {"marks": marks, "days": days, "hashes": np.add.reduceat(hashes, starts) if len(marks) else hashes}


def _day_keys(samples: Iterable[Arrays]) -> dict[str, str]:
    """For each day, in order, a hash of everyone's sample of it."""
    days, hashes = zip(*((each["days"], each["hashes"]) for each in samples), strict=True)
    unique, place = np.unique(np.concatenate(days), return_inverse=True)
    sums = np.zeros(len(unique), np.uint64)
    np.add.at(sums, place, np.concatenate(hashes))
    return dict(zip(map(str, unique), map(str, sums), strict=True))


def _pairs_by_day(samples: Mapping[str, Ints]) -> dict[int, list[tuple[str, str]]]:
    """For each day, the pairs of patients of whom most of one's marks are also the other's."""
    by_day: dict[int, dict[str, Ints]] = defaultdict(dict)
    for patient, marks in sorted(samples.items()):
        days, starts = np.unique(marks // _MARKS_A_DAY, return_index=True)
        for day, of_day in zip(days, np.split(marks, starts[1:]), strict=False):
            if len(of_day) >= _FEWEST_SHARED and len(set(of_day % _VALUES)) >= _FEWEST_VALUES:
                by_day[int(day)][patient] = of_day % _MARKS_A_DAY
    pairs = defaultdict(list)
    for day, present in sorted(by_day.items()):
        if len(present) < 2:
            continue
        from scipy.sparse import csr_array, triu

        who, sizes = list(present), np.array([len(marks) for marks in present.values()])
        columns = np.unique(np.concatenate(list(present.values())), return_inverse=True)[1]
        has = csr_array((np.ones(len(columns), np.int32), columns, np.append(0, np.cumsum(sizes))))
        common = triu(has @ has.T, k=1)
        same = common.data >= np.maximum(
            _FEWEST_SHARED, _SMALLEST_SHARE * np.minimum(sizes[common.row], sizes[common.col])
        )
        for row, column in zip(common.row[same], common.col[same], strict=True):
            pairs[day].append((who[row], who[column]))
    return pairs


def _extent(shared: Ints, first_day: int, last_day: int) -> tuple[float, float]:
    """The stretch runs on into the days on either side, which hold too little of it to have been noticed."""
    near = shared[(shared >= (first_day - 1) * DAY_MIN) & (shared < (last_day + 2) * DAY_MIN)]
    dense = np.flatnonzero(near[2:] - near[:-2] <= 2 * LONGEST_STEP_MIN)  # a chance match stands alone
    first, last = (near[dense[0]], near[dense[-1] + 2]) if len(dense) else (near[0], near[-1])
    return float(first), float(last) + 0.999


def _doubts(log: PatientLog, shared: Ints, first: float, last: float) -> tuple[bool, int, bool]:
    """Signs that the stretch is not this patient's, the strongest first.

    A second trace is mixed into it; it does not join their other readings; they logged no dose or meal during it.
    """
    marks = _marks(log)
    times, mgdl = marks // _VALUES, marks % _VALUES
    begin, end = np.searchsorted(times, [first, last])
    mixed_in = end - begin > (1 + _MIXED_IN_SHARE) * _count_between(shared, first, last)
    breaks = 0
    for edge in (begin, end):
        if 0 < edge < len(times):
            joins = not is_gap(times[edge] - times[edge - 1])
            breaks += -1 if joins and abs(mgdl[edge] - mgdl[edge - 1]) <= _LARGEST_JOIN_MGDL else 1
    events = np.concatenate([minutes(log.insulin["time"]), minutes(log.meals["time"])])
    return bool(mixed_in), breaks, _count_between(events, first, last) == 0


def _count_between(times: Floats | Ints, first: float, last: float) -> int:
    return int(((times >= first) & (times <= last)).sum())
