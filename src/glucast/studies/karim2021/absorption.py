"""How fast a meal's carbohydrate reaches the blood: a stomach that empties into an intestine.

This is our own stand-in, with the inputs of the model that the paper cites but does not print. Its constants make a
mixed meal peak near one hour, and were not fitted to data.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from glucast.vocabulary.units import Floats

SUGAR_SHARE = 0.3  # of the carbohydrate; logs do not record it
_MINUTES = np.arange(361.0)  # even a feast peaks within these


def absorption_g_min(meals: pd.DataFrame, since_min: Floats, sugar_share: float = SUGAR_SHARE) -> Floats:
    """The rate for each meal (rows) at each time since it (columns). A nutrient that was not logged counts as 0."""
    carbs, protein, fat, fibre = meals[["carbs_g", "protein_g", "fat_g", "fibre_g"]].fillna(0).to_numpy().T[..., None]
    stomach_min = 30 + 0.1 * (4 * carbs + 4 * protein + 9 * fat)
    slowing = 1 + 0.02 * fibre
    sugar, starch = (_through_both(since_min, stomach_min, intestine_min * slowing) for intestine_min in (20, 50))
    return carbs * (sugar_share * sugar + (1 - sugar_share) * starch)


def curve_shape(meals: pd.DataFrame, sugar_share: float = SUGAR_SHARE) -> pd.DataFrame:
    """Each meal's highest rate, the time to it, the time to half of it on the way up, and the area under the curve."""
    rates = absorption_g_min(meals, _MINUTES, sugar_share)
    peak = rates.max(axis=1)
    shape = {
        "peak_g_min": peak,
        "peak_min": _MINUTES[rates.argmax(axis=1)],
        "half_peak_min": _MINUTES[(rates >= peak[:, None] / 2).argmax(axis=1)],
        "area_g": meals["carbs_g"],  # all of it is absorbed in the end
    }
    return pd.DataFrame(shape, meals.index)


def _through_both(t: Floats, first_min: Floats, second_min: Floats) -> Floats:
    """The outflow of one unit that passes two compartments with these time constants."""
    alike = np.abs(first_min - second_min) < 1e-6
    apart = (np.exp(-t / first_min) - np.exp(-t / second_min)) / np.where(alike, 1, first_min - second_min)
    return np.where(alike, t * np.exp(-t / second_min) / second_min**2, apart)
