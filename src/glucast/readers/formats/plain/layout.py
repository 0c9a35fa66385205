"""The choice among a plain table's candidate columns, made by looking at their cells."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.formats.plain import words
from glucast.readers.formats.plain.columns import TOLD, Ranks, Told, candidates, is_header, told_roles
from glucast.readers.formats.stamps import has_date_and_clock, is_clock
from glucast.readers.formats.values import as_text, folded, is_blank, parse_numbers, unit_named
from glucast.vocabulary.units import Bools, Ints

NO_COLUMNS = (
    "no columns named like time and glucose: name them under `columns` in source.yaml, "
    "each as `time`, `date`, `glucose`, `bolus`, `carbs` or another role"
)
_MOST_LABELS = 50
_RARE = 1 / 5  # fingersticks beside a sensor's readings are rarer than this
_CLERICAL = re.compile(r"upload|creat|modif|export|sync|internal|system")
_ADDED_UP = ("bolus", "long_acting", "carbs")


@dataclass(frozen=True, eq=False)
class Column:
    position: int
    cells: pd.Series

    @property
    def header(self) -> str:
        return str(self.cells.name)

    def __str__(self) -> str:
        return f"column {self.position + 1}"

    def advice(self, roles: str) -> str:
        return f"name {words.quoted(self.header)} as {roles} under `columns` in source.yaml"

    @cached_property
    def filled(self) -> Bools:
        if pd.api.types.is_numeric_dtype(self.cells) or self.cells.dtype.kind == "M":
            return self.cells.notna().to_numpy()
        return ~is_blank(as_text(self.cells))

    @cached_property
    def amounts(self) -> int:
        """The number of cells with a number other than 0."""
        return int(np.count_nonzero(np.nan_to_num(parse_numbers(self.cells)[0])))

    @cached_property
    def labels(self) -> tuple[Ints, list[str]]:
        """Each row's code, and the text of each code."""
        cells = as_text(self.cells).dictionary_encode()
        return cells.indices.to_numpy(), cells.dictionary.to_pylist()

    @cached_property
    def is_wordy(self) -> bool:
        """Whether it holds a few different words, as a column of labels does."""
        if not pd.api.types.is_string_dtype(self.cells.dtype) and self.cells.dtype != "category":
            return False
        return self.cells.head(1000).nunique() <= _MOST_LABELS and not self.amounts and bool(self.filled.any())

    @cached_property
    def holds_am_or_pm(self) -> bool:
        return self.is_wordy and all(re.fullmatch(r"([ap]\.? ?m\.?)?", folded(text)) for text in self.labels[1])

    @cached_property
    def marks_fingersticks(self) -> bool:
        """Whether it is a column such as `is_calibration`, of yes and no."""
        return words.row_label(self.header) == "fingerstick" and all(map(words.is_yes_or_no, self.labels[1]))


@dataclass(frozen=True)
class Layout:
    roles: dict[str, list[Column]]  # several columns of amounts add up, and several of labels all count
    told: set[str]  # the roles that source.yaml gave
    others: list[Column]
    warnings: list[str]

    def __contains__(self, role: str) -> bool:
        return role in self.roles

    def __getitem__(self, role: str) -> Column:
        return self.roles[role][0]


def choose_layout(table: pd.DataFrame, told: Told) -> Layout:
    header = [str(name) for name in table.columns]
    columns = [Column(position, table.iloc[:, position]) for position in range(len(header))]
    ranked = candidates(header, told)
    _check_header(header, told, ranked)
    ignored = ranked.pop("ignore", {})
    time_ranks, date_ranks = ranked.pop("time", {}), ranked.pop("date", {})
    roles = {role: best for role, ranks in ranked.items() if (best := _best(role, ranks, columns))}
    if "glucose" in roles and "fingerstick" not in roles:
        meters = [columns[at] for at in ranked["glucose"] if _is_meter_beside(columns[at], roles["glucose"][0])]
        roles |= {"fingerstick": meters[:1]} if meters else {}
    main = next((roles[role][0] for role in ("glucose", "value", *words.AMOUNTS) if role in roles), None)
    roles |= _times(time_ranks, date_ranks, columns, main)
    warnings = _without_side_lists(roles, [columns[at] for at in time_ranks])
    settled = {each.position for chosen in roles.values() for each in chosen} | {*ignored, *time_ranks, *warnings}
    others = [each for each in columns if each.position not in settled]
    if "unit" not in roles and (units := next(filter(_holds_units, others), None)):
        roles["unit"] = [units]
        others.remove(units)
    _settle_value(roles, others)
    warnings |= {each.position: unread_warning(each) for each in others if _is_missed(each, roles)}
    present = set(map(folded, header))
    told_here = {role for name, role in told_roles(told, header).items() if folded(name) in present}
    return Layout(roles, told_here, others, [warnings[position] for position in sorted(warnings)])


def unread_warning(column: Column) -> str:
    return f"{column} is not read: {column.advice('what it holds (or as `ignore`)')}"


def _check_header(header: list[str], told: Told, ranked: dict[str, Ranks]) -> None:
    present = set(map(folded, header))
    for name, role in told_roles(told, header).items():
        needed = role == "time" or (role in ("glucose", "sensor") and not set(ranked) & set(words.AMOUNTS))
        if needed and folded(name) not in present:
            raise GlucastError(f"it has no column {name!r}: correct `{role}` under `columns` in source.yaml")
    if not is_header(header, told):
        raise GlucastError(f"it has {NO_COLUMNS}")


def _best(role: str, ranks: Ranks, columns: list[Column]) -> list[Column]:
    fitting, told = [columns[at] for at in ranks], TOLD in ranks.values()
    if not told:
        fitting = _with_fitting_cells(role, fitting)
    if role == "kind" or not fitting:
        return fitting
    best = _lowest(fitting, ranks)
    parts = sorted(words.bolus_part(each.header) for each in best)
    if (told and role in _ADDED_UP) or (role == "bolus" and parts == ["correction", "meal"]):
        return best
    if role in words.GLUCOSES and len({unit_named(each.header) for each in best} - {None}) == len(best):
        return best[:1]  # one in each unit
    if not told and role in words.AMOUNTS and len(best) > 1 and not any(each.amounts for each in best):
        return best[:1]
    return [] if role in ("scan", "fingerstick") and len(best) > 1 else [_only(best, role)]


def _with_fitting_cells(role: str, columns: list[Column]) -> list[Column]:
    if role in ("unit", "meal_name"):  # numbers under `units` or `food` are doses or grams
        return [each for each in columns if each.amounts <= each.filled.sum() / 2]
    if role in ("scan", "fingerstick"):  # a column of 0 and 1 only marks rows
        return [each for each in columns if (parse_numbers(each.cells)[0] > 1).any()]
    if role in ("activity", "exercise"):  # these also head the names of sports
        return [each for each in columns if not each.is_wordy]
    if role not in words.AMOUNTS or len(columns) == 1:
        return columns
    fewest = _RARE * max(each.amounts for each in columns) if role == "glucose" else 0
    return [each for each in columns if each.amounts > (0 if words.says_sensor(each.header) else fewest)] or columns


def _lowest(columns: list[Column], ranks: Ranks) -> list[Column]:
    lowest = min(ranks[each.position] for each in columns)
    return [each for each in columns if ranks[each.position] == lowest]


def _only(columns: list[Column], role: str) -> Column:
    if len(columns) == 1:
        return columns[0]
    one, other = columns[:2]
    remedy = f"name the right one as `{role}` under `columns` in source.yaml"
    if folded(one.header) == folded(other.header):
        remedy = "they have the same header, so remove the wrong one"
    elif role in _ADDED_UP:
        remedy += ", or list both there if they add up"
    raise GlucastError(f"columns {one.position + 1} and {other.position + 1} could both hold the {role}: {remedy}")


def _is_meter_beside(column: Column, sensor: Column) -> bool:
    return words.says_blood(column.header) and 0 < column.amounts < _RARE * sensor.amounts


def _times(time_ranks: Ranks, date_ranks: Ranks, columns: list[Column], main: Column | None) -> dict[str, list[Column]]:
    """A column of whole stamps, or one of dates and one of clocks."""
    times, dates = (_fullest([columns[at] for at in ranks], main) for ranks in (time_ranks, date_ranks))
    dates = _lowest(dates, date_ranks) if dates else []
    if dates and TOLD not in time_ranks.values():  # a column that only sounds like a time yields to the date
        whole = has_date_and_clock(dates[0].cells)
        times = [each for each in times if time_ranks[each.position] < words.LIKELY or not (whole or _clerical(each))]
    if not times:
        return {"date": [_only(dates, "date")]}
    best = _lowest(times, time_ranks)
    if is_clock(best[0].cells):
        stamps = [each for each in times if has_date_and_clock(each.cells) and not _clerical(each)]
        stamps = [each for each in stamps if not dates or time_ranks[each.position] < words.LIKELY]
        if not stamps and not dates:
            raise GlucastError("its times have no dates: name their column as `date` under `columns` in source.yaml")
        if not stamps and has_date_and_clock(dates[0].cells):
            return {"date": [_only(dates, "date")]}
        if not stamps:
            return {"time": [_only(best, "time")], "date": [_only(dates, "date")]}
        best = _lowest(stamps, time_ranks)
    return {"time": [_only([each for each in best if not _clerical(each)] or best, "time")]}


def _clerical(column: Column) -> bool:
    """Whether the time is a machine's or an upload's, rather than the event's."""
    return bool(_CLERICAL.search(words.spaced(column.header)))


def _fullest(columns: list[Column], main: Column | None) -> list[Column]:
    """Those that are filled where the main amount is."""
    if len(columns) < 2 or main is None:
        return columns
    counts = [(each.filled & main.filled).sum() for each in columns]
    return [each for each, count in zip(columns, counts, strict=True) if count >= 0.9 * max(counts)]


def _without_side_lists(roles: dict[str, list[Column]], times: list[Column]) -> dict[int, str]:
    """Drops each amount whose own times, such as `bolus_time`, are not its rows'. Gives a warning for each."""
    chosen, warnings = (roles.get("time") or roles["date"])[0], {}
    for own in times:
        subject = _subject(own)
        if subject not in roles or subject == _subject(chosen) or own is chosen or not has_date_and_clock(own.cells):
            continue
        rows = roles[subject][0].filled
        if subject != "glucose" and (own.cells[rows].astype("str") != chosen.cells[rows].astype("str")).any():
            for column in roles.pop(subject):
                warnings[column.position] = (
                    f"{column} is not read, as it has its own times in {own}: "
                    f"put {words.quoted(column.header)} and its times in a file of their own"
                )
    return warnings


def _subject(time: Column) -> str:
    """The role of what a header such as `MeterDisplayTime` gives the time of."""
    first = next(iter(words.spaced(time.header).split()), "")
    found = words.meaning("carbs" if first in ("meal", "food") else first)
    return found.role if found and found.role in words.AMOUNTS else ""


def _holds_units(column: Column) -> bool:
    if not column.is_wordy:
        return False
    cells = [cell for cell in column.labels[1] if cell]
    return sum(bool(unit_named(cell) and len(cell) < 8) or words.is_dose_unit(cell) for cell in cells) > len(cells) / 2


def _settle_value(roles: dict[str, list[Column]], others: list[Column]) -> None:
    """A `value` needs rows that say what it is. With such rows, one that source.yaml calls glucose is a `value` too."""
    if "kind" in roles and "glucose" in roles and "value" not in roles:
        found = words.meaning(roles["glucose"][0].header)
        if found and found.role == "value":
            roles["value"] = roles.pop("glucose")
    if "value" in roles and not {"kind", "unit"} & set(roles) and not any(each.is_wordy for each in others):
        others += roles.pop("value")


def _is_missed(column: Column, roles: dict[str, list[Column]]) -> bool:
    # Beside steps or a pulse, calories were spent rather than eaten.
    eaten = re.search(r"\bk?cal(s|ories)?\b", words.spaced(column.header)) and not set(roles) & set(words.MOVEMENTS)
    if not (eaten or words.looks_wanted(column.header)) or not column.filled.any():
        return False
    if column.marks_fingersticks:
        return False
    if "glucose" in roles and (found := words.meaning(column.header)) and found.role == "glucose":
        glucose = roles["glucose"][0]
        in_the_other_unit = len({unit_named(glucose.header), unit_named(column.header)} - {None}) == 2
        if in_the_other_unit and (column.filled == glucose.filled).all():
            return False
    return bool(column.amounts or column.cells.astype("str").str.match(r"\D{0,2}[1-9]").any())
