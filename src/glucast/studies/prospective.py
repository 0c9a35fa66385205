"""The prospective protocol's shared half: baselines on a study's own origins, and scoring on raw readings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from glucast.models.linear import Linear, fit_ridge
from glucast.studies.patients import Patient
from glucast.vocabulary.logs import timestamps
from glucast.vocabulary.units import Floats, Ints

BASELINES = ("persistence", "ridge")
_MAX_ROWS = 60_000  # a linear model gains nothing from more
_ALPHA = 100.0


@dataclass(frozen=True, eq=False)
class Baselines:
    """Persistence, and ridge on the feature set v1."""

    ridge: Linear

    @classmethod
    def fit(cls, patients: Sequence[Patient], horizons_min: Sequence[float] | Floats) -> Baselines:
        """Learns from these patients' rows before their backtests. Give it those whom the study's model learnt from."""
        inputs, changes = [], []
        allowed = [np.flatnonzero(patient.may_learn_from(patient.origins, max(horizons_min))) for patient in patients]
        stride = max(1, sum(map(len, allowed)) // _MAX_ROWS)  # one for all, or short records would outweigh long ones
        for patient, every_row in zip(patients, allowed, strict=True):
            rows = every_row[::stride]
            inputs.append(patient.features().inputs[rows])
            changes.append(patient.actual(patient.origins[rows], horizons_min) - patient.mgdl[rows, None])
        return cls(fit_ridge(np.concatenate(inputs), np.concatenate(changes), _ALPHA))

    def forecast(self, patient: Patient, origins: Floats) -> dict[str, Floats]:
        """Each baseline's forecasts in mg/dL, origins by horizons."""
        rows = _rows_of(patient, origins)
        now = patient.mgdl[rows, None]
        change = self.ridge.predict(patient.features().inputs[rows])
        return {"persistence": np.broadcast_to(now, change.shape), "ridge": now + change}


def forecast_rows(
    patient: Patient,
    origins: Floats,
    horizons_min: Sequence[int] | Ints,
    forecasts: Mapping[str, Floats],
    baselines: Baselines | None = None,
) -> pd.DataFrame:
    """Rows of a predictions table for each model's forecasts (mg/dL, origins by horizons) and for the baselines.

    A row stays only if it has a raw target and every model forecast it. The baselines must have been fitted for the
    same horizons; by default they are fitted here, on this patient alone.
    """
    if not patient.in_backtest(origins).all():
        raise ValueError(f"prospective forecasts for {patient.name} must start inside the backtest")
    horizons = np.asarray(horizons_min)
    every = {**forecasts, **(baselines or Baselines.fit([patient], horizons)).forecast(patient, origins)}
    actual = patient.actual(origins, horizons)
    every = {model: np.reshape(forecast, actual.shape) for model, forecast in every.items()}
    row, column = np.nonzero(np.isfinite([actual, *every.values()]).all(axis=0))
    shared = {"origin": timestamps(origins[row]), "horizon_min": horizons[column]}
    return pd.concat(
        [
            pd.DataFrame(
                {"patient": patient.name, "model": model, **shared}
                | {"forecast": forecast[row, column].astype(float), "actual": actual[row, column]}
            )
            for model, forecast in every.items()
        ],
        ignore_index=True,
    )


def errors_by_patient(predictions: pd.DataFrame) -> pd.DataFrame:
    """The columns model, horizon_min, patient, rmse, mae and rows."""
    error = predictions["forecast"] - predictions["actual"]
    groups = predictions.assign(rmse=error**2, mae=error.abs()).groupby(["model", "horizon_min", "patient"])
    means = groups[["rmse", "mae"]].mean()
    return means.assign(rmse=np.sqrt(means["rmse"]), rows=groups.size()).reset_index()


def _rows_of(patient: Patient, origins: Floats) -> Ints:
    rows = np.searchsorted(patient.origins, origins).clip(max=len(patient.origins) - 1)
    if not np.array_equal(patient.origins[rows], origins):
        raise ValueError(f"prospective forecasts for {patient.name} must start at the times of real readings")
    return rows
