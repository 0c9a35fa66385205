"""Plain tables whose cells do not simply lie under the header of what they hold."""

from __future__ import annotations

import re
from collections.abc import Mapping

import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.files.raw import RawFile
from glucast.readers.formats.base import Context
from glucast.readers.formats.plain.columns import AMOUNTS, VALUE_HEADERS, candidates, glucose_kind
from glucast.readers.formats.values import folded, unit_named


def widened(given: dict[str, pd.Series], context: Context) -> dict[str, pd.Series]:
    """A column for each role, from a long table: one column of values, and one that says what each is."""
    if "kind" not in given or "glucose" not in given or folded(str(given["glucose"].name)) not in VALUE_HEADERS:
        return given
    values, kinds = given["glucose"], given["kind"].astype("str").fillna("")
    roles = kinds.map({word: _role(word) for word in kinds.unique()})
    if "unit" in given:
        units = given["unit"].astype("str").fillna("")
        roles = roles.mask(units.isin([unit for unit in units.unique() if unit_named(unit)]) & (roles == ""), "glucose")
    context.not_understood(values.index[roles == ""])
    others = {role: column for role, column in given.items() if role != "glucose"}
    return others | {role: values.where(roles == role) for role in {"glucose", *roles.unique()} - {"", *others}}


def _role(word: str) -> str:
    if folded(word) == "sensor" or glucose_kind(word) != "sensor":
        return "glucose"
    return next((role for role in candidates([word], {}) if role in AMOUNTS), "")


def without_split_numbers(file: RawFile, header_row: int, told: Mapping[str, str], context: Context) -> pd.DataFrame:
    """The file's table. Between commas, a decimal comma without quotes would turn 5,8 into 5 and shift the rest."""
    table = file.table(header_row)
    if file.kind != "text" or file.delimiter != ",":
        return table
    header, rows = file.rows[header_row], [row for row in file.rows[header_row + 1 :] if any(row)]
    shifted = pd.Series(False, table.index)
    for position in range(len(header), table.shape[1]):
        shifted |= table.iloc[:, position].str.fullmatch(r"\d+")
    at = candidates(header, told).get("glucose", [len(header)])[0]
    split = [row for row in rows if len(row) > len(header) and re.fullmatch(r"\d\d?,\d+", ",".join(row[at : at + 2]))]
    if shifted.sum() > len(table) / 2 or len(split) > len(rows) / 2:
        raise GlucastError(
            "its rows have more cells than its header, as if decimal commas had split its numbers: "
            "save it with semicolons or decimal points, or give every column a header"
        )
    context.not_understood(table.index[shifted])
    return table[~shifted] if shifted.any() else table
