"""A user's file, on disk or in an archive, and its content in the shapes that readers want."""

from __future__ import annotations

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal, cast

import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.files.limits import check_shape, check_size, check_unpacked, is_streamed, unpacked_allowance
from glucast.readers.files.text import (
    as_utf8,
    find_delimiter,
    first_rows,
    grid,
    split_cells,
    wide_encoding,
    without_cut_line,
)
from glucast.readers.files.workbook import visible_sheets

Kind = Literal["text", "json", "xml", "workbook", "parquet", "binary"]
UNPACKING_ERRORS = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)
DAMAGED_ARCHIVE = "the archive is damaged, half-written or locked by a password: download or unpack it again"
_HEAD_BYTES = 2**16 - 4  # under the csv module's limit for a cell
HEAD_ROWS = 200
_BLOCK_BYTES, _BLOCK_ROWS = 2**24, 2**19
_PIECE_BYTES = 2**22


@dataclass(frozen=True)
class RawFile:
    """Errors from here give the cause and the remedy; whoever catches them adds the file's name."""

    path: Path
    name: str  # from the source's folder, with forward slashes; an archive counts as a folder
    members: tuple[str, ...] = ()  # the way down through archives. Nothing is ever unpacked to disk.
    notes: list[str] = field(default_factory=list, compare=False)  # for the user, from loading it

    @property
    def basename(self) -> str:
        return PurePosixPath(self.name).name

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name.removesuffix(".gz")).stem

    @property
    def folder(self) -> str:
        return self.name.rpartition("/")[0]

    def unread(self) -> RawFile:
        """The same file without what has been loaded of it."""
        return RawFile(self.path, self.name, self.members)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The bytes as a stream, unpacked but not decoded."""
        check_size(self.path.stat().st_size, is_streamed(self.name))
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(self.path.open("rb"))
            try:
                for depth, member in enumerate(self.members):
                    seekable = io.BytesIO(stream.read()) if depth else stream
                    stream = stack.enter_context(stack.enter_context(zipfile.ZipFile(seekable)).open(member))
                if self.name.lower().endswith(".gz"):
                    stream = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=stream)))
                yield stream
            except UNPACKING_ERRORS:
                raise GlucastError(DAMAGED_ARCHIVE) from None

    def data(self) -> bytes:
        check_size(packed_bytes := self.path.stat().st_size)
        with self.open() as stream:
            if not self.members and not isinstance(stream, gzip.GzipFile):
                return stream.read()
            data = stream.read(unpacked_allowance(packed_bytes) + 1)
        check_unpacked(len(data), packed_bytes)
        return data

    def utf8(self) -> bytes:
        """The whole text, whatever its encoding was."""
        return as_utf8(self.data())

    def pieces(self) -> Iterator[bytes]:
        """Text too large to load, cut anywhere. UTF-16 and UTF-32 become UTF-8; other encodings stay as they are."""
        encoding = wide_encoding(self._start)
        decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
        with self.open() as stream:
            while piece := stream.read(_PIECE_BYTES):
                check_size(stream.tell(), streamed=True)
                yield decoder.decode(piece).encode() if decoder else piece

    @cached_property
    def _start(self) -> bytes:
        with self.open() as stream:
            return stream.read(_HEAD_BYTES)

    @cached_property
    def kind(self) -> Kind:
        if self._start.startswith(b"PAR1"):
            return "parquet"
        if self._start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):  # other archives were opened when listed
            return "workbook"
        if len(re.findall(r"[\x00-\x08\x0e-\x19]", self.head[:1000])) > 10:
            return "binary"
        if re.match(r'\s*(\[\s*[\[{\]]|\{\s*["}])', self.head):
            return "json"
        return "xml" if re.match(r"\s*<[?!\w]", self.head) else "text"

    @cached_property
    def head(self) -> str:
        """The first 64 kB as text."""
        return as_utf8(self._start, whole=False).decode(errors="replace")

    @cached_property
    def delimiter(self) -> str:
        return find_delimiter(self.head)

    @cached_property
    def rows(self) -> list[list[str]]:
        """The first 200 rows of `cells`, to recognise a format by. Empty for JSON and XML."""
        if self.kind == "text":
            return first_rows(self.head, self.delimiter)
        if self.kind == "workbook":
            return self.cells().head(HEAD_ROWS).to_numpy().tolist()
        if self.kind == "parquet":
            return [self._parquet_file.schema_arrow.names]
        return []

    def find_row(self, test: Callable[[list[str]], object]) -> int | None:
        """The number of the first of `rows` that passes the test: a header under title lines."""
        return next((number for number, row in enumerate(self.rows) if any(row) and test(row)), None)

    def cells(self) -> pd.DataFrame:
        """Text, Parquet or a workbook's longest sheet as trimmed strings, "" where empty.

        Rows and columns are numbered from 0, and title and blank rows are kept.
        """
        if self.kind == "workbook":
            return max(self.sheets.values(), key=len, default=grid([[""]]))
        if self.kind == "parquet":
            table = self.table(0).astype("str").fillna("")
            return pd.concat([grid(self.rows), table.set_axis(range(table.shape[1]), axis=1)])
        return self._split(self.utf8())

    def table(self, header_row: int, only: Sequence[str] | None = None, quoted: bool = True) -> pd.DataFrame:
        """The rows under a header, by its names, less blank rows and repeats of the header. Parquet keeps its types.

        Naming `only` some of the columns saves time and memory. Where cells are not `quoted`, a quote is dropped and
        each line is a row.
        """
        if self.kind == "parquet":
            about = self._parquet_file.metadata
            check_shape(about.num_rows, about.num_columns if only is None else len(only))
            return _numbered(self._parquet_file.read(only, use_threads=False), 1)
        if self.kind == "workbook":
            return under_header(self.cells().loc[:, self._positions(header_row, only) or slice(None)], header_row)
        text = self.utf8() if quoted else self.utf8().replace(b'"', b"")
        return under_header(self._split(text, self._positions(header_row, only)), header_row)

    def blocks(self, header_row: int, only: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        """`table` in pieces, for files too large to load. Cells must not hold line breaks."""
        if self.kind == "parquet":
            batches = self._parquet_file.iter_batches(_BLOCK_ROWS, columns=only, use_threads=False)
            yield from (_numbered(batch, 1 + number * _BLOCK_ROWS) for number, batch in enumerate(batches))
        elif self.kind == "workbook" or b"\0" in self._start or b"\n" not in self._start:  # UTF-16, or bare CR
            yield self.table(header_row, only)
        else:
            with self.open() as stream:
                top, done = b"".join(stream.readline() for _ in range(header_row + 1)), 0
                while block := stream.read(_BLOCK_BYTES) + stream.readline(_BLOCK_BYTES):
                    cells = self._split(as_utf8(top + block), self._positions(header_row, only))
                    table = under_header(cells, header_row)
                    yield table.set_axis(table.index + done)
                    done += len(cells) - header_row - 1
                    check_unpacked(stream.tell(), self.path.stat().st_size)

    def _positions(self, header_row: int, names: Sequence[str] | None) -> list[int] | None:
        return None if names is None else [at for at, name in enumerate(self.rows[header_row]) if name in names]

    def _split(self, text: bytes, positions: list[int] | None = None) -> pd.DataFrame:
        if len(whole := without_cut_line(text, self.delimiter)) < len(text):
            self.notes.append("its last line looks cut off and is left out")
        return split_cells(whole, self.delimiter, positions)

    @cached_property
    def sheets(self) -> dict[str, pd.DataFrame]:
        """A workbook's visible sheets, each like `cells`."""
        return visible_sheets(self.data()) if self.kind == "workbook" else {}

    @cached_property
    def _parquet_file(self) -> Any:
        import pyarrow as pa
        import pyarrow.parquet as pq

        packed = self.members or self.name.lower().endswith(".gz")
        try:
            return pq.ParquetFile(pa.BufferReader(self.data()) if packed else self.path)
        except (pa.ArrowException, OSError):
            raise GlucastError("it is a damaged or half-written Parquet file: copy or write it again") from None


def _numbered(table: Any, first_row: int) -> pd.DataFrame:
    frame = table.to_pandas(ignore_metadata=True, use_threads=False)
    return frame.set_axis(range(first_row, first_row + len(frame)))


def under_header(cells: pd.DataFrame, header_row: int) -> pd.DataFrame:
    """`RawFile.table` for any grid, such as a sheet. The index stays the row's number in the file."""
    header, body = cells.loc[header_row].tolist(), cells.loc[header_row + 1 :]
    blank, repeated = body.index, body.index
    for position, name in zip(cells.columns, header, strict=True):  # after a column or two, few candidates are left
        blank, repeated = _where_equal(body[position], blank, ""), _where_equal(body[position], repeated, name)
    unwanted = blank.union(repeated)
    return (body.drop(unwanted) if len(unwanted) else body).set_axis(header, axis=1)


def _where_equal(column: pd.Series, among: pd.Index, text: str) -> pd.Index:
    if not len(among):
        return among
    return among[((column if len(among) == len(column) else column.loc[among]) == text).to_numpy()]
