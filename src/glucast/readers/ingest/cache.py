"""What each file gave when it was last read, so that `ingest` reads only what has changed. It is safe to delete."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from glucast.errors import GlucastError
from glucast.readers.files.problems import Problem
from glucast.readers.ingest.bundles import Bundle, Unreadable, last_time_s
from glucast.vocabulary.logs import PatientLog, minutes
from glucast.workspace import Workspace
from glucast.workspace.partitions import row_hashes
from glucast.workspace.storage import array_digest, atomic_file, digest, read_json, remove, write_json

_FORMAT_VERSION = 2
_INDEX = "index.json"


@dataclass(frozen=True)
class Part:
    """One person's share of one bundle. Its tables are files in the cache, named by their content."""

    id: str
    timezone: str
    test_from: str | None
    last_time_s: float
    tables: dict[str, str]
    first_min: float  # of any row
    last_min: float

    def load(self, folder: Path) -> PatientLog:
        tables: dict[str, Any] = {name: pd.read_feather(folder / file) for name, file in self.tables.items()}
        log = PatientLog(self.id, self.timezone, **tables)
        return replace(log, test_from=pd.Timestamp(self.test_from)) if self.test_from else log


@dataclass(frozen=True)
class Harvest:
    parts: list[Part]
    notes: list[str]


def harvest(folder: Path, bundle: Bundle, forgotten: Collection[str] = ()) -> Harvest | Problem:
    """Reads a bundle into the cache, one person at a time."""
    result = Harvest([], [])
    try:
        for log in replace(bundle, files=tuple(file.unread() for file in bundle.files)).read(result.notes):
            if (log.patient or bundle.own_id) in forgotten:
                continue
            tables = {name: table for name, table in log.tables.items() if len(table)}
            files = {name: f"{name}-{array_digest(row_hashes(table))}.arrow" for name, table in tables.items()}
            for name, file in files.items():
                if not (folder / file).exists():
                    with atomic_file(folder / file) as partial:
                        log.tables[name].reset_index(drop=True).to_feather(partial, compression="zstd")
            test_from = None if log.test_from is None else log.test_from.isoformat()
            times = np.concatenate([minutes(table["time"]) for table in tables.values()])
            span = float(times.min()), float(times.max())
            result.parts.append(Part(log.patient, log.timezone, test_from, last_time_s(log), files, *span))
    except Unreadable as unreadable:
        return unreadable.problem
    return result


class Cache:
    """One source's."""

    def __init__(self, workspace: Workspace, source: str) -> None:
        self.tables = cache_folder(workspace, source)
        self.tables.mkdir(parents=True, exist_ok=True)
        present = {path.name for path in self.tables.iterdir()}
        try:
            index = read_json(self.tables / _INDEX, _FORMAT_VERSION)
            self.digests: dict[str, str] = index["digests"]  # of a file's content, by a hash of its size and times
            self.formats: dict[str, str] = index["formats"]  # by the file's key
            self.stored: dict[str, Any] = index["stored"]  # by patient: their store's key, and what made it
            harvests = {
                key: Harvest([Part(**part) for part in each["parts"]], each["notes"])
                for key, each in index["harvests"].items()
            }
        except (OSError, GlucastError, KeyError, TypeError):
            self.digests, self.formats, self.stored, harvests = {}, {}, {}, {}
        self.harvests = {key: each for key, each in harvests.items() if _files(each) <= present}

    def save(self, used: Collection[str]) -> None:
        """Forgets all but the `used` keys, so that a removed patient's readings leave the cache too."""
        harvests = {key: each for key, each in self.harvests.items() if key in used}
        index = {
            name: {key: value for key, value in getattr(self, name).items() if key in used}
            for name in ("digests", "formats", "stored")
        }
        index["harvests"] = {
            key: {"parts": [vars(part) for part in each.parts], "notes": each.notes} for key, each in harvests.items()
        }
        write_json(self.tables / _INDEX, index, _FORMAT_VERSION)
        wanted = {_INDEX}.union(*map(_files, harvests.values()))
        for path in self.tables.iterdir():
            if path.name not in wanted:
                remove(path)


def cache_folder(workspace: Workspace, source: str) -> Path:
    return workspace.scratch / "ingest" / digest(source)


def keep_caches(workspace: Workspace, sources: Collection[str]) -> None:
    wanted = {cache_folder(workspace, source) for source in sources}
    for path in set((workspace.scratch / "ingest").glob("*")) - wanted:
        remove(path)


def _files(harvest: Harvest) -> set[str]:
    return {file for part in harvest.parts for file in part.tables.values()}
