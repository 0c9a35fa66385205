"""Tables that grow at the end: a folder of Parquet files, one for each stretch of time, which pandas reads as one.

A file is named by its first day and a hash of what made it. One that is still right is carried over as it is, so DVC
neither reads nor stores it again.
"""

from __future__ import annotations

import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from glucast.vocabulary.logs import minutes
from glucast.vocabulary.units import DAY_MIN, Bools, Floats
from glucast.workspace.storage import array_digest, digest

# Longer stretches make fewer files for DVC to look at, and a larger one to store again each night.
WIDE_ROWS_DAYS, NARROW_ROWS_DAYS = 7, 182
_DAY_RANGE = (-36_500, 73_000)  # mistyped years share the first and the last file


@dataclass(frozen=True)
class Partition:
    path: Path
    start: float  # minutes since 1970 UTC
    key: str


def stretches(times: Floats, days: int) -> Iterator[tuple[float, slice]]:
    """For sorted times, the start of each stretch that holds any, and their places."""
    starts = _starts(times, days)
    edges = [*np.flatnonzero(np.diff(starts, prepend=-np.inf)).tolist(), len(times)]
    return ((float(starts[first]), slice(first, end)) for first, end in pairwise(edges))


def partitions(table: Path, since: float = -np.inf, until: float = np.inf) -> list[Partition]:
    """Those that may hold a row in that span, oldest first. A table may be a plain file."""
    if table.is_file():
        return [Partition(table, -np.inf, str(table.stat().st_mtime_ns))]
    found = []
    for name in sorted(each for each in os.listdir(table) if not each.startswith((".", "_"))):  # noqa: PTH208
        day, key = name.removesuffix(".parquet").split("_")
        found.append(Partition(table / name, float(np.datetime64(day, "m").astype(np.int64)), key))
    ends = [*(each.start for each in found[1:]), np.inf]
    return [each for each, end in zip(found, ends, strict=False) if each.start < until and end > since]


def read_partitions(parts: Sequence[Partition], columns: list[str] | None = None) -> pa.Table:
    return pa.concat_tables(pq.ParquetFile(each.path).read(columns, use_threads=False) for each in parts)


def put_partition(table: Path, earlier: Path | None, start: float, key: str, write: Callable[[Path], None]) -> None:
    """Adds a file to the new `table`: the same one if its `earlier` self has it, or else what `write` makes."""
    table.mkdir(exist_ok=True)
    name = f"{np.datetime64(int(start // DAY_MIN), 'D')}_{key}.parquet"
    if earlier is None or not (earlier / name).is_file():
        write(table / name)
        return
    try:
        (table / name).hardlink_to(earlier / name)
    except OSError:  # a file system without links
        shutil.copy2(earlier / name, table / name)


def save_narrow(rows: pd.DataFrame, time: str, table: Path, earlier: Path | None) -> str:
    """A table of a few columns, partitioned by its content. Returns a hash of that.

    One that fits in one partition is a plain file, because a folder costs DVC several times as much.
    """
    starts, hashes = _starts(minutes(rows[time]), NARROW_ROWS_DAYS), row_hashes(rows)
    chosen = {start: starts == start for start in np.unique(starts).tolist()}
    keys = {start: digest(list(rows), array_digest(hashes[each])) for start, each in chosen.items()}
    if len(chosen) < 2:
        _write_narrow(rows, slice(None), time, table)
    else:
        for start, each in chosen.items():
            put_partition(table, earlier, start, keys[start], partial(_write_narrow, rows, each, time))
    return digest(list(keys.values()))


def row_hashes(rows: pd.DataFrame) -> np.ndarray:
    return pd.util.hash_pandas_object(rows, index=False).to_numpy() if len(rows) else np.empty(0, np.uint64)


def _write_narrow(rows: pd.DataFrame, chosen: Bools | slice, time: str, path: Path) -> None:
    """Times are most of such a table, unless they are stored as steps."""
    encodings = {
        "use_dictionary": [name for name in rows if name != time],
        "column_encoding": {time: "DELTA_BINARY_PACKED"},
    }
    table = pa.Table.from_pandas(rows[chosen], preserve_index=False, nthreads=1)
    pq.write_table(table, path, compression="zstd", **encodings)


def _starts(times: Floats, days: int) -> Floats:
    return np.clip(times // DAY_MIN, *_DAY_RANGE) // days * days * DAY_MIN
