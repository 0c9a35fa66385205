"""A feature table on disk: one Parquet file, with a small summary beside it."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from glucast.features.sets import UNNAMED_SET
from glucast.features.table import FeatureTable, code_of
from glucast.vocabulary.episodes import EVENTS
from glucast.vocabulary.logs import PatientLog, minutes, timestamps
from glucast.vocabulary.timeline import Split
from glucast.vocabulary.units import HORIZONS_MIN, Floats
from glucast.workspace.storage import read_json, write_json

FORMAT_VERSION = 2
_CHANGES = [f"target_change_{horizon}" for horizon in HORIZONS_MIN]
_EVENTS = [f"target_{event}_due" for event in EVENTS]
_NOT_INPUTS = {"origin", "origin_mgdl", "trusted", *_CHANGES, *_EVENTS}


@dataclass(frozen=True)
class Summary:
    """What a stage needs to know of every patient without loading their rows."""

    timezone: str
    simulated: bool
    in_cohort: bool
    readings: int
    learnable: int  # origins before the backtest that have a target
    newest: float  # the last origin, in minutes
    calibrate_from: float
    backtest_from: float

    @classmethod
    def of(cls, log: PatientLog, table: FeatureTable) -> Summary:
        learnable = np.isfinite(table.changes).any(axis=1) & (table.origins < table.split.backtest_from)
        about = log.timezone, log.simulated, log.in_cohort, len(table), int(learnable.sum()), float(table.origins[-1])
        return cls(*about, **asdict(table.split))

    def save(self, folder: Path) -> None:
        write_json(folder / "summary.json", asdict(self), FORMAT_VERSION)

    @classmethod
    def load(cls, folder: Path) -> Summary:
        return cls(**read_json(folder / "summary.json", FORMAT_VERSION))


def save_features(table: FeatureTable, folder: Path) -> None:
    columns = {"origin": timestamps(table.origins), "origin_mgdl": table.mgdl, "trusted": table.trusted}
    for names, matrix in ((table.names, table.inputs), (_CHANGES, table.changes), (_EVENTS, table.events)):
        columns |= dict(zip(names, np.ascontiguousarray(matrix.T), strict=True))
    pq.write_table(pa.table(columns), folder / "features.parquet", compression="zstd", use_dictionary=False)
    write_json(folder / "split.json", asdict(table.split) | {"feature_set": table.feature_set}, FORMAT_VERSION)


def load_features(folder: Path) -> FeatureTable:
    """`folder` is named as the patient."""
    about = read_json(folder / "split.json", FORMAT_VERSION)
    stored = pq.ParquetFile(folder / "features.parquet").read(use_threads=False)
    names = [name for name in stored.column_names if name not in _NOT_INPUTS]

    def matrix(columns: list[str]) -> Floats:
        return np.array([stored[name].to_numpy() for name in columns]).T

    return FeatureTable(
        feature_set=about.pop("feature_set", UNNAMED_SET),
        names=tuple(names),
        origins=minutes(stored["origin"].to_pandas()),
        mgdl=stored["origin_mgdl"].to_numpy(),
        inputs=matrix(names),
        changes=matrix(_CHANGES),
        events=matrix(_EVENTS),
        trusted=stored["trusted"].to_numpy(),
        patient_code=np.full(len(stored), code_of(folder.name)),
        split=Split(**about),
    )
