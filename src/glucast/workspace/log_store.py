"""One patient's log on disk: a Parquet file a table, and `patient.json`."""

from pathlib import Path

import pandas as pd

from glucast.vocabulary.logs import TABLES, PatientLog
from glucast.workspace.storage import read_json, write_json

FORMAT_VERSION = 1


def save_log(log: PatientLog, folder: Path) -> None:
    for name, table in log.tables.items():
        table.to_parquet(folder / f"{name}.parquet", index=False, compression="zstd")
    about = {name: getattr(log, name) for name in ("patient", "timezone", "source", "simulated", "in_cohort")}
    test_from = None if log.test_from is None else log.test_from.isoformat()
    write_json(folder / "patient.json", about | {"test_from": test_from}, FORMAT_VERSION)


def load_log(folder: Path, tables: tuple[str, ...] = TABLES) -> PatientLog:
    """Tables that are not asked for are left empty."""
    about = read_json(folder / "patient.json", FORMAT_VERSION)
    about["test_from"] = pd.Timestamp(about["test_from"]) if about["test_from"] else None
    return PatientLog(**about, **{name: pd.read_parquet(folder / f"{name}.parquet") for name in tables})
