"""Finds an export's header and columns: by name in the languages that we know, and by position in the others."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.files.raw import RawFile
from glucast.readers.formats.base import Context
from glucast.readers.formats.plain.columns import candidates
from glucast.readers.formats.plain.words import looks_wanted, quoted
from glucast.readers.formats.stamps import Stamps, join_date_and_clock
from glucast.readers.formats.values import folded, parse_numbers, unit_named
from glucast.vocabulary.units import Bools

_WORD = re.compile(r"[^\W\d_]{2}")
_INVISIBLE = re.compile("[\u200b-\u200f\u202a-\u202e\u2066-\u2069\ufeff]")  # marks of direction and byte order


def header_row(file: RawFile, is_header: Callable[[list[str]], object], device: str) -> int:
    if (row := file.find_row(is_header)) is None:
        raise GlucastError(f"it lacks the header of a {device} export: export it again, or check `format`")
    return row


def names_no_patient(header: Sequence[str]) -> bool:
    """With a column of ids, a table is one that someone made of several exports."""
    return "id" not in candidates(header, {})


def unit_columns(header: Sequence[str]) -> list[int]:
    """The positions of the names that hold a unit of glucose."""
    return [at for at, name in enumerate(header) if unit_named(name)] if unit_named(" ".join(header)) else []


def locate(header: Sequence[str], names: Mapping[str, str], usual: Mapping[str, int]) -> dict[str, int]:
    """Each role's position. `names` are patterns for folded headers.

    The `usual` positions stand in for names in an unknown language, unless a known name shows that columns were moved.
    """
    if not _WORD.search(" ".join(header)):  # a row of numbers, as most that are tried for a header are
        return {}
    words = [folded(_INVISIBLE.sub("", name)).replace("_", " ") for name in header]
    found = {}
    for role, pattern in names.items():
        if fitting := [at for at, word in enumerate(words) if re.search(pattern, word)]:
            found[role] = usual[role] if usual.get(role) in fitting else fitting[0]
    if any(usual.get(role, at) != at for role, at in found.items()):
        return found
    return {role: at for role, at in usual.items() if 0 <= at < len(header) and at not in found.values()} | found


class Columns:
    """A table's columns by role. A role that the table lacks is a column of empty cells."""

    def __init__(self, table: pd.DataFrame, positions: Mapping[str, int]) -> None:
        self.table, self.positions = table, positions

    @classmethod
    def load(cls, file: RawFile, header_row: int, positions: Mapping[str, int]) -> Columns:
        """Only the columns that have a role."""
        header = file.rows[header_row]
        names = [name for at, name in enumerate(header) if at in positions.values()]
        kept = [at for at, name in enumerate(header) if name in names]
        return cls(file.table(header_row, names), {role: kept.index(at) for role, at in positions.items()})

    def __getitem__(self, role: str) -> pd.Series:
        if role in self.positions:
            return self.table.iloc[:, self.positions[role]]
        return pd.Series("", self.table.index, "str", name="")

    def name(self, role: str) -> str:
        return str(self.table.columns[self.positions[role]]) if role in self.positions else ""

    def filled(self, *roles: str) -> Bools:
        """The rows with something in any of the roles' columns."""
        return np.any([(self[role] != "").to_numpy() for role in roles], axis=0)

    def where(self, rows: Bools) -> Columns:
        return self if rows.all() else Columns(self.table[rows], self.positions)

    def stamps(self, context: Context) -> Stamps:
        """From `date` and `time`. Rows that get no time are counted."""
        stamps = context.stamps(join_date_and_clock(self["date"], self["time"]))
        context.not_understood(self.table.index[np.isnat(stamps.clock)])
        return stamps

    def warn_of_unused(self, context: Context, harmless: Collection[int] = ()) -> None:
        """Names the columns that have no role, though they hold numbers under a name like glucose, insulin or food."""
        for at, name in enumerate(self.table.columns):
            unused = at not in self.positions.values() and at not in harmless
            if unused and looks_wanted(name) and _holds_amounts(self.table.iloc[:, at]):
                context.warn(f"column {at + 1}, {quoted(name)}, looks like glucose, insulin or food, but is not used")

    def require(self, *roles: str) -> None:
        for role in roles:
            if role not in self.positions:
                raise GlucastError(f"its {role} column is missing or renamed: export it again, and add it unedited")


def _holds_amounts(column: pd.Series) -> bool:
    numbers, words = parse_numbers(column)
    return bool((numbers > 0).sum() > words.sum())


def load_diary(
    file: RawFile, row: int, context: Context, names: Mapping[str, str], usual: Mapping[str, int], quoted: bool = True
) -> Columns:
    """An export that is one table. The user hears of the columns and sheets that are left out."""
    table = file.table(row, quoted=quoted)
    columns = Columns(table, locate(list(table.columns), names, usual))
    columns.warn_of_unused(context)
    if sum(len(sheet) > 1 for sheet in file.sheets.values()) > 1:
        context.warn("only its longest sheet is read: save each other sheet that holds data as a file of its own")
    return columns


def says(column: pd.Series, pattern: str) -> Bools:
    """The cells in which the pattern occurs, whatever their case and accents. For columns of few different words."""
    codes, words = pd.factorize(column, use_na_sentinel=False)
    return np.array([bool(re.search(pattern, folded(str(word)))) for word in words], bool)[codes]
