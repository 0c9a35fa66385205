"""What each file gave when it was last read, so that `ingest` reads only what has changed. It is safe to delete."""

from __future__ import annotations

import hashlib
from collections.abc import Collection
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.files.problems import Problem
from glucast.readers.ingest.bundles import Bundle, Unreadable, last_time_s
from glucast.vocabulary.logs import PatientLog
from glucast.workspace.storage import atomic_file, digest, read_json, remove, write_json

_FORMAT_VERSION = 1


def table_key(table: pd.DataFrame) -> str:
    return hashlib.sha256(pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes()).hexdigest()[:24]


def content_key(log: PatientLog) -> str:
    """The same for logs that hold the same, however their files were named, split or spelt."""
    about = (log.patient, log.timezone, log.source, log.simulated, log.in_cohort, log.test_from)
    return digest(about, {name: table_key(table) for name, table in log.tables.items() if len(table)})


@dataclass(frozen=True)
class Part:
    """One person's share of one bundle. Its tables are files in the cache, named by their content."""

    id: str
    timezone: str
    test_from: str | None
    last_time_s: float
    tables: dict[str, str]

    def load(self, folder: Path) -> PatientLog:
        tables: dict[str, Any] = {name: pd.read_feather(folder / file) for name, file in self.tables.items()}
        log = PatientLog(self.id, self.timezone, **tables)
        return replace(log, test_from=pd.Timestamp(self.test_from)) if self.test_from else log


@dataclass(frozen=True)
class Harvest:
    parts: list[Part]
    notes: list[str]


def harvest(folder: Path, bundle: Bundle) -> Harvest | Problem:
    """Reads a bundle into the cache, one person at a time."""
    result = Harvest([], [])
    try:
        for log in replace(bundle, files=tuple(file.unread() for file in bundle.files)).read(result.notes):
            files = {name: f"{name}-{table_key(table)}.arrow" for name, table in log.tables.items() if len(table)}
            for name, file in files.items():
                if not (folder / file).exists():
                    with atomic_file(folder / file) as partial:
                        log.tables[name].reset_index(drop=True).to_feather(partial, compression="zstd")
            test_from = None if log.test_from is None else log.test_from.isoformat()
            result.parts.append(Part(log.patient, log.timezone, test_from, last_time_s(log), files))
    except Unreadable as unreadable:
        return unreadable.problem
    return result


class Cache:
    def __init__(self, scratch: Path) -> None:
        self.tables, self._index = scratch / "ingest" / "tables", scratch / "ingest" / "index.json"
        self.tables.mkdir(parents=True, exist_ok=True)
        present = {path.name for path in self.tables.iterdir()}
        try:
            index = read_json(self._index, _FORMAT_VERSION)
            self.formats: dict[str, str] = index["formats"]  # by the file's key
            self.stored: dict[str, str] = index["stored"]  # a patient's content key, by the key of what made it
            harvests = {
                key: Harvest([Part(**part) for part in each["parts"]], each["notes"])
                for key, each in index["harvests"].items()
            }
        except (OSError, GlucastError, KeyError, TypeError):
            self.formats, self.stored, harvests = {}, {}, {}
        self.harvests = {key: each for key, each in harvests.items() if _files(each) <= present}

    def save(self, used: Collection[str]) -> None:
        """Forgets all but the `used` keys, so that a removed patient's readings leave the cache too."""
        harvests = {key: each for key, each in self.harvests.items() if key in used}
        index = {
            "formats": {key: name for key, name in self.formats.items() if key in used},
            "stored": {key: content for key, content in self.stored.items() if key in used},
            "harvests": {key: asdict(each) for key, each in harvests.items()},
        }
        write_json(self._index, index, _FORMAT_VERSION)
        wanted = set().union(*map(_files, harvests.values()))
        for path in self.tables.iterdir():
            if path.name not in wanted:
                remove(path)


def _files(harvest: Harvest) -> set[str]:
    return {file for part in harvest.parts for file in part.tables.values()}
