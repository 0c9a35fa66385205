"""The meals among Nightscout's treatments, less what a closed loop enters only to steer itself."""

from __future__ import annotations

import numpy as np
import pandas as pd

from glucast.readers.formats.base import Context
from glucast.readers.formats.devices.basal import numbered_parts
from glucast.readers.formats.devices.events import Events
from glucast.readers.formats.devices.headers import says
from glucast.readers.formats.devices.nightscout.treatments import MINUTE_MS
from glucast.readers.formats.stamps import Stamps
from glucast.vocabulary.logs import timestamps
from glucast.vocabulary.units import DAY_MIN, Bools

_PORTION_MIN = 15  # the step at which AAPS counts extended carbohydrate
_TRIO_DELAYS_MIN = np.arange(15, 121, 5)  # that can be set between a meal and its first equivalent
_TRIO_MOST_G_PER_KCAL = 0.12


def add_meals(rows: pd.DataFrame, events: Events, context: Context) -> None:
    """`rows` are from `typed_treatments`, in order of time."""
    meals = rows[(rows[["carbs", "protein", "fat"]].abs() > 0).any(axis=1)]
    meals = meals.drop_duplicates(["at", "carbs", "protein", "fat", "duration_min"])
    meals = meals[~_equivalents(meals, context)]
    taken_back = meals["carbs"] < 0
    portions = _less(_portions(meals[~taken_back]), meals[taken_back], context)
    clock = timestamps(portions["at"].to_numpy()).tz_convert(None).to_numpy()
    stamps = Stamps(clock, np.zeros(len(clock)))
    events.meals(stamps, portions["carbs"], protein_g=portions["protein"], fat_g=portions["fat"])


def _equivalents(meals: pd.DataFrame, context: Context) -> Bools:
    """The entries by which Trio and iAPS count a meal's fat and protein again, as carbohydrate that comes later.

    Those of one meal share an id. Nothing marks a single one, but it lies exactly one of Trio's delays after its meal.
    """
    trio = says(meals["enteredBy"], r"^trio\b")
    kcal = (4 * meals["protein"].fillna(0) + 9 * meals["fat"].fillna(0)).to_numpy()
    plain = (kcal == 0) & (meals["carbs"] > 0).to_numpy()
    ids = meals["fpuID"].where(meals["fpuID"] != "", meals["id"].where(trio, "")).where(plain, "").to_numpy()
    series = meals.groupby(ids)
    even = (meals["carbs"] - series["carbs"].transform("median")).abs() <= 1
    found = (ids != "") & ((series["at"].transform("nunique") > 1) & even).to_numpy()

    at_ms, grams = np.round(meals["at"].to_numpy() * MINUTE_MS), meals["carbs"].to_numpy()
    unnamed, doubtful = trio & plain & (meals["notes"] == "").to_numpy(), 0
    for meal in np.flatnonzero(trio & (kcal > 0)):
        due_ms = at_ms[meal] + _TRIO_DELAYS_MIN * MINUTE_MS
        later = np.arange(meal, np.searchsorted(at_ms, due_ms[-1], "right"))
        later = later[unnamed[later] & np.isin(at_ms[later], due_ms)]
        later = later[grams[later] <= _TRIO_MOST_G_PER_KCAL * kcal[meal]]
        if len(later) and not found[later].any():
            found[later[0]] = True
            doubtful += at_ms[meal] % MINUTE_MS == 0  # times that were picked by hand can agree by chance
    if doubtful:
        context.warn(
            f"{doubtful} of Trio's carbohydrate entries may be either food or an earlier meal's fat and protein, and "
            "are left out: give real food a note in Trio"
        )
    return found


def _portions(meals: pd.DataFrame) -> pd.DataFrame:
    """Carbohydrate with a duration comes in equal parts. `entered` is when the first does."""
    of_insulin = meals["is_combo"] | meals["is_temp"] | ((meals["insulin"] > 0) & (meals["duration"] <= DAY_MIN))
    spread = ~of_insulin & says(meals["eventType"], r"meal|carb|snack|^\W*(none\W*)?$")
    counts = (meals["duration_min"].where(spread).clip(upper=DAY_MIN) // _PORTION_MIN).fillna(1).clip(lower=1)
    meal, number = numbered_parts(counts.to_numpy())
    portions = meals[["at", "carbs", "protein", "fat"]].iloc[meal]
    portions.loc[number > 0, ["protein", "fat"]] = np.nan
    return portions.assign(
        entered=portions["at"].to_numpy(),
        at=portions["at"].to_numpy() + number * _PORTION_MIN,
        carbs=portions["carbs"].to_numpy() / counts.to_numpy()[meal],
    ).sort_values("at", kind="stable")


def _less(portions: pd.DataFrame, negatives: pd.DataFrame, context: Context) -> pd.DataFrame:
    """A negative entry cancels portions still to come. To shrink an earlier one would show forecasts the future."""
    at, entered, grams = (portions[column].to_numpy(copy=True) for column in ("at", "entered", "carbs"))
    too_late = 0
    for moment, taken_g in zip(negatives["at"], -negatives["carbs"], strict=True):
        coming = np.flatnonzero((entered <= moment) & (at >= moment) & (grams > 0))
        so_far_g = np.cumsum(grams[coming])
        too_late += taken_g > grams[coming].sum() + 0.5
        grams[coming] = (so_far_g - taken_g).round(9).clip(0, grams[coming])
    if too_late:
        context.warn(
            f"{too_late} of its negative carbohydrate entries came after the meal had counted, which stays as it was: "
            "if less was eaten, correct the meal itself"
        )
    return portions.assign(carbs=grams)
