"""HUPA-UCM's preprocessed files: one for each person, resampled to a row every 5 minutes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import pandas as pd

from glucast.readers.files.raw import RawFile
from glucast.readers.formats.base import Context, Reader
from glucast.readers.formats.datasets.named import header_row, named_table
from glucast.vocabulary.logs import PatientLog

_COLUMNS = ("time", "glucose", "heart_rate", "steps", "basal_rate", "bolus_volume_delivered", "carb_input")
_STEP_MIN = 5
_PORTION_G = 10
_USUAL_PORTIONS_BELOW = 12  # nobody's usual meal has fewer grams, or more portions
_CLEARLY_GRAMS_FROM = 20
_FEWEST_MARKS = 5
_SENSOR_STEP_MIN = 15


def _read(files: Sequence[RawFile], context: Context) -> Iterator[PatientLog]:
    (file,) = files
    table = named_table(file, _COLUMNS)
    glucose, stamps = context.glucose(table["glucose"], "mg/dL"), context.stamps(table["time"])
    glucose["time"] = context.utc(stamps, glucose["mgdl"])
    # A row sums up what fell into its 5 minutes, which is known only when they are over.
    ends = context.utc(stamps) + pd.Timedelta(minutes=_STEP_MIN)
    pulse, steps, basal_u, bolus_u, carbs = (context.numbers(table[name]) for name in _COLUMNS[2:])
    bolus_u, carbs = _amounts(bolus_u, "boluses", context), _amounts(carbs, "meals", context)
    yield context.log(
        file.stem if file.stem.upper().startswith("HUPA") else "",
        glucose=_measured(glucose) if context.settings.drop_interpolated else glucose,
        insulin=[
            {"time": ends, "kind": "bolus", "units": bolus_u},
            {"time": ends, "kind": "basal_dose", "units": basal_u if basal_u.any() else None},  # U, despite its name
        ],
        meals={"time": ends, "carbs_g": _grams(carbs, context)},
        activity={"time": ends, "duration_min": _STEP_MIN, "steps": steps, "heart_rate_bpm": pulse.where(pulse > 0)},
    )


def _amounts(logged: pd.Series, what: str, context: Context) -> pd.Series:
    """0 is no event. Some people only ticked their events off, which the files give as 1."""
    context.not_understood(logged.index[logged < 0])
    given = logged[logged > 0]
    if len(given) >= _FEWEST_MARKS and (given == 1).all():
        context.warn(f"its {what} are all 1, so they are taken as marks without an amount and are left out")
        given = given.iloc[:0]
    return given.reindex(logged.index)


def _grams(carbs: pd.Series, context: Context) -> pd.Series:
    usual = carbs.median() if carbs.notna().any() else _CLEARLY_GRAMS_FROM
    if usual < _USUAL_PORTIONS_BELOW:
        context.warn(f"its carbohydrates are too small for grams, and are read as portions of {_PORTION_G} g")
        return carbs * _PORTION_G
    if usual < _CLEARLY_GRAMS_FROM:
        context.warn(f"its carbohydrates could be grams or portions of {_PORTION_G} g, and are read as grams")
    return carbs


def _measured(glucose: pd.DataFrame) -> pd.DataFrame:
    """The readings between which the authors drew straight lines. A real 5-minute trace stays whole."""
    straight = glucose["mgdl"].diff().diff().shift(-1).abs() < 1e-6
    if straight.mean() < 0.5:
        return glucose
    return glucose[~straight & (glucose["time"].dt.minute % _SENSOR_STEP_MIN == 0)]


READER = Reader("hupa-ucm", lambda file: header_row(file, _COLUMNS) is not None, _read, timezone="Europe/Madrid")
