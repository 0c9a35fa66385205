"""One patient's rows for the network, as the paper made them and as real use allows."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from glucast.features.lookback import bridged, sample_back
from glucast.studies.annuzzi2023 import windows
from glucast.studies.annuzzi2023.windows import FILTER_WINDOW, STEP_MIN, WINDOW
from glucast.studies.meals import meals_as_known, meals_in_hindsight
from glucast.studies.patients import Patient
from glucast.vocabulary.timeline import LONGEST_STEP_MIN
from glucast.vocabulary.units import Floats

Filter = Literal["centred", "causal", "none"]  # the first is our reading of the paper's, and smooths the targets too

HORIZONS_MIN = (15, 30, 45, 60)
READINGS = [f"mgdl_{STEP_MIN * steps}_ago" for steps in reversed(range(WINDOW))]
NEWEST = READINGS[-1]
GLUCOSE = [*READINGS, "minimum", "maximum", "mean", "deviation", "range", "median", "kurtosis", "skewness"]
_OTHER_LEVELS = [*READINGS[:-1], "minimum", "maximum", "mean", "median"]
TARGETS = [f"target_{horizon}" for horizon in HORIZONS_MIN]
_NUTRIENTS = {"Carbohydrates": "carbs_g", "Proteins": "protein_g", "Fibers": "fibre_g", "Lipids": "fat_g"}
_NUTRIENTS["Energy"] = "energy_kcal"

GLUCOSE_ALONE = "#1 No insulin"
ONE_NUTRIENT = {f"#{number} {name}": ["bolus_u", _NUTRIENTS[name]] for number, name in enumerate(_NUTRIENTS, 3)}
EVERYTHING = "#8 Insulin, all nutrients"
SCENARIOS: dict[str, list[str]] = {  # the inputs besides glucose
    GLUCOSE_ALONE: [],
    "#2 Insulin, no nutrient": ["bolus_u"],
    **ONE_NUTRIENT,
    EVERYTHING: ["bolus_u", *_NUTRIENTS.values()],
    "#9 No insulin, all nutrients": [*_NUTRIENTS.values()],
}

MIN_MEALS = 30
MAX_MEALS = 100
RECORD_MIN = np.arange(-STEP_MIN * (WINDOW - 1), max(HORIZONS_MIN) + 1, STEP_MIN)  # around an origin
_TARGET_PLACES = np.searchsorted(RECORD_MIN, HORIZONS_MIN)


def window_samples(patient: Patient, smoothing: Filter) -> pd.DataFrame:
    """The columns `origin`, `GLUCOSE` and `TARGETS`, for every moment that has a whole window."""
    if smoothing != "centred":
        return _known_at(patient, pd.DataFrame({"origin": patient.origins}), smoothing)
    grid = np.arange(patient.origins[0], patient.origins[-1] + 1e-6, STEP_MIN)
    smooth = np.pad(
        windows.smooth_runs(_trace(patient, grid)),
        (WINDOW - 1, RECORD_MIN[-1] // STEP_MIN),
        "constant",
        constant_values=np.nan,
    )
    return _from_records(pd.DataFrame({"origin": grid}), sliding_window_view(smooth, len(RECORD_MIN)))


def meal_samples(patient: Patient, smoothing: Filter) -> pd.DataFrame:
    """As `window_samples` but a row a meal, with its nutrients and bolus."""
    if smoothing != "centred":
        return _known_at(patient, meals_as_known(patient), smoothing)
    meals, records = meal_records(patient)
    return _from_records(meals, windows.smooth_centred(records)).head(MAX_MEALS)


def meal_records(patient: Patient) -> tuple[pd.DataFrame, Floats]:
    """The meals that have readings throughout `RECORD_MIN`, and those readings."""
    meals = meals_in_hindsight(patient)
    records = _trace(patient, meals["origin"].to_numpy()[:, None] + RECORD_MIN)
    whole = np.isfinite(records).all(axis=1)
    return meals[whole], records[whole]


def from_newest(rows: pd.DataFrame) -> pd.DataFrame:
    """Every other level, targets included, as its distance from the newest reading.

    No information is gained or lost. But levels are so alike that a network stalls on them short of a linear model.
    """
    return rows.assign(**{name: rows[name] - rows[NEWEST] for name in (*_OTHER_LEVELS, *TARGETS)})


def _trace(patient: Patient, at: Floats) -> Floats:
    return bridged(patient.origins, np.where(patient.trusted, patient.mgdl, np.nan), at, LONGEST_STEP_MIN)


def _from_records(rows: pd.DataFrame, records: Floats) -> pd.DataFrame:
    whole = np.isfinite(records).all(axis=1)
    return _joined(rows[whole], records[whole, :WINDOW], records[whole][:, _TARGET_PLACES])


def _known_at(patient: Patient, rows: pd.DataFrame, smoothing: Filter) -> pd.DataFrame:
    """Filtered or not, a row needs the filter's whole history, so that both are scored on the same origins."""
    origins = rows["origin"].to_numpy()
    history = sample_back(
        patient.origins, patient.mgdl, origins, STEP_MIN * np.arange(WINDOW + FILTER_WINDOW - 1.0)[::-1]
    )
    whole = np.isfinite(history).all(axis=1)
    recent = windows.smooth_causal(history[whole]) if smoothing == "causal" else history[whole, -WINDOW:]
    return _joined(rows[whole], recent, patient.actual(origins[whole], HORIZONS_MIN))


def _joined(rows: pd.DataFrame, recent: Floats, targets: Floats) -> pd.DataFrame:
    glucose = pd.DataFrame(np.hstack([windows.with_statistics(recent), targets]), columns=[*GLUCOSE, *TARGETS])
    return pd.concat([rows.reset_index(drop=True), glucose], axis=1)
