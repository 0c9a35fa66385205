"""The predictions table, which every score, plot and report is computed from."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from glucast.models.family import ENSEMBLE, PERSISTENCE
from glucast.training.layer import Forecast
from glucast.training.population import Panel
from glucast.vocabulary.logs import timestamps
from glucast.vocabulary.units import HORIZONS_MIN, Floats


def predictions_path(folder: Path, patient: str) -> Path:
    """A partitioned table, as the patient's features are."""
    return folder / f"{patient}.parquet"


@dataclass(frozen=True, eq=False)
class Predictions:
    """A stretch of one patient's backtest, in mg/dL as it is stored: origins by horizons."""

    origins: Floats
    actual: Floats  # NaN where no real reading is near enough
    forecasts: dict[str, Floats]  # by model
    lower: Floats  # the ensemble's band
    upper: Floats

    @classmethod
    def of(cls, panel: Panel, families: tuple[str, ...], ensemble: Forecast) -> Predictions:
        def stored(mgdl: Floats) -> Floats:
            return np.broadcast_to(mgdl, panel.rows.changes.shape).astype(float).round(2)

        now = panel.rows.mgdl[:, None]
        families_mgdl = {family: now + panel.changes[:, :, index] for index, family in enumerate(families)}
        forecasts = {
            model: stored(each) for model, each in {PERSISTENCE: now, **families_mgdl, ENSEMBLE: ensemble.mgdl}.items()
        }
        return cls(
            panel.rows.origins,
            stored(now + panel.rows.changes),
            forecasts,
            stored(ensemble.lower),
            stored(ensemble.upper),
        )

    def write(self, patient: str, path: Path) -> None:
        """Sorted by model, horizon and origin."""
        models, cells = list(self.forecasts), self.actual.size

        def column(by_model: list[Floats]) -> pa.Array:
            return pa.array(np.concatenate([each.T.ravel() for each in by_model]), from_pandas=True)

        def labels(names: list[str], codes: np.ndarray) -> pa.Array:
            return pa.array(names, pa.large_string()).take(codes)

        no_band = np.full_like(self.actual, np.nan)
        table = {
            "patient": labels([patient], np.zeros(len(models) * cells, int)),
            "model": labels(models, np.arange(len(models)).repeat(cells)),
            "origin": pa.array(timestamps(np.tile(self.origins, len(models) * len(HORIZONS_MIN)))),
            "horizon_min": np.tile(np.repeat(HORIZONS_MIN, len(self.origins)), len(models)),
            "forecast": column(list(self.forecasts.values())),
            "actual": column([self.actual] * len(models)),
            "lower": column([self.lower if model == ENSEMBLE else no_band for model in models]),
            "upper": column([self.upper if model == ENSEMBLE else no_band for model in models]),
        }
        repeating = ["patient", "model", "horizon_min", "actual"]
        pq.write_table(
            pa.table(table),
            path,
            compression="zstd",
            row_group_size=(len(models) - 1) * cells,  # so that the ensemble, which is last, is quick to read alone
            use_dictionary=repeating,
            column_encoding={"origin": "DELTA_BINARY_PACKED"},
        )
