"""What the rows of a plain table say about their own values, in columns of types, events or units."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from glucast.readers.formats.base import Context
from glucast.readers.formats.plain import words
from glucast.readers.formats.plain.layout import Column, Layout, unread_warning
from glucast.readers.formats.values import parse_numbers, unit_named
from glucast.vocabulary.units import Bools

# Where columns disagree about a row, the earlier of these holds.
_OTHER_AMOUNTS = tuple(role for role in words.AMOUNTS if role not in words.GLUCOSES)
_EVENTS = (*_OTHER_AMOUNTS, "other")
_ORDER = (*_EVENTS, "fingerstick", "scan", "sensor", "blood", "glucose", "unknown", "")
_LONGEST_LABEL_WORDS = 4
_FEWEST_IN_A_TRACE = 12
_MINORITY = 0.2
_NEAR = 0.25  # a sensor seldom moves by more than this share of its value in one step
_SMALLEST_INJECTION_U = 2.0


class RowLabels:
    """A label is `said` in a column that is named for labels, and only `hinted` in any other column of words."""

    def __init__(self, layout: Layout, rows: int, context: Context) -> None:
        self._layout, self._rows, self._context = layout, rows, context
        self._named = {each: _labels(each, named=True) for each in layout.roles.get("kind", [])}
        others = [each for each in layout.others if each.is_wordy or each.marks_fingersticks]
        self._unnamed = {each: _labels(each, named=False) for each in others}
        self.exist = bool(self._named or self._unnamed or "unit" in layout)
        self._said, self._hinted = (self._combined(list(each.values())) for each in (self._named, self._unnamed))

    def widened(self) -> dict[str, pd.Series]:
        """A column for each role, from a long table's one column of values."""
        value = self._layout["value"]
        unsaid = _among(self._said, "", "unknown")
        labels = np.where(unsaid & _among(self._hinted, *_EVENTS), self._hinted, self._said)
        units = _each(self._layout["unit"], str) if "unit" in self._layout else self._all("")
        texts = self._all("")
        for column, own_labels in (self._unnamed | self._named).items():
            texts = np.where(own_labels == labels, _each(column, str), texts)
        codes, groups = pd.MultiIndex.from_arrays([labels, texts, units]).factorize()
        roles = np.array([_role_of_value(_ORDER[label], text, unit) for label, text, unit in groups], object)[codes]
        found = [role for role in pd.unique(roles) if role and role not in self._layout]
        if not found and value.filled.any():
            self._context.warn(unread_warning(value))
        else:
            self._context.not_understood(value.cells.index[value.filled & ~np.isin(roles, found)])
        return {role: value.cells.where(roles == role) for role in found}

    def glucose_kinds(self, column: Column, cells: pd.Series) -> np.ndarray:
        """`sensor`, `scan`, `fingerstick`, or empty for a value that belongs to another event."""
        kinds = self._all("sensor")
        filled = column.filled & cells.notna().to_numpy()
        blood = _among(self._said, "blood")
        kinds[_among(self._said, "scan")] = "scan"
        kinds[_among(self._said, "fingerstick") | (blood & ((blood & filled).sum() < _FEWEST_IN_A_TRACE))] = (
            "fingerstick"
        )
        for other, labels in self._unnamed.items():
            if (marked := _among(labels, "fingerstick") & filled & (kinds != "fingerstick")).any():
                kinds[marked] = "fingerstick"
                self._context.warn(
                    f"{other} marks {marked.sum():,} of its glucose values as fingersticks, which forecasts do not "
                    f"use: {other.advice('`kind` (or as `ignore`, if that is wrong)')}"
                )
        if "sensor" not in self._layout.told and (foreign := self._foreign(column, cells, filled)).any():
            kinds[foreign] = ""
            self._context.warn(
                f"{column} is not read as glucose in rows that name other events or units ({foreign.sum():,} in all): "
                f"{column.advice('`value` (if it holds their amounts), `fingerstick` or `sensor`')}"
            )
        return kinds

    def _foreign(self, column: Column, cells: pd.Series, filled: Bools) -> Bools:
        said, is_long = self._said, "glucose" not in self._layout
        strangers = np.zeros(self._rows, bool)
        has_sensor_rows = (_among(said, "sensor") & filled).sum() > _MINORITY * filled.sum()
        unknown = _among(said, "unknown") & filled
        if has_sensor_rows and unknown.sum() < _MINORITY * filled.sum():
            strangers = unknown
        else:
            self._warn_of_unknown_types(unknown)
        if is_long:
            return strangers
        events = _among(said, *_EVENTS)
        if "unit" in self._layout:
            events |= _each(self._layout["unit"], words.is_dose_unit).astype(bool)
        if (has_sensor_rows or events[filled].all()) and not words.says_sensor(column.header):
            strangers = strangers | events
        # Otherwise a label may only be a note on a reading, such as "meal".
        return filled & (strangers | ((events | _among(self._hinted, *_OTHER_AMOUNTS)) & ~_continues_trace(cells)))

    def _warn_of_unknown_types(self, unknown: Bools) -> None:
        for column in self._named:
            counts = np.bincount(column.labels[0][unknown & column.filled], minlength=1)
            if re.search("typ|kind|tipo", words.spaced(column.header)) and np.count_nonzero(counts) > 1:
                self._context.warn(
                    f"{column} gives its glucose values types that are not known, and all are taken as a sensor's: "
                    f"write cgm, scan or fingerstick there, or {column.advice('`ignore`')}"
                )

    def not_given(self, role: str, amounts: np.ndarray) -> Bools:
        """The rows whose insulin or food never reached the person, or repeats other rows as their sum."""
        left_out = np.zeros(self._rows, bool)
        for column in (*self._named, *self._unnamed):
            if (marked := _each(column, words.says_not_given).astype(bool) & (amounts > 0)).any():
                # Without a column of events, or beside what was delivered of a stopped bolus, the amount may be right.
                certain = marked & _each(column, words.says_prime_or_total).astype(bool) & (column in self._named)
                left_out |= certain
                if certain.any():
                    self._context.warn(
                        f"{column} marks {certain.sum():,} of its `{role}` amounts as priming or totals, which are "
                        f"left out: if that is wrong, {column.advice('`ignore`')}"
                    )
                if (doubtful := marked & ~certain).any():
                    self._context.warn(
                        f"{column} may mark {doubtful.sum():,} of its `{role}` amounts as cancelled, priming or "
                        f"totals, but they count: remove those rows, or if they were given, {column.advice('`ignore`')}"
                    )
        return left_out

    def dose_kinds(self, units: np.ndarray) -> np.ndarray:
        """`bolus`, `long_acting`, or empty for a pump's basal, which could be a rate or a dose."""
        kinds, given = self._all("bolus"), units > 0
        for column in self._named:
            speeds = _each(column, words.insulin_speed)
            basal = given & (speeds == "basal")
            kinds[basal | (speeds == "long_acting")] = "long_acting"
            if basal.any() and np.median(units[basal]) < _SMALLEST_INJECTION_U:
                kinds[basal] = ""
                self._context.not_understood(column.cells.index[basal])
            if "insulin" in words.spaced(column.header) and (given & column.filled & (speeds == "")).any():
                self._context.warn(
                    f"{column} names insulins that are not known, which are taken as boluses: "
                    "write rapid or long-acting there"
                )
        for column in self._unnamed:
            if np.isin(_each(column, words.insulin_speed)[given], ["basal", "long_acting"]).any():
                self._context.warn(
                    f"{column} may mark some doses as basal or long-acting, but all are taken as boluses: "
                    f"{column.advice('`kind` (or as `ignore`, if it does not)')}"
                )
        return kinds

    def _all(self, text: str) -> np.ndarray:
        return np.array([text], object).repeat(self._rows)

    def _combined(self, labels: list[np.ndarray]) -> np.ndarray:
        return np.min(labels, axis=0) if labels else np.full(self._rows, _ORDER.index(""))


def _each(column: Column, read: Callable[[str], object]) -> np.ndarray:
    codes, texts = column.labels
    return np.array([read(text) for text in texts], object)[codes]


def _among(labels: np.ndarray, *names: str) -> Bools:
    return np.isin(labels, [_ORDER.index(name) for name in names])


def _labels(column: Column, named: bool) -> np.ndarray:
    """Each row's label, as its place in `_ORDER`."""
    codes, texts = column.labels
    if column.marks_fingersticks:
        return np.array([_ORDER.index("fingerstick" if words.is_yes(text) else "") for text in texts], int)[codes]
    labels = [
        words.row_label(text) or ("unknown" if text else "") if len(text.split()) <= _LONGEST_LABEL_WORDS else "unknown"
        for text in texts
    ]
    if labels == ["other"] and len(texts[0].split()) > 2:  # a remark on the whole table
        labels = ["unknown"]
    # Beside rows that say "sensor", these words mean a meter. Alone, "manual" may be a pump's mode.
    beside_sensor = "sensor" in labels
    meter = {"blood": "fingerstick" if beside_sensor else "blood"}
    meter["manual"] = "fingerstick" if beside_sensor or named else "unknown"
    return np.array([_ORDER.index(meter.get(label, label)) for label in labels], int)[codes]


def _role_of_value(label: str, text: str, unit: str) -> str:
    """Empty if the row's label and unit do not say, or disagree."""
    if label in _EVENTS:
        if unit_named(unit):
            return ""
        with_unit = words.meaning(f"{text} ({unit})")
        if unit and (words.meaning(text) or with_unit):
            label = with_unit.role if with_unit else ""
        return label if label in _OTHER_AMOUNTS else ""
    return "glucose" if unit_named(unit) or (label not in ("unknown", "") and not unit) else ""


def _continues_trace(cells: pd.Series) -> Bools:
    """Whether each value is near the one before or after it."""
    values = pd.Series(parse_numbers(cells)[0])
    neighbours = (values.ffill().shift(1), values.bfill().shift(-1))
    return np.any([(values - each).abs() <= _NEAR * values for each in neighbours], axis=0) | values.isna().to_numpy()
