"""Which inputs matter: how much worse the one-hour forecast gets when a group of them is shuffled between origins."""

from dataclasses import replace

import numpy as np

from glucast.evaluation.metrics import rmse
from glucast.features.table import FeatureTable, stack
from glucast.training.model import PatientModel
from glucast.vocabulary.units import HORIZONS_MIN, Floats

_HORIZON = HORIZONS_MIN.index(60)
_ROWS = 250
GROUPS = {
    "Glucose level": ("mgdl", "log_mgdl", "shape_now_under", "shape_now_over", "trait_over_mean", "usual_gap"),
    "Recent glucose trend": (
        "rise_",
        "step_",
        "bend_",
        "shape_",
        "over_",
        "under_",
        "spread_",
        "roughness_",
        "reading_rise",
    ),
    "Time of day and usual day": ("clock_", "usual_", "night_"),
    "Boluses": ("bolus_",),
    "Meals": ("carbs_", "nutrient_"),
    "Basal insulin": ("basal_",),
    "Activity and sleep": ("activity_", "sleep_"),
}


def input_importance(model: PatientModel, backtest: FeatureTable) -> Floats:
    """For each of GROUPS, the rise in RMSE in mg/dL."""
    rows = backtest.take(np.isfinite(backtest.changes[:, _HORIZON])).thinned(_ROWS)
    order = np.random.default_rng(0).permutation(len(rows))
    # An input belongs to the first group that fits it.
    groups = [next((g for g, starts in GROUPS.items() if name.startswith(starts)), "") for name in rows.names]
    variants = [replace(rows, inputs=np.where(np.equal(groups, g), rows.inputs[order], rows.inputs)) for g in GROUPS]
    forecasts = model.forecast(stack([rows, *variants])).mgdl[:, _HORIZON].reshape(len(variants) + 1, len(rows))
    intact, *shuffled = (rmse(rows.mgdl + rows.changes[:, _HORIZON], forecast) for forecast in forecasts)
    return np.subtract(shuffled, intact)
