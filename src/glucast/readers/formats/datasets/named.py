"""Data sets name their columns, though not always in the same case or order."""

from __future__ import annotations

from collections.abc import Collection

import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.files.raw import RawFile


def _key(header: str) -> str:
    return header.lower().replace(" ", "_")


def header_row(file: RawFile, names: Collection[str]) -> int | None:
    """The row that holds all these lower-case names, under any title rows."""
    wanted = set(names)
    return next((at for at, row in enumerate(file.rows[:20]) if wanted <= set(map(_key, row))), None)


def named_table(file: RawFile, names: Collection[str], optional: Collection[str] | None = None) -> pd.DataFrame:
    """The table that has these columns, with every header in lower case. Naming the `optional` ones skips the rest."""
    if (row := header_row(file, names)) is None:
        raise GlucastError(f"it lacks one of the columns {', '.join(names)}: check `format` in source.yaml")
    wanted = None if optional is None else [cell for cell in file.rows[row] if _key(cell) in (*names, *optional)]
    table = file.table(row, wanted)
    table.columns = table.columns.map(_key)
    return table.loc[:, ~table.columns.duplicated()]
