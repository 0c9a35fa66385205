"""Gathers an export's readings, doses and meals into a log, in which what was stored twice counts once."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.formats.base import Context
from glucast.readers.formats.devices.headers import says
from glucast.readers.formats.stamps import Stamps, parse_stamps
from glucast.readers.formats.values import folded, unit_named
from glucast.vocabulary.logs import PatientLog, minutes
from glucast.vocabulary.units import Bools, Floats, Ints

LONG_ACTING_BRANDS = (
    "lantus|levemir|tresiba|toujeo|basaglar|abasaglar|semglee|glargin|detemir|degludec|nph|insulatard|protaphane"
)
_LONG_ACTING = (
    rf"{LONG_ACTING_BRANDS}|long|lang|lung|larg|\blent|ritard|depot|verzoger|basal|slow|intermedi|pitka|długo|dlouh"
    "|uzun|длит|продл"
)
_RAPID = (
    "fast|rapid|short|bolus|schnell|kurz|snel|kort|snabb|hurtig|veloce|pika|nopea|szybk|rychl|hızl|быстр|коротк"
    "|novolog|humalog|fiasp|apidra|lyumjev|admelog|lispro|aspart"
)
_NOT_GRAMS = r"exchange|serving|por[tczs]\w+|racion|echange|scambi|intercambio|einheit|\b(be|ke|khe)\b"
_SAME_READING_MIN, _SAME_READING_ELSEWHERE_MIN = 0.5, 2.5  # half the step of a 1-minute and of a 5-minute sensor
_SAME_EVENT_MIN, _SAME_EVENT_ELSEWHERE_MIN = 1 - 1e-6, 5.0


class Events:
    """Each method takes whole columns and keeps the rows that have an amount.

    `origin` tells tables or uploaders apart: two of them may stamp one event minutes apart.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._pieces: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self._rates: list[Mapping[str, Any]] = []

    def glucose(self, stamps: Stamps, values: pd.DataFrame, kind: str, origin: Any = "", order: Any = None) -> None:
        """`values` is from `Context.glucose`, and `order` is a counter that rises with true time."""
        rows = (values["mgdl"] > 0).to_numpy()
        mgdl = values["mgdl"].to_numpy()[rows]
        times = self._context.utc(stamps[rows], mgdl if kind == "sensor" else None, _picked(order, rows))
        limits = values["at_limit"].to_numpy()[rows]
        self._add("glucose", times, mgdl=mgdl, at_limit=limits, kind=kind, origin=_picked(origin, rows))

    def doses(self, stamps: Stamps, units: pd.Series, kind: Any, duration_min: Any = np.nan, origin: Any = "") -> None:
        rows = self._given(units) & ~np.isnat(stamps.clock)
        amounts = units.to_numpy()[rows]
        kinds = np.broadcast_to(np.asarray(_picked(kind, rows), object), len(amounts))
        if (unnamed := kinds == "unknown").any():
            if (least_u := self._context.settings.long_acting_from_u) is None:
                self._context.warn(
                    "it does not say whether some doses are rapid or long-acting, so forecasts do not use them; set "
                    "`long_acting_from_u` in source.yaml to the size from which a dose is long-acting"
                )
            else:
                kinds = np.where(unnamed, np.where(amounts >= least_u, "long_acting", "bolus"), kinds)
        duration = np.broadcast_to(_picked(duration_min, rows), len(amounts))
        extended = duration > 0
        # A second apart, the equal halves of a dual-wave bolus are not taken for one dose stored twice.
        times = self._context.utc(stamps[rows]) + extended.astype("timedelta64[s]")
        columns = {"units": amounts, "kind": kinds, "duration_min": np.where(extended, duration, np.nan)}
        self._add("insulin", times, **columns, origin=_picked(origin, rows))

    def basal(self, rates: Mapping[str, Any]) -> None:
        self._rates.append({"kind": "basal_rate", **rates})

    def micro_doses(self, stamps: Stamps, units: pd.Series) -> None:
        """A pump's basal as the units of every few minutes. A dose of 0 stays: it is a pump at rest."""
        rows = self._given(units) | (units == 0).to_numpy()
        times = self._context.utc(stamps[rows])
        self._rates.append({"time": times, "kind": "basal_dose", "units": units.to_numpy()[rows]})

    def meals(self, stamps: Stamps, carbs_g: pd.Series, origin: Any = "", **nutrients: pd.Series) -> None:
        amounts = {"carbs_g": carbs_g, **nutrients}
        rows = np.any([self._given(each) for each in amounts.values()], axis=0)
        columns = {name: each.to_numpy()[rows] for name, each in amounts.items()}
        self._add("meals", self._context.utc(stamps[rows]), **columns, origin=_picked(origin, rows))

    def exercise(self, starts: Stamps, duration_min: pd.Series) -> None:
        rows = self._given(duration_min.where(duration_min <= 1440))
        lasted = duration_min.to_numpy()[rows]
        ends = self._context.utc(starts[rows]) + np.round(lasted * 60).astype("timedelta64[s]")
        self._add("activity", ends, duration_min=lasted, exercise_min=lasted, origin="")

    def activity(self, rows: pd.DataFrame) -> None:
        """Rows that are ready for the activity table."""
        self._pieces["activity"].append(rows.assign(origin=""))

    def grams(self, amounts: pd.Series, unit: str) -> pd.Series:
        """Carbohydrate in grams. `unit` is any text that names it, such as the column's header."""
        if not re.search(_NOT_GRAMS, folded(unit)):
            return amounts
        if (size_g := self._context.settings.grams_per_exchange) is None and (amounts > 0).any():
            self._context.warn(
                "it gives carbohydrate in exchanges or servings of unknown size, which are left out; "
                "set `grams_per_exchange` in source.yaml"
            )
        return amounts * (size_g or np.nan)

    def log(self, uploaded: bool = False) -> PatientLog:
        """Services to which several apps have `uploaded` hold some events twice, seconds apart."""
        tables: dict[str, list[Any]] = defaultdict(list, insulin=list(self._rates))
        for name, pieces in self._pieces.items():
            table = pd.concat(pieces, ignore_index=True)
            if name != "activity" and (uploaded or table["origin"].nunique() > 1):
                table = table[~_repeats(name, table, uploaded)]
            tables[name].append(table.drop(columns="origin"))
        return self._context.log("", **tables)

    def _given(self, amounts: pd.Series) -> Bools:
        self._context.not_understood(amounts.index[amounts < 0])
        return (amounts > 0).to_numpy()

    def _add(self, table: str, times: pd.DatetimeIndex, **columns: Any) -> None:
        if times.notna().any():
            self._pieces[table].append(pd.DataFrame({"time": times, **columns})[times.notna()])


def dose_kinds(words: pd.Series) -> np.ndarray:
    """From an insulin's kind or brand, in the languages that we know."""
    rapid, slow = says(words, _RAPID), says(words, _LONG_ACTING)
    return np.select([rapid & ~slow, slow & ~rapid], ["bolus", "long_acting"], "unknown")


def glucose_by_unit(values: pd.Series, units: pd.Series, context: Context) -> pd.DataFrame:
    """`Context.glucose` where each row names its unit. A row with any other unit is no glucose."""
    named = units.map({text: unit_named(text) or "" for text in units.unique()})
    context.not_understood(values.index[named == ""])
    parts = [context.glucose(values[named == unit], unit) for unit in ("mg/dL", "mmol/L")]
    glucose = pd.concat([*parts, pd.DataFrame({"mgdl": np.nan, "at_limit": False}, values.index[named == ""])])
    return glucose.loc[values.index]


def clock_minutes(column: pd.Series, context: Context) -> pd.Series:
    """Durations written h:mm:ss, which a spreadsheet may have made a time of day or a fraction of a day."""
    filled = column[column != ""]
    parts = filled.str.extract(r"(?i)(?:(\d+) days?, )?(\d+):(\d\d)(?::(\d\d))?(?:\.\d+)?\s*(?:([ap])m)?$")
    days, hours, whole_minutes, seconds = (parts[at].astype(float) for at in range(4))
    hours = hours.where(parts[4].isna(), hours % 12 + 12 * parts[4].isin(["p", "P"]))
    lasted = days.fillna(0) * 1440 + hours * 60 + whole_minutes + seconds.fillna(0) / 60
    share_of_day = context.numbers(filled[lasted.isna()])
    return lasted.fillna((share_of_day.where(share_of_day <= 1) * 1440).round(2)).reindex(column.index)


def shared_stamps(columns: Sequence[tuple[str, pd.Series]], context: Context) -> list[Stamps]:
    """The times of several tables, each with its file's name. The longer ones settle the order of day and month."""
    if not columns:
        return []
    try:
        every = parse_stamps(pd.concat([column for _, column in columns]), context.settings.dayfirst)
    except GlucastError:
        every = None  # each may do alone; if not, the error names its file
    if every and every.note:
        context.warn(every.note)
    label, start, stamps = context.file, 0, []
    for context.file, column in columns:
        own = every[start : start + len(column)] if every else None
        if own is None or np.isnat(own.clock).sum() > len(column) / 2:
            own = context.stamps(column)
        context.not_understood(column.index[np.isnat(own.clock)])
        stamps.append(own)
        start += len(column)
    context.file = label
    return stamps


def utc_minutes(context: Context, stamps: Stamps) -> Floats:
    """Minutes since 1970, NaN where there is no time."""
    times = context.utc(stamps)
    return np.where(times.notna(), minutes(times), np.nan)


def count_timeless(context: Context, stamps: Stamps, rows: pd.Index, filled: Bools) -> None:
    context.not_understood(rows[np.isnat(stamps.clock) & filled])


def _picked(values: Any, rows: Bools) -> Any:
    return np.asarray(values)[rows] if np.ndim(values) else values


def _repeats(name: str, table: pd.DataFrame, uploaded: bool) -> Bools:
    """The rows that repeat an earlier one. The earliest stays, so no row depends on a later one."""
    if name == "glucose":
        amounts, near_min, far_min = table["mgdl"].round(), _SAME_READING_MIN, _SAME_READING_ELSEWHERE_MIN
    elif name == "insulin":  # a loop gives equal doses a few minutes apart
        amounts = table["units"].round(3) * np.where(table["duration_min"] > 5, -1, 1)
        near_min = far_min = _SAME_EVENT_MIN
    else:
        amounts, near_min, far_min = table["carbs_g"].round(1), _SAME_EVENT_MIN, _SAME_EVENT_ELSEWHERE_MIN
    times, values = minutes(table["time"]), amounts.to_numpy()
    kinds = pd.factorize(table["kind"])[0] if "kind" in table else np.zeros(len(table))
    origins = pd.factorize(table["origin"])[0]

    def follows(order: Ints, within_min: float) -> Bools:
        same = (np.diff(values[order], prepend=np.nan) == 0) & (np.diff(kinds[order], prepend=-1) == 0)
        return same & (np.diff(times[order], prepend=-np.inf) < within_min)

    order = np.lexsort((times, values, kinds))
    order = order[~follows(order, near_min if uploaded else 1e-6)]
    echoes = follows(order, far_min) & (np.diff(origins[order], prepend=-2) != 0)
    repeated = np.ones(len(table), bool)
    repeated[order[~_every_other(echoes)]] = False
    return repeated


def _every_other(marked: Bools) -> Bools:
    """An echo has no echo: where two devices take turns, the third row is a new event."""
    places: Floats = np.arange(len(marked), dtype=float)
    return marked & ((places - np.maximum.accumulate(np.where(marked, 0, places))) % 2 == 1)
