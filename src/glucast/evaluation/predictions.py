"""The predictions table, which every score, plot and report is computed from."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from glucast.evaluation.situations import SITUATIONS
from glucast.models.family import BASE, PERSISTENCE
from glucast.training.layer import Forecast
from glucast.training.population import Panel
from glucast.vocabulary.logs import timestamps
from glucast.vocabulary.units import HORIZONS_MIN, Bools, Floats


def predictions_path(folder: Path, patient: str) -> Path:
    """A partitioned table, as the patient's features are."""
    return folder / f"{patient}.parquet"


def scored_models(families: Iterable[str], layered: Iterable[str]) -> list[str]:
    return list(dict.fromkeys([PERSISTENCE, *(name for name in families if name != BASE), *layered]))


@dataclass(frozen=True, eq=False)
class Predictions:
    """A stretch of one patient's backtest, in mg/dL as it is stored: origins by horizons."""

    origins: Floats
    actual: Floats  # NaN where no real reading is near enough
    forecasts: dict[str, Floats]  # by model
    bands: dict[str, tuple[Floats, Floats]]  # the lower and upper edge, of the models that have one
    situations: dict[str, Bools]  # by origin

    @classmethod
    def of(cls, panel: Panel, families: tuple[str, ...], layered: dict[str, Forecast]) -> Predictions:
        """`layered` has the ensemble's, and the base's if that may be scored."""

        def stored(mgdl: Floats) -> Floats:
            return np.broadcast_to(mgdl, panel.rows.changes.shape).astype(float).round(2)

        now = panel.rows.mgdl[:, None]
        curves = {PERSISTENCE: now} | {name: now + panel.changes[:, :, at] for at, name in enumerate(families)}
        curves |= {model: said.mgdl for model, said in layered.items()}
        return cls(
            panel.rows.origins,
            stored(now + panel.rows.changes),
            {model: stored(curves[model]) for model in scored_models(families, layered)},
            {model: (stored(said.lower), stored(said.upper)) for model, said in layered.items()},
            {name: holds(panel.rows) for name, holds in SITUATIONS.items()},
        )

    def edges(self) -> Floats:
        """Lower and upper by models by origins by horizons; NaN for a model without a band."""
        no_band = np.full((2, *self.actual.shape), np.nan)
        return np.stack([self.bands.get(model, no_band) for model in self.forecasts], axis=1)

    def write(self, patient: str, path: Path) -> None:
        """Sorted by model, horizon and origin."""
        models, cells = list(self.forecasts), self.actual.size

        def column(by_model: list[Floats]) -> pa.Array:
            return pa.array(np.concatenate([each.T.ravel() for each in by_model]), from_pandas=True)

        def labels(names: list[str], codes: np.ndarray) -> pa.Array:
            return pa.array(names, pa.large_string()).take(codes)

        lower, upper = self.edges()
        table = {
            "patient": labels([patient], np.zeros(len(models) * cells, int)),
            "model": labels(models, np.arange(len(models)).repeat(cells)),
            "origin": pa.array(timestamps(np.tile(self.origins, len(models) * len(HORIZONS_MIN)))),
            "horizon_min": np.tile(np.repeat(HORIZONS_MIN, len(self.origins)), len(models)),
            "forecast": column(list(self.forecasts.values())),
            "actual": column([self.actual] * len(models)),
            "lower": column(list(lower)),
            "upper": column(list(upper)),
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
