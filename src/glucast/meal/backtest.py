"""How the preview would have done on a patient's newest meals, having learnt only from those before."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from glucast.evaluation.metrics import rmse
from glucast.meal.model import fit_meal_model
from glucast.meal.past_meals import Meals
from glucast.vocabulary.units import HORIZONS_MIN

METHODS = ("preview", "no_change", "average_meal")
_TESTED_SHARE = 1 / 3  # a fifth of a few dozen meals would say too little


def backtest_rows(meals: Meals, nutrients: Sequence[str] = ()) -> pd.DataFrame:
    """A row for each tested meal and horizon with a real reading: `actual`, each of `METHODS`, and the band."""
    tested = meals.take(slice(-round(len(meals) * _TESTED_SHARE), None))
    earlier = meals.before(tested.origins[0])
    curves = fit_meal_model(earlier, nutrients).predict(tested.plans)
    start = tested.plans[["glucose_mgdl"]].to_numpy()
    columns = {
        "origin": tested.origins[:, None],
        "horizon_min": np.array(HORIZONS_MIN),
        "actual": tested.actual,
        "preview": curves.forecast,
        "no_change": start,
        "average_meal": start + np.ma.masked_invalid(earlier.changes).mean(axis=0).filled(0),
        "lower": curves.lower,
        "upper": curves.upper,
    }
    known = np.isfinite(tested.actual)
    return pd.DataFrame({name: np.broadcast_to(values, known.shape)[known] for name, values in columns.items()})


def score(rows: pd.DataFrame) -> dict[str, float]:
    """The number of meals in these rows, each method's RMSE in mg/dL, and the share inside the band."""
    errors = {f"rmse_{method}": rmse(rows["actual"].to_numpy(), rows[method].to_numpy()) for method in METHODS}
    inside = rows["actual"].round().between(rows["lower"], rows["upper"])
    return {"meals": rows["origin"].nunique(), **errors, "inside_band": float(inside.mean())}


def beats_the_baselines(rows: pd.DataFrame) -> bool:
    scores = score(rows)
    return scores["rmse_preview"] < min(scores["rmse_no_change"], scores["rmse_average_meal"])
