"""Numbers and glucose values as people's files spell them."""

from __future__ import annotations

import re
import unicodedata

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from glucast.errors import GlucastError
from glucast.vocabulary.units import Bools, Floats, GlucoseUnit

_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?$"
_GROUPED = r"^\d{1,3}([,.' \x{a0}\x{202f}]\d{3})+$"
_UNIT_SUFFIX = r"(?i)\s*(mg/dl|mmol/l|u|iu|ie|units?|g|grams?)$"
_BLANKS = pa.array(["", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "nil", "-", "--", "---", ".", "?"])
_LOW = (
    "lo|low|niedrig|tief|bas|basse|faible|bajo|baja|basso|bassa|baixo|baixa|laag|lag|lagt|lav|lavt|matala|niski|nizka"
)
_HIGH = "hi|high|hoch|eleve|elevee|haut|haute|alto|alta|hoog|hog|hogt|høy|høyt|høj|korkea|wysoki|vysoka"
_MMOL_BELOW, _MGDL_ABOVE = 25.0, 36.0  # for the median. No sensor reads over 33.3 mmol/L or stays under 36 mg/dL.


def folded(text: str) -> str:
    """In lower case and without accents, to compare words by."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).strip()


def as_text(column: pd.Series) -> pa.Array:
    text = pa.array(column.astype("str"), pa.large_string())
    return pc.fill_null(text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text, "")


def is_blank(text: pa.Array) -> Bools:
    return pc.is_in(pc.ascii_lower(text), _BLANKS).to_numpy(zero_copy_only=False)


def parse_numbers(column: pd.Series, whole: bool = False) -> tuple[Floats, Bools]:
    """The numbers (NaN where there is none), and which cells hold something else.

    A comma is a decimal mark, unless the column counts `whole` things: then `1,250` and `1.250` are 1250.
    """
    if pd.api.types.is_numeric_dtype(column):
        numbers = column.to_numpy(float, na_value=np.nan)
        return np.where(np.isinf(numbers), np.nan, numbers), np.isinf(numbers)
    cells = as_text(column).dictionary_encode()  # each spelling is parsed once
    text = pc.utf8_trim_whitespace(cells.dictionary)
    plain = pc.replace_substring_regex(pc.replace_substring(text, ",", "."), _UNIT_SUFFIX, "")
    if whole and not pc.any(pc.match_substring_regex(plain, r"^0\.\d|\.(\d\d?|\d{4,})$")).as_py():
        plain = pc.if_else(pc.match_substring_regex(text, _GROUPED), pc.replace_substring_regex(text, r"\D", ""), plain)
    valid = pc.if_else(pc.match_substring_regex(plain, _NUMBER), plain, None)
    numbers, at = pc.cast(valid, pa.float64()).to_numpy(zero_copy_only=False), cells.indices.to_numpy()
    return numbers[at], (np.isnan(numbers) & ~is_blank(text))[at]


def limit_side(word: str) -> int:
    """-1 for a sensor's Low, 1 for its High, and 0 for any other text."""
    word = folded(word)
    if re.fullmatch(rf"({_LOW}|низкии)|<\s*=?\s*[\d.,]+.*", word):
        return -1
    return 1 if re.fullmatch(rf"({_HIGH}|высокии)|>\s*=?\s*[\d.,]+.*", word) else 0


def unit_named(header: str) -> GlucoseUnit | None:
    if re.search(r"mmol|ммоль", header, re.IGNORECASE):
        return "mmol/L"
    return "mg/dL" if re.search(r"mg[\W_]*(per[\W_]*)?dl|мг/дл", header, re.IGNORECASE) else None


def is_in_grams_per_litre(header: str, values: Floats) -> bool:
    """France's unit, in which no sensor or meter reads over 6."""
    named = re.search(r"(?i)(?<![a-zµ])g ?/ ?l\b", header) and not unit_named(header)
    return bool(named and (values > 0).any() and np.median(values[values > 0]) <= 6)


def unit_of_values(values: Floats) -> GlucoseUnit | None:
    """The unit that the size of the values shows, if it does."""
    values = values[values > 0]
    if not len(values):
        return None
    only_mmol = (values > 2) & (values < 19) & (values % 1 != 0)  # whole small numbers may be status codes
    if min(only_mmol.sum(), (values > 40).sum()) > max(5, 0.02 * len(values)):
        raise GlucastError("its glucose is partly in mmol/L and partly in mg/dL: put each unit in a file of its own")
    median = np.median(values)
    return "mmol/L" if median < _MMOL_BELOW else "mg/dL" if median > _MGDL_ABOVE or values.max() > 45 else None
