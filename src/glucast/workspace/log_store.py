"""One patient's log on disk: a partitioned table of each kind, and `patient.json`."""

import filecmp
import math
from pathlib import Path

import pandas as pd

from glucast.vocabulary.logs import TABLES, PatientLog
from glucast.workspace.partitions import partitions, read_partitions, save_narrow
from glucast.workspace.storage import KEY_FILE, digest, read_json, write_json

FORMAT_VERSION = 2


def save_log(log: PatientLog, folder: Path, earlier: Path | None = None) -> str:
    """Carries over what has not changed since the `earlier` folder. Returns its key, a hash of the content."""
    keys = [
        save_narrow(table, "time", folder / f"{name}.parquet", earlier and earlier / f"{name}.parquet")
        for name, table in log.tables.items()
    ]
    about = {name: getattr(log, name) for name in ("patient", "timezone", "source", "simulated", "in_cohort")}
    about["test_from"] = None if log.test_from is None else log.test_from.isoformat()
    write_json(folder / "patient.json", about, FORMAT_VERSION)
    (folder / KEY_FILE).write_text(key := digest(about, keys))
    return key


def load_log(folder: Path, tables: tuple[str, ...] = TABLES, since: float = -math.inf) -> PatientLog:
    """Tables that are not asked for are left empty. With `since`, the partitions that end before it are left out."""
    about = read_json(folder / "patient.json", FORMAT_VERSION)
    about["test_from"] = pd.Timestamp(about["test_from"]) if about["test_from"] else None
    stored = {name: read_partitions(partitions(folder / f"{name}.parquet", since)) for name in tables}
    return PatientLog(**about, **{name: rows.to_pandas(use_threads=False) for name, rows in stored.items()})


def first_change(folder: Path, earlier: Path) -> float | None:
    """The start of the first partition that the `earlier` folder lacks. None if there is none, or all may differ."""
    starts = []
    for part in (part for name in TABLES for part in partitions(folder / f"{name}.parquet")):
        twin = earlier / part.path.relative_to(folder)
        if not (twin.is_file() and (twin.samefile(part.path) or filecmp.cmp(twin, part.path, shallow=False))):
            starts.append(part.start)
    return min(starts) if starts and math.isfinite(min(starts)) else None
