"""mySugr: a diary of fingersticks, doses and meals, with its columns in the same order in every language."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from glucast.readers.files.raw import RawFile
from glucast.readers.formats.base import Context, Reader
from glucast.readers.formats.devices.events import Events
from glucast.readers.formats.devices.headers import Columns, header_row, load_diary, locate, names_no_patient
from glucast.readers.formats.stamps import Stamps, parse_offsets
from glucast.readers.formats.values import folded
from glucast.vocabulary.logs import PatientLog

_FACTOR = r",\D*(\d+(?:[.,]\d+)?)\)"  # (Grams, Factor 1)
_NAMES = {
    "date": r"^(date|datum|dato)$",
    "time": r"^(time|zeit|tid)$",
    "glucose": r"^(?!.*(keton|a1c)).*(mg/dl|mmol/l|мг/дл|ммоль/л)",
    "pen": r"\(pen\)",
    "long-acting": r"^basal ?inje",
    "pump": r"\(pumpe?\)",
    "meal bolus": r"\((meal|mahlzeit|maltid)\)",
    "correction": r"\((correction|korrektur|korrektion)\)",
    "temporary basal": r"temporary basal percentage|basal.*%",
    "temporary minutes": r"basal.*\(minut",
    "carbs": rf"^meal carb|{_FACTOR}",
    "exercise": r"^a[ck]tivit.*\(minut",
    "intensity": r"1 ?:.*2 ?:.*3 ?:",
    "zone": r"^(time ?zone|zeitzone|tidszone?|tijdzone|fuseau horaire|fuso .?orario|zona horaria)$",
}
_USUAL = {
    "date": 0, "time": 1, "glucose": 3, "pen": 4, "long-acting": 5, "pump": 6, "meal bolus": 7, "correction": 8,
    "temporary basal": 9, "temporary minutes": 10, "carbs": 11, "exercise": 13, "intensity": 14,
}  # fmt: skip


def _is_header(row: list[str]) -> bool:
    found = locate(row, _NAMES, {}).keys()
    in_any_language = found >= {"glucose", "intensity"} and len(row) > _USUAL["carbs"]
    return (in_any_language or found >= {"pen", "long-acting", "meal bolus", "correction"}) and names_no_patient(row)


def _read(files: Sequence[RawFile], context: Context) -> Iterator[PatientLog]:
    (file,) = files
    columns = load_diary(file, header_row(file, _is_header, "mySugr"), context, _NAMES, _USUAL)
    columns.require("date", "time", "long-acting", "meal bolus", "correction", "carbs")
    stamps, events = _with_offsets(columns.stamps(context), columns["zone"]), Events(context)
    events.glucose(stamps, context.glucose(columns["glucose"], columns.name("glucose")), "fingerstick")
    events.doses(stamps, _boluses(columns, context), "bolus")
    events.doses(stamps, context.numbers(columns["long-acting"]), "long_acting")
    events.meals(stamps, _carbs_g(columns, events, context))
    events.exercise(stamps, context.numbers(columns["exercise"]))
    if columns.filled("temporary basal").any():
        context.warn("its temporary basal is not used, because it lacks the usual rate")
    yield events.log()


def _with_offsets(stamps: Stamps, zones: pd.Series) -> Stamps:
    """Newer exports give each entry's offset, such as `GMT+01:00`."""
    offset_min = parse_offsets(zones)
    return replace(stamps, offset_min=np.where(np.isnan(offset_min), stamps.offset_min, offset_min))


def _boluses(columns: Columns, context: Context) -> pd.Series:
    """One dose may be split by what it was for, and by what gave it."""
    by_purpose, by_device = (
        context.numbers(columns[one]).add(context.numbers(columns[other]), fill_value=0)
        for one, other in (("meal bolus", "correction"), ("pen", "pump"))
    )
    if (differing := (by_purpose > 0) & (by_device > 0) & ((by_purpose - by_device).abs() > 0.051)).any():
        context.warn(
            "the pen or pump dose is not the sum of meal and correction insulin in some rows, from row "
            f"{differing.idxmax() + 1}; the larger of the two is taken as the bolus"
        )
    return np.fmax(by_purpose, by_device)


def _carbs_g(columns: Columns, events: Events, context: Context) -> pd.Series:
    amounts, header = context.numbers(columns["carbs"]), columns.name("carbs")
    if not (factor := re.search(_FACTOR, folded(header))):
        return events.grams(amounts, header)
    if (size_g := float(factor[1].replace(",", "."))) == 1:
        return amounts
    if context.settings.grams_per_exchange is None and (amounts > 0).any():
        context.warn(
            f"its carbohydrate is taken to be in exchanges of {size_g:g} g, as the header's factor says; "
            "if that is wrong, set `grams_per_exchange` in source.yaml"
        )
    return amounts * (context.settings.grams_per_exchange or size_g)


READER = Reader("mysugr", lambda file: file.find_row(_is_header) is not None, _read)
