"""The predictions table, which every score, plot and report is computed from."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from glucast.features.table import FeatureTable
from glucast.models.family import ENSEMBLE, PERSISTENCE
from glucast.training.layer import Forecast
from glucast.training.population import Panel
from glucast.vocabulary.logs import timestamps
from glucast.vocabulary.units import HORIZONS_MIN, Floats


def predictions_path(folder: Path, patient: str) -> Path:
    return folder / f"{patient}.parquet"


def predictions_table(patient: str, panel: Panel, families: tuple[str, ...], ensemble: Forecast) -> pd.DataFrame:
    """Sorted by model, horizon and origin. `actual` is null where no real reading is near enough."""
    rows = panel.rows
    now = rows.mgdl[:, None]
    curves: dict[str, tuple[Floats, ...]] = {PERSISTENCE: (now,)}
    curves |= {family: (now + panel.changes[:, :, index],) for index, family in enumerate(families)}
    curves[ENSEMBLE] = ensemble.mgdl, ensemble.lower, ensemble.upper
    return pd.concat([_of_model(patient, model, rows, *each) for model, each in curves.items()], ignore_index=True)


def _of_model(
    patient: str,
    model: str,
    rows: FeatureTable,
    forecast: Floats,
    lower: Floats | float = np.nan,
    upper: Floats | float = np.nan,
) -> pd.DataFrame:
    shape = len(rows), len(HORIZONS_MIN)
    values = {"forecast": forecast, "actual": rows.mgdl[:, None] + rows.changes, "lower": lower, "upper": upper}
    return pd.DataFrame(
        {
            "patient": patient,
            "model": model,
            "origin": timestamps(np.tile(rows.origins, shape[1])),
            "horizon_min": np.repeat(HORIZONS_MIN, shape[0]),
            **{name: np.broadcast_to(each, shape).T.ravel().astype(float).round(2) for name, each in values.items()},
        }
    )
