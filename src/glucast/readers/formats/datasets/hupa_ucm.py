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


def _read(files: Sequence[RawFile], context: Context) -> Iterator[PatientLog]:
    (file,) = files
    table = named_table(file, _COLUMNS)
    glucose, stamps = context.glucose(table["glucose"], "mg/dL"), context.stamps(table["time"])
    glucose["time"] = context.utc(stamps, glucose["mgdl"])
    # A row sums up what fell into its 5 minutes, which is known only when they are over.
    ends = context.utc(stamps) + pd.Timedelta(minutes=_STEP_MIN)
    pulse, steps, basal_u, bolus_u, carbs = (context.numbers(table[name]) for name in _COLUMNS[2:])
    carbs = carbs.where(carbs > 0)
    if carbs.notna().any() and carbs.median() < _USUAL_PORTIONS_BELOW:
        context.warn(f"its carbohydrates are too small for grams, and are read as portions of {_PORTION_G} g")
        carbs *= _PORTION_G
    yield context.log(
        file.stem if file.stem.upper().startswith("HUPA") else "",
        glucose=glucose,
        insulin=[
            {"time": ends, "kind": "bolus", "units": bolus_u.mask(bolus_u == 0)},
            {"time": ends, "kind": "basal_dose", "units": basal_u if basal_u.any() else None},  # U, despite its name
        ],
        meals={"time": ends, "carbs_g": carbs},
        activity={"time": ends, "duration_min": _STEP_MIN, "steps": steps, "heart_rate_bpm": pulse.where(pulse > 0)},
    )


READER = Reader("hupa-ucm", lambda file: header_row(file, _COLUMNS) is not None, _read, timezone="Europe/Madrid")
