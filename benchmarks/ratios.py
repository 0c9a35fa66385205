"""The headline figure, for benchmarks that train models of their own."""

from collections.abc import Sequence

import numpy as np

from glucast.evaluation.results import HEADLINE_HORIZONS_MIN
from glucast.vocabulary.units import HORIZONS_MIN, Floats

HEADER = [f"{horizon} min" for horizon in HEADLINE_HORIZONS_MIN]
_COLUMNS = [HORIZONS_MIN.index(horizon) for horizon in HEADLINE_HORIZONS_MIN]


def ratios(patients: Sequence[tuple[Floats, Floats]]) -> Floats:
    """From each patient's actual and forecast changes: their mean RMSE over their mean RMSE of persistence."""
    error = np.mean([np.sqrt(np.nanmean((actual - said) ** 2, axis=0)) for actual, said in patients], axis=0)
    persistence = np.mean([np.sqrt(np.nanmean(actual**2, axis=0)) for actual, _ in patients], axis=0)
    return (error / persistence)[_COLUMNS]
