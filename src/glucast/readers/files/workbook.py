"""Spreadsheets as grids of strings, so that a reader need not care whether it was given CSV or a workbook."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Sequence
from datetime import datetime, timedelta

import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.files.limits import MAX_SHEET_CELLS, check_shape, check_unpacked
from glucast.readers.files.text import find_delimiter, grid, split_cells

_HALF_SECOND = timedelta(milliseconds=500)
_BLOCK_BYTES = 2**22


def visible_sheets(data: bytes) -> dict[str, pd.DataFrame]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        if data.startswith(b"PK"):
            _check_limits(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (GlucastError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in the Rust parser is not an Exception
        raise GlucastError("it is a damaged or protected workbook: save or export it again") from None
    return {name: _as_grid(rows) for name, rows in sheets.items()}


def _check_limits(data: bytes) -> None:
    """The parser lays a sheet out in full, so one far-away cell could take all memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_unpacked(sum(member.file_size for member in archive.infolist()), len(data))
        for name in (name for name in archive.namelist() if "worksheets/" in name):
            rows = columns = 0
            with archive.open(name) as sheet:
                while block := sheet.read(_BLOCK_BYTES):
                    filled = re.findall(rb' r="([A-Z]+)(\d+)"[^>/]*>', block)
                    rows = max(rows, max((int(row) for _, row in filled), default=0))
                    columns = max(columns, max(map(_column_number, {letters for letters, _ in filled}), default=0))
            check_shape(rows, columns, MAX_SHEET_CELLS)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters[:8])))


def _as_grid(rows: Sequence[Sequence[object]]) -> pd.DataFrame:
    texts = [[cell if isinstance(cell, str) else _spelt(cell) for cell in row] for row in rows]
    if texts and len(texts[0]) == 1:  # CSV that was opened with the wrong separator: each line sits in one cell
        lines = "\n".join(row[0] for row in texts) + "\n"
        return split_cells(lines.encode(), find_delimiter(lines[: 2**16]))
    return grid(texts)


def _spelt(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    if isinstance(cell, datetime):  # stored as a fraction of a day, which is not exact
        near_second = not 2_000 < cell.microsecond < 998_000
        return ((cell + _HALF_SECOND).replace(microsecond=0) if near_second else cell).isoformat()
    return str(cell)
