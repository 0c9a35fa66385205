"""The tables that a file holds: on several sheets, under title rows, or one below another."""

from __future__ import annotations

import re
from itertools import pairwise

import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.files.raw import HEAD_ROWS, RawFile, under_header
from glucast.readers.formats.base import Context
from glucast.readers.formats.plain.columns import Told, candidates, is_header

_MOST_WORDY_ROWS = 10_000


def sheets_with_tables(file: RawFile, told: Told) -> list[tuple[pd.DataFrame, int]]:
    """Each of a workbook's sheets that has a table's header, and that header's row."""
    found = []
    for sheet in file.sheets.values():
        rows = enumerate(sheet.head(HEAD_ROWS).to_numpy().tolist())
        if (header_row := next((number for number, row in rows if is_header(row, told)), None)) is not None:
            found.append((sheet, header_row))
    return found


def tables_in(file: RawFile, context: Context) -> list[pd.DataFrame]:
    told = context.settings.columns
    if sheets := sheets_with_tables(file, told):
        if len(sheets) < sum(len(sheet) > 1 for sheet in file.sheets.values()):
            context.warn("its sheets without columns named like time and glucose, insulin or carbs are not read")
        roles = [candidates(sheet.loc[header_row].tolist(), told) for sheet, header_row in sheets]
        if sum("glucose" in each and "id" not in each for each in roles) > 1:
            context.warn("its sheets are taken as one person's: if they are not, give each an `id` column")
        return [table for sheet, header_row in sheets for table in _sections(sheet, header_row, told)]
    header_row = file.find_row(lambda row: is_header(row, told))
    if header_row is None or file.kind != "text":
        return [file.table(header_row or file.find_row(lambda row: sum(map(bool, row)) > 1) or 0)]
    tables = _sections(file.cells(), header_row, told)
    if file.delimiter == "," and len(tables) == 1:
        return [_without_split_numbers(tables[0], file, header_row, context)]
    return [_without_shifted_rows(table, context) for table in tables] if file.delimiter == "," else tables


def _sections(cells: pd.DataFrame, header_row: int, told: Told) -> list[pd.DataFrame]:
    """A table for each different header. A later header is a row that names a time and has no number."""
    roles = candidates(cells.loc[header_row].tolist(), told)
    wordy = cells.loc[header_row + 1 :]
    for position in (*roles.get("time", ()), *roles.get("date", ()), *cells.columns):  # the first leaves few rows
        wordy = wordy[~wordy[position].str.match(r"[-+]?\d")] if len(wordy) else wordy
    wordy = wordy[(wordy != "").sum(axis=1) > 1].head(_MOST_WORDY_ROWS)
    headers = {header_row: tuple(cells.loc[header_row])}
    for number, row in zip(wordy.index, wordy.to_numpy().tolist(), strict=True):
        if {"time", "date"} & set(candidates(row, told)):
            headers[number] = tuple(row)
    if len(set(headers.values())) == 1:
        return [under_header(cells, header_row)]
    pieces: dict[tuple[str, ...], list[pd.DataFrame]] = {}
    for start, end in pairwise([*headers, cells.index[-1] + 1]):
        pieces.setdefault(headers[start], []).append(under_header(cells.loc[start : end - 1], start))
    tables = [pd.concat(each) for each in pieces.values()]
    return [table for table in tables if len(table)] or tables[:1]


def _shifted(table: pd.DataFrame, width: int) -> pd.Series:
    """The rows that have digits beyond the header's last cell."""
    shifted = pd.Series(False, table.index)
    for position in range(width, table.shape[1]):
        shifted |= table.iloc[:, position].str.fullmatch(r"\d+")
    return shifted


def _without_shifted_rows(table: pd.DataFrame, context: Context, width: int | None = None) -> pd.DataFrame:
    shifted = _shifted(table, width or max(at for at, name in enumerate(table.columns) if name) + 1)
    context.not_understood(table.index[shifted])
    return table[~shifted] if shifted.any() else table


def _without_split_numbers(table: pd.DataFrame, file: RawFile, header_row: int, context: Context) -> pd.DataFrame:
    """Between commas, a decimal comma without quotes would turn 5,8 into 5 and shift the rest."""
    header, rows = file.rows[header_row], [row for row in file.rows[header_row + 1 :] if any(row)]
    at = min(candidates(header, context.settings.columns).get("glucose", [len(header)]))
    split = [row for row in rows if len(row) > len(header) and re.fullmatch(r"\d\d?,\d+", ",".join(row[at : at + 2]))]
    if _shifted(table, len(header)).sum() > len(table) / 2 or len(split) > len(rows) / 2:
        raise GlucastError(
            "its rows have more cells than its header, as if decimal commas had split its numbers: "
            "save it with semicolons or decimal points, or give every column a header"
        )
    return _without_shifted_rows(table, context, len(header))
