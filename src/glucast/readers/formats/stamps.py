"""Time stamps in any common spelling. The order of day and month is settled once, from a whole column."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from glucast.errors import GlucastError
from glucast.readers.formats.values import as_text, folded, is_blank, parse_numbers
from glucast.vocabulary.units import Bools, Floats

_SECOND_US, _DAY_US = 10**6, 86_400 * 10**6
_NO_TIME = np.datetime64("NaT", "us")
_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH_DAYS = 25_569
_DAY_NUMBER, _DAY_FRACTION = r"[2-6]\d{4}([.,]0+)?", r"0[.,]\d{3,}"
_MIDNIGHT = r"(?i)[T ]+(?:00?|12):00(?::00(?:\.0+)?)?(?: ?AM)?$"
_OFFSET = r"(UTC|GMT)?[+-]\d\d?:?(\d\d)?"
_STAMP = (
    r"(?i)^(?P<date>.+?)(?:[T\s\x{a0},:_]+(?P<clock>\d{1,2}[:.h]\d\d(?:[:.]\d\d)?)(?P<fraction>[.,]\d+)?"
    r"[\s\x{a0}\x{202f}]*(?P<half>[ap]\.?[\s\x{a0}]?m\.?)?\s*(?P<offset>Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d?:?\d?\d?)?)?$"
)
_MONTHS = (
    "jan|ene|gen", "feb|fev", "mar|mrz|mrt|maa", "apr|avr|abr", "may|mai|mei|maj|mag", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic",
)  # fmt: skip


@dataclass(frozen=True)
class _Date:
    year: int
    first: int
    second: int
    open_order: bool  # if not, `first` is the month
    dotted: bool = False

    def day_number(self, dayfirst: bool) -> float:
        month, day = (self.second, self.first) if dayfirst and self.open_order else (self.first, self.second)
        try:
            return date(self.year, month, day).toordinal() - _EPOCH
        except ValueError:
            return np.nan


@dataclass(frozen=True)
class Stamps:
    clock: NDArray[np.datetime64]  # as written; NaT where there is no time
    offset_min: Floats  # from UTC; NaN for a local time
    note: str | None = None  # a choice that the user should know of

    def __getitem__(self, rows: Any) -> Stamps:
        return Stamps(self.clock[rows], self.offset_min[rows])

    @property
    def minutes(self) -> Floats:
        """Good for spacing and order, before the zone is applied. NaN where there is no time."""
        return (self.clock - np.datetime64(0, "us")) / np.timedelta64(1, "m") - np.nan_to_num(self.offset_min)


def parse_stamps(column: pd.Series, dayfirst: bool | None = None, usual_dayfirst: bool | None = None) -> Stamps:
    """`dayfirst` is the user's word. `usual_dayfirst` is the format's habit, which the dates may overrule."""
    local = np.full(len(column), np.nan)
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return Stamps(column.dt.tz_convert(None).to_numpy("datetime64[us]"), np.zeros(len(column)))
    if pd.api.types.is_datetime64_dtype(column):
        return Stamps(column.to_numpy("datetime64[us]"), local)
    if pd.api.types.is_numeric_dtype(column):
        return _from_numbers(parse_numbers(column)[0])
    text = pc.utf8_trim_whitespace(as_text(column))
    filled = pc.if_else(pa.array(is_blank(text)), None, text)
    if (pc.max(pc.binary_length(filled)).as_py() or 99) > len("2000-01-01"):
        for zone, offset_min in ((None, local), ("UTC", np.zeros(len(column)))):
            try:
                pc.cast(filled[:50], pa.timestamp("us", zone))  # a cast that fails is slow to say so
                return Stamps(pc.cast(filled, pa.timestamp("us", zone)).to_numpy(zero_copy_only=False), offset_min)
            except pa.ArrowInvalid:
                continue
    if pc.any(pc.match_substring_regex(filled.drop_null()[:20], r"^\d+([.,]\d+)?([eE]\+?\d+)?$")).as_py():
        numbers = parse_numbers(column)[0]
        if np.isfinite(numbers).sum() > len(filled.drop_null()) / 2:
            return _from_numbers(numbers)
    return _from_text(text, dayfirst, usual_dayfirst)


def is_clock(column: pd.Series) -> bool:
    """Whether the column has times of day without dates."""
    if column.dtype.kind == "M":  # a spreadsheet gives a bare clock the first day of its calendar
        return bool(column.min().year <= 1904)
    clock = r"(?i)((1899|190[04])-\S+[T ])?\d\d?[:.h]\d\d([:.][\d.,]+)?\s*([ap]\.?m\.?)?"
    return bool(_sample(column).str.fullmatch(f"{clock}|{_DAY_FRACTION}").any())


def has_date_and_clock(column: pd.Series) -> bool:
    """Whether the column has whole stamps. Dates that all end in midnight are only dates."""
    sample = _sample(column)
    timed = sample.str.contains(r"\d[T\s,_]+\d\d?[:.h]\d\d") & ~sample.str.contains(_MIDNIGHT)
    return bool(timed.any() or sample.str.fullmatch(r"\d{9,}(\.\d+)?").any()) and not is_clock(column)


def offset_named(header: str) -> float:
    """The minutes from UTC that a header such as `time (UTC+1)` gives, or NaN."""
    named = re.search(r"(?i)(?:utc|gmt) ?([+-]\d\d?:?(?:\d\d)?)?", header)
    return _parse_offset(named[1] or "Z") if named else np.nan


def parse_offsets(column: pd.Series) -> Floats:
    """The minutes from UTC in cells such as `GMT+01:00`, and NaN in all others."""
    return _each(as_text(column), lambda cell: _parse_offset(cell) if re.fullmatch(_OFFSET, cell) else np.nan)


def _sample(column: pd.Series) -> pd.Series:
    return column.dropna().head(50).astype("str")


def _unformatted(column: pd.Series, pattern: str, spelling: str) -> pd.Series:
    """Spells out the dates or clocks of a spreadsheet that saved them as its numbers of days."""
    text = column.astype("str")
    if not text.dropna().head(50).str.fullmatch(pattern).any():
        return text
    days = parse_numbers(column)[0]
    seconds = np.round((np.where((days >= 0) & (days < 75_000), days, np.nan) - _EXCEL_EPOCH_DAYS) * 86_400)
    return pd.Series(_clock(seconds * _SECOND_US), column.index).dt.strftime(spelling).astype("str").fillna(text)


def join_date_and_clock(dates: pd.Series, clocks: pd.Series) -> pd.Series:
    """One stamp from two columns. A spreadsheet may have given the date a midnight, and the clock a day."""
    dates, clocks = _unformatted(dates, _DAY_NUMBER, "%Y-%m-%d"), _unformatted(clocks, _DAY_FRACTION, "%H:%M:%S")
    days = dates.str.replace(_MIDNIGHT, "", regex=True)
    hours = clocks.str.replace(r"^(1899|1900|1904|1970)-\d\d-\d\d[T ]", "", regex=True)
    timed = hours.fillna("").str.contains(r"\d")
    return (days + " " + hours).where(timed | days.isna(), "no time")  # a date alone would pass for midnight


def with_half_of_day(stamps: pd.Series, halves: pd.Series) -> pd.Series:
    """Adds AM or PM from a column of its own to the stamps that end in an hour from 1 to 12."""
    text = stamps.astype("str")
    is_open = text.str.contains(r"[T\s](?:0?[1-9]|1[0-2])[:.h]\d\d(?:[:.]\d\d)?$")
    return text.mask(is_open, text + " " + halves.astype("str").fillna("")).str.strip() if is_open.any() else stamps


def _from_numbers(numbers: Floats) -> Stamps:
    """Unix time in seconds or a finer unit, or a spreadsheet's days since 1900."""
    typical = np.median(numbers[numbers > 0]) if (numbers > 0).any() else 0.0
    if 18_000 < typical < 75_000 and (numbers % 1 > 0).any():
        seconds, offset_min = np.round((numbers - _EXCEL_EPOCH_DAYS) * 86_400), np.nan
    else:
        per_second = next((unit for unit in (1, 1e3, 1e6, 1e9) if 3e8 < typical / unit < 5e9), np.nan)
        seconds, offset_min = numbers / per_second, 0.0
    return Stamps(_clock(np.round(seconds * _SECOND_US)), np.full(len(numbers), offset_min))


def _from_text(text: pa.Array, dayfirst: bool | None, usual_dayfirst: bool | None) -> Stamps:
    parts = dict(zip(("date", "clock", "fraction", "half", "offset"), _split(text), strict=True))
    written = parts["date"].dictionary_encode()
    dates, at = [_parse_date(each) for each in written.dictionary.to_pylist()], written.indices.to_numpy()
    rows = np.bincount(at, minlength=len(dates))
    open_dates = {each: int(count) for each, count in zip(dates, rows, strict=True) if each and each.open_order}
    order, note = _settle_order(open_dates, dayfirst, usual_dayfirst)
    days = np.array([each.day_number(order) if each else np.nan for each in dates], float)[at]

    timed: Bools = pc.not_equal(parts["clock"], "").to_numpy(zero_copy_only=False)
    seconds = _each(parts["clock"], _parse_clock)
    afternoon = _each(parts["half"], lambda half: {"a": 0.0, "p": 1.0}.get(half[:1].lower(), np.nan))
    seconds = np.where(np.isnan(afternoon) | (seconds >= 13 * 3600), seconds, seconds % 43_200 + 43_200 * afternoon)
    seconds += _each(parts["fraction"], lambda fraction: float(f"0.{fraction[1:]}"))
    dated = np.isfinite(days)
    if dated.sum() > 1 and not (timed & dated).any():
        raise GlucastError("its dates have no time of day: export it with times, or name them under `columns`")
    # Some programs leave the clock out at midnight. Anywhere else, a bare date is a row that was cut short.
    bare = pc.match_substring_regex(parts["date"], r"\d\.?$").to_numpy(zero_copy_only=False)  # not "… 2024 lunch"
    days[~timed & ~(bare & _may_be_midnight(days, timed))] = np.nan
    microseconds = days * _DAY_US + np.round(seconds * _SECOND_US)
    return Stamps(_clock(microseconds), _each(parts["offset"], _parse_offset), note)


def _split(text: pa.Array) -> list[pa.Array]:
    return [pc.fill_null(part, "") for part in pc.extract_regex(text, _STAMP).flatten()]


def _may_be_midnight(days: Floats, timed: Bools) -> Bools:
    timed_days = pd.Series(np.where(timed, days, np.nan))
    return (timed_days.ffill() != days).to_numpy() | (timed_days.bfill() != days).to_numpy()


def _each(text: pa.Array, parse: Callable[[str], float]) -> Floats:
    cells = text.dictionary_encode()
    return np.array([parse(each) for each in cells.dictionary.to_pylist()], float)[cells.indices.to_numpy()]


def _clock(microseconds: Floats) -> NDArray[np.datetime64]:
    usable = (microseconds > -9e15) & (microseconds < 9e15)  # 1685 to 2255: zone rules and exact floats end there
    return np.where(usable, np.where(usable, microseconds, 0).astype(np.int64).view("datetime64[us]"), _NO_TIME)


def _parse_clock(clock: str) -> float:
    hour, minute, second = [*map(int, re.findall(r"\d+", clock)), 0, 0, 0][:3]
    return hour * 3600 + minute * 60 + second if (hour, minute) <= (24, 0) and minute < 60 and second <= 60 else np.nan


def _parse_offset(offset: str) -> float:
    if not (signed := re.search(r"([+-])(\d\d?):?(\d\d)?$", offset)):
        return 0.0 if offset else np.nan
    return int(f"{signed[1]}1") * (int(signed[2]) * 60 + int(signed[3] or 0))


def _parse_date(text: str) -> _Date | None:
    if match := re.fullmatch(r"(\d{4})[-/.: ]+(\d\d?)[-/.: ]+(\d\d?)\.?|(\d{4})(\d\d)(\d\d)", text):
        year, month, day = (int(part) for part in match.groups() if part)
        return _Date(year, month, day, open_order=False)
    if match := re.fullmatch(r"(?:[^\W\d]+\.?,? )?(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{4}|\d\d)\.?", text):
        return _Date(_year(match[4]), int(match[1]), int(match[3]), open_order=True, dotted=match[2] == ".")
    numbers, words = re.findall(r"\d+", text[:40]), re.findall(r"[a-z]{3,}", folded(text[:40]))
    months = [number for word in words for number, names in enumerate(_MONTHS, 1) if re.match(names, word)]
    if len(numbers) != 2 or not months or max(map(len, numbers)) > 4:
        return None
    day_text, year_text = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return _Date(_year(year_text), months[-1], int(day_text), open_order=False)


def _year(digits: str) -> int:
    return int(digits) if len(digits) > 2 else int(digits) + (2000 if int(digits) < 60 else 1900)


def _settle_order(dates: dict[_Date, int], told: bool | None, usual: bool | None) -> tuple[bool, str | None]:
    """Whether the day comes first, given each date's number of rows, and a note if that took judgement."""
    day_first = sum(rows for each, rows in dates.items() if each.second <= 12 < each.first <= 31)
    month_first = sum(rows for each, rows in dates.items() if each.first <= 12 < each.second <= 31)
    if min(day_first, month_first) > 0.02 * max(day_first, month_first):  # fewer are slips, and go unread
        raise GlucastError("some of its dates have the day first and some the month: export it again in one order")
    if day_first or month_first:
        if told is not None and told != (day_first > month_first):
            raise GlucastError(f"its dates do not fit `dayfirst: {str(told).lower()}` in source.yaml: correct that")
        return day_first > month_first, None
    if (known := usual if told is None else told) is not None:
        return known, None
    if all(each.dotted or each.first == each.second for each in dates):  # no country puts the month before a dot
        return True, None
    runs = {
        order: (np.diff(np.unique([each.day_number(order) for each in dates])) == 1).sum() for order in (True, False)
    }
    if max(runs.values()) <= 2 * min(runs.values()):
        raise GlucastError(
            "its dates could have the day or the month first: set `dayfirst: true` or `dayfirst: false` in source.yaml"
        )
    order = bool(runs[True] > runs[False])
    return order, (
        f"no date has a part above 12, so the {'day' if order else 'month'} is taken to come first, which gives an "
        "unbroken series; `dayfirst` in source.yaml settles it"
    )
