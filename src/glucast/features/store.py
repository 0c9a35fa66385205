"""A patient's features on disk: a table that is partitioned by time, with a small summary beside it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from glucast.features.sets import UNNAMED_SET
from glucast.features.table import FeatureTable, code_of
from glucast.vocabulary.episodes import EVENTS
from glucast.vocabulary.logs import PatientLog, minutes, times_of, timestamps
from glucast.vocabulary.timeline import Split, split_origins
from glucast.vocabulary.units import HORIZONS_MIN, Floats
from glucast.workspace.partitions import Partition, partitions, read_partitions
from glucast.workspace.storage import read_json, write_json

FORMAT_VERSION = 2
TABLE = "features.parquet"
_CHANGES = [f"target_change_{horizon}" for horizon in HORIZONS_MIN]
_EVENTS = [f"target_{event}_due" for event in EVENTS]
_SMOOTH = ("past_", "trait_", "usual_", "effect_")  # these take less room byte by byte
_NOT_INPUTS = {"origin", "origin_mgdl", "trusted", *_CHANGES, *_EVENTS}


@dataclass(frozen=True)
class Summary:
    """What a stage needs to know of every patient without loading their rows. Times are in minutes."""

    timezone: str
    simulated: bool
    in_cohort: bool
    readings: int
    learnable: int  # readings before the backtest that may serve as truth
    newest: float  # the last origin
    calibrate_from: float  # this and the next as they would be frozen now: the cohort's manifest has the split in force
    backtest_from: float
    oldest: float = 0.0
    test_from: float | None = None  # a data set's own split
    feature_set: str = UNNAMED_SET

    @classmethod
    def of(cls, log: PatientLog, feature_set: str) -> Summary:
        times = times_of(log.glucose)
        split = split_origins(times, log.test_from_min)
        learnable = int((log.glucose["flag"] == "")[times < split.backtest_from].sum())
        about = log.timezone, log.simulated, log.in_cohort, len(times), learnable, float(times[-1])
        return cls(*about, split.calibrate_from, split.backtest_from, float(times[0]), log.test_from_min, feature_set)

    def save(self, folder: Path) -> None:
        write_json(folder / "summary.json", asdict(self), FORMAT_VERSION)

    @classmethod
    def load(cls, folder: Path) -> Summary:
        return cls(**read_json(folder / "summary.json", FORMAT_VERSION))


def load_features(folder: Path, since: float = -np.inf, until: float = np.inf) -> FeatureTable:
    """The rows from `since` and before `until`, with all their targets. `folder` is named as the patient."""
    summary, parts = Summary.load(folder), partitions(folder / TABLE, since, until) or partitions(folder / TABLE)[:1]
    table = read_rows(parts, folder.name, summary.feature_set, Split(summary.calibrate_from, summary.backtest_from))
    return table.take(slice(*table.origins.searchsorted([since, until])))


def write_rows(table: FeatureTable, path: Path) -> None:
    columns = {"origin": timestamps(table.origins), "origin_mgdl": table.mgdl, "trusted": table.trusted}
    for names, matrix in ((table.names, table.inputs), (_CHANGES, table.changes), (_EVENTS, table.events)):
        columns |= dict(zip(names, np.ascontiguousarray(matrix.T), strict=True))
    smooth = [name for name in table.names if name.startswith(_SMOOTH)]
    options = {"use_dictionary": False, "use_byte_stream_split": smooth, "write_statistics": ["origin"]}
    pq.write_table(pa.table(columns), path, compression="zstd", **options)


def read_rows(parts: Sequence[Partition], patient: str, feature_set: str, split: Split) -> FeatureTable:
    stored = read_partitions(parts)
    names = [name for name in stored.column_names if name not in _NOT_INPUTS]

    def matrix(columns: list[str]) -> Floats:
        return np.array([stored[name].to_numpy() for name in columns]).T

    return FeatureTable(
        feature_set=feature_set,
        names=tuple(names),
        origins=minutes(stored["origin"].to_pandas()),
        mgdl=stored["origin_mgdl"].to_numpy(),
        inputs=matrix(names),
        changes=matrix(_CHANGES),
        events=matrix(_EVENTS),
        trusted=stored["trusted"].to_numpy(),
        patient_code=np.full(len(stored), code_of(patient)),
        split=split,
    )
