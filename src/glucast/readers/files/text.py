"""Delimited text, however it was encoded and separated, as a grid of strings."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice, zip_longest

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from glucast.errors import GlucastError
from glucast.readers.files.limits import MAX_COLUMNS, check_shape

_DELIMITERS = "\t;|,"  # on a tie the first wins: commas also stand in numbers and names
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEADING_MARKS = re.compile("^(?:\ufeff|ï»¿)+".encode())  # the second is the first, decoded wrongly and saved again
_SAMPLE_ROWS = 200
_BLOCK_BYTES = 2**23


def as_utf8(data: bytes, whole: bool = True) -> bytes:
    """Text in UTF-8 without a byte-order mark. `whole` is false for the start of a file, which may end mid-letter."""
    if encoding := wide_encoding(data):
        data = data.decode(encoding, "replace").encode()
    elif not data.isascii():
        try:
            codecs.getincrementaldecoder("utf-8")().decode(data, final=False)
        except UnicodeDecodeError:
            data = data.decode(_code_page(data), "replace").encode()
        else:
            data = data if whole and data[-1] < 0x80 else data.decode(errors="ignore").encode()
    mark = _LEADING_MARKS.match(data)
    return data[mark.end() :] if mark else data


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if the text is in one of them. In all other encodings, ASCII stands for itself."""
    return next((name for mark, name in _MARKS if start.startswith(mark)), None) or _unmarked_utf16(start)


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = (data[start:400:2].count(0) for start in (0, 1))
    if abs(even - odd) > len(data[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(data: bytes) -> str:
    if data.startswith(codecs.BOM_UTF8):
        return "utf-8"
    # Western words have an accent here and there, while Cyrillic ones consist of such bytes.
    return "cp1251" if len(re.findall(rb"[\xc0-\xff]{4,}", data[:4096])) >= 2 else "cp1252"


def find_delimiter(head: str) -> str:
    """The character that splits the most lines into the same number of cells."""
    if declared := re.match(r'"?sep=(.)"?\s*[\r\n]', head, re.IGNORECASE):
        return declared[1]

    def regularity(delimiter: str) -> int:
        widths = Counter(len(row) for row in first_rows(head, delimiter) if len(row) > 1)
        return max(widths.values(), default=0)

    scores = {delimiter: regularity(delimiter) for delimiter in _DELIMITERS if delimiter in head}
    best = max(scores.values(), default=0)
    # Rows that leave out their empty last cells are less regular than the decimal commas in them.
    return next((each for each, score in scores.items() if score > 1 and score >= best / 2), None) or max(
        scores, key=scores.__getitem__, default=","
    )


def first_rows(head: str, delimiter: str) -> list[list[str]]:
    rows = csv.reader(io.StringIO(head, newline=""), delimiter=delimiter)
    return [[cell.strip() for cell in row] for row in islice(rows, _SAMPLE_ROWS)]


def without_cut_line(data: bytes, delimiter: str) -> bytes:
    """Drops a last line that was still being written: there, 250 may have got as far as 25."""
    lines = data[-4096:].splitlines()[-4:]
    if data.endswith((b"\n", b"\r")) or len(lines) < 4:
        return data
    *before, last = (next(csv.reader([line.decode(errors="replace")], delimiter=delimiter), [""]) for line in lines)
    if len({len(row) for row in before}) > 1 or not before[0]:
        return data
    try:
        *values, final = (float(row[-1].replace(",", ".")) for row in (*before, last))
        digits_missing = 0 < final < min(values) / 4 and max(values) < 1.5 * min(values)
    except ValueError:
        digits_missing = False
    cut = len(last) < len(before[0]) or lines[-1].count(b'"') % 2 or digits_missing
    return data[: -len(lines[-1])] if cut else data


def split_cells(data: bytes, delimiter: str, only: Sequence[int] | None = None) -> pd.DataFrame:
    """Every row, padded to the longest. Arrow parses rows of the usual length, and Python the few others.

    `only` are the positions of the columns to keep, which saves time and memory.
    """
    if b"\0" in data:
        raise GlucastError("it holds zero bytes, so it is damaged or half-written: copy or export it again")
    middle = data[len(data) // 2 :][: 2**16].decode(errors="replace")
    lengths = Counter(len(row) for row in first_rows(middle, delimiter)[1:-1] if row)
    width = max(lengths, key=lengths.__getitem__, default=1)
    check_shape(data.count(b"\n") if width <= MAX_COLUMNS else 0, width)
    names = [str(position) for position in range(width)]
    usual = [position for position in range(width) if only is None or position in only] or [0]
    odd: dict[int, str] = {}

    def keep(row: arrow_csv.InvalidRow) -> str:
        odd[row.number - 1] = row.text
        return "skip"

    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK_BYTES),
            arrow_csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=keep
            ),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()), include_columns=[names[at] for at in usual]
            ),
        )
        odd_rows = [next(csv.reader([text], delimiter=delimiter), []) for text in odd.values()]
    except (pa.ArrowInvalid, csv.Error):
        raise GlucastError("it has a line without end or a quote that is never closed: export it again") from None
    positions = range(max([width, *map(len, odd_rows)])) if only is None else only
    check_shape(len(table) + len(odd), len(positions))
    columns = _with_odd_rows(table, dict(zip(odd, odd_rows, strict=True)), positions)
    if b'"' in data and data.count(b"\n") > len(table) + len(odd):
        _check_quotes([*columns.values()], delimiter)
    return _frame(columns)


def grid(rows: Sequence[Sequence[str]]) -> pd.DataFrame:
    """Rows of strings in the shape that `split_cells` gives."""
    return _frame(
        {at: pa.array(column, pa.large_string()) for at, column in enumerate(zip_longest(*rows, fillvalue=""))}
    )


def _with_odd_rows(table: pa.Table, odd: dict[int, list[str]], positions: Iterable[int]) -> dict[int, pa.ChunkedArray]:
    is_odd = np.zeros(len(table) + len(odd), bool)
    is_odd[list(odd)] = True
    order = np.where(is_odd, len(table) + np.cumsum(is_odd), np.cumsum(~is_odd)) - 1
    blank = pa.repeat(pa.scalar("", pa.large_string()), len(table))
    columns = {}
    for position in positions:
        usual = table.column(str(position)).chunks if str(position) in table.column_names else [blank]
        others = pa.array([row[position] if position < len(row) else "" for row in odd.values()], pa.large_string())
        column = pa.chunked_array([*usual, others])
        columns[position] = column.take(order) if odd else column
    return columns


def _check_quotes(columns: Sequence[pa.ChunkedArray], delimiter: str) -> None:
    """A note may hold line breaks, but a cell that holds further rows began with a stray quote."""
    split = re.escape(delimiter)
    swallowed = rf"\n[^\n]*(\d:\d\d[^\n]*{split}[^\n]*\d|{split}[^\n]*\d\d:\d\d[^\n]*{split})[^\n]*\n"
    for column in columns:
        if (row := pc.index(pc.match_substring_regex(column, swallowed), True).as_py()) >= 0:
            raise GlucastError(f"a quote in row {row + 1} is never closed: remove it, or export the file again")


def _frame(columns: Mapping[int, pa.Array | pa.ChunkedArray]) -> pd.DataFrame:
    return pd.DataFrame(
        {at: pd.array(pc.utf8_trim_whitespace(each), "str") for at, each in columns.items()}, copy=False
    )
