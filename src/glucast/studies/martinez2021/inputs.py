"""The experiments, and the two-hour windows of signals that they choose from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from glucast.features import delivery
from glucast.features.lookback import Clock, ratio, sample_back
from glucast.studies.martinez2021 import curves
from glucast.studies.martinez2021.curves import STEP_MIN, Events
from glucast.studies.patients import Patient
from glucast.vocabulary.logs import minutes
from glucast.vocabulary.rows import Rows
from glucast.vocabulary.timeline import LONGEST_STEP_MIN
from glucast.vocabulary.units import Bools, Floats

HORIZON_MIN = 60
LAGS_MIN = STEP_MIN * np.arange(23, -1, -1)  # oldest first

# Each signal's events, and the curve that they go through.
CURVES = {
    "fast raw": ("fast", curves.raw),
    "fast exponential": ("fast", curves.fast_exponential),
    "fast linear": ("fast", curves.fast_linear),
    "fast profile": ("fast", curves.fast_profile),
    "slow raw": ("slow", curves.raw),
    "slow exponential": ("slow", curves.slow_exponential),
    "slow profile": ("slow", curves.slow_profile),
    "food raw": ("food", curves.raw),
    "food exponential": ("food", curves.food_exponential),
}
SIGNALS = ("glucose", "activity", *CURVES)


@dataclass(frozen=True)
class Experiment:
    fast: str
    slow: str
    food: str | None = None
    activity: bool = True

    @property
    def channels(self) -> list[str | None]:
        """Which of `SIGNALS` each of the five channels carries."""
        food = f"food {self.food}" if self.food else None
        return ["glucose", "activity" if self.activity else None, f"fast {self.fast}", f"slow {self.slow}", food]


WITHOUT_ACTIVITY = "1 without activity"
BEST_IN_PAPER = "5"
EXPERIMENTS = {
    "1": Experiment("raw", "raw"),
    "2": Experiment("exponential", "exponential"),
    "3": Experiment("linear", "exponential"),
    "4": Experiment("exponential", "exponential", "raw"),
    "5": Experiment("exponential", "exponential", "exponential"),
    "6": Experiment("linear", "exponential", "exponential"),
    "7": Experiment("profile", "profile", "exponential"),
    WITHOUT_ACTIVITY: Experiment("raw", "raw", activity=False),
}


def windows(patient: Patient, origins: Floats) -> Floats:
    """Origins by steps by `SIGNALS`, from nothing after each origin. Activity is NaN while no device was worn."""
    at, places = np.unique(origins[:, None] - LAGS_MIN, return_inverse=True)
    logged = events(patient)
    others = np.column_stack([activity(patient, at), *(curve(logged[kind], at) for kind, curve in CURVES.values())])
    return np.dstack([_glucose(patient, origins), others[places.reshape(len(origins), len(LAGS_MIN))]])


def events(patient: Patient) -> dict[str, Events]:
    meals = patient.log.meals
    kcal = energy_kcal(meals)
    return {
        "fast": Events(*delivery.boluses(Rows.of(patient.log.insulin))),
        "slow": Events(*delivery.long_acting(Rows.of(patient.log.insulin))),
        "food": Events(minutes(meals["time"])[kcal > 0], kcal[kcal > 0]),
    }


def energy_kcal(meals: pd.DataFrame) -> Floats:
    """As logged, or from the nutrients. Where only carbohydrate is known, it counts as half of the energy."""
    from_nutrients = 4 * meals["carbs_g"] + 4 * meals["protein_g"] + 9 * meals["fat_g"]
    return meals["energy_kcal"].fillna(from_nutrients).fillna(8 * meals["carbs_g"]).to_numpy(float)


def has_accelerometer(patient: Patient) -> bool:
    """Judged before the backtest, so that later rows cannot change what an earlier forecast reads."""
    table = patient.log.activity
    return bool(table["acceleration"][minutes(table["time"]) < patient.split.backtest_from].notna().any())


def activity(patient: Patient, at: Floats) -> Floats:
    """The latest acceleration at each sorted time, or else steps a minute in the latest interval that has ended."""
    table = patient.log.activity
    if has_accelerometer(patient):
        values, fresh_min = table["acceleration"].to_numpy(), 1.5 * STEP_MIN
    else:
        lengths_min = table["duration_min"].fillna(STEP_MIN).to_numpy()
        values, fresh_min = ratio(table["steps"].to_numpy(), lengths_min), LONGEST_STEP_MIN
    known = np.isfinite(values)
    return Clock(at).latest(minutes(table["time"])[known], values[known], fresh_min)[1]


def has_history(patient: Patient) -> Bools:
    """Which of the patient's origins have two hours of readings behind them."""
    return np.asarray(np.isfinite(_glucose(patient, patient.origins)).all(axis=1))


def worn_throughout(patient: Patient) -> Bools:
    """Which origins have activity from their window's start to their target. It looks ahead, as the paper does."""
    unworn = np.append(0, np.cumsum(np.isnan(activity(patient, patient.origins))))
    first = np.searchsorted(patient.origins, patient.origins - LAGS_MIN[0] - STEP_MIN / 2)
    last = np.searchsorted(patient.origins, patient.origins + HORIZON_MIN + STEP_MIN / 2)
    return unworn[last] == unworn[first]


def _glucose(patient: Patient, origins: Floats) -> Floats:
    return sample_back(patient.origins, patient.mgdl, origins, LAGS_MIN, LONGEST_STEP_MIN)
