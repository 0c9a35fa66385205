"""The local copy of a site's collection: Nightscout's own JSON, a file a month, so that a pull rewrites little."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import orjson

from glucast.errors import GlucastError
from glucast.readers.nightscout.site import Record
from glucast.workspace.storage import atomic_file, digest

LAST_SECOND = 253_402_300_000  # of the year 9999, nearly


@dataclass(frozen=True)
class Collection:
    name: str
    field: str  # by which the server sorts and filters
    second_of: Callable[[Record], int]  # a record's place in that order, as seconds since 1970; 0 if it has none
    bound: Callable[[int], str | int]  # such a second, as a filter spells it
    recheck_days: float  # the API cannot list edits, so each pull reads this much again


def _entry_second(entry: Record) -> int:
    try:
        second = math.floor(float(entry["date"]) / 1000)
    except (KeyError, TypeError, ValueError, OverflowError):
        return 0
    return min(max(second, 0), LAST_SECOND)


def _treatment_second(treatment: Record) -> int:
    # The server compares these times as text, so an offset must be ignored here too, or paging skips records.
    try:
        second = int(datetime.fromisoformat(treatment["created_at"][:19]).replace(tzinfo=UTC).timestamp())
    except (KeyError, TypeError, ValueError):
        return 0
    return min(max(second, 0), LAST_SECOND)


def _spelt(second: int, pattern: str) -> str:
    return datetime.fromtimestamp(second, UTC).strftime(pattern)


ENTRIES = Collection("entries", "date", _entry_second, lambda second: second * 1000, recheck_days=2)
TREATMENTS = Collection(
    "treatments", "created_at", _treatment_second, lambda s: _spelt(s, "%Y-%m-%dT%H:%M:%S.000Z"), recheck_days=14
)


def identity(record: Record) -> str:
    return str(record.get("_id") or record.get("identifier") or digest(record))


def load(path: Path) -> list[Record]:
    try:
        records = orjson.loads(path.read_bytes())
    except FileNotFoundError:
        return []
    except orjson.JSONDecodeError:
        records = None
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise GlucastError(f"{path} is damaged: restore it, or delete it and run `glucast pull --all`.")
    return records


def save(path: Path, records: list[Record]) -> None:
    with atomic_file(path) as partial:
        partial.write_bytes(b"[\n" + b",\n".join(map(orjson.dumps, records)) + b"\n]\n")


class Archive:
    def __init__(self, folder: Path, collection: Collection, tally: Counter[str]) -> None:
        self.collection = collection
        self._folder = folder
        self._tally = tally

    def newest_until(self, second: int) -> int:
        """The place of the newest record at or before `second`, or 0."""
        for path in reversed(self._files(0, second)):
            if earlier := [place for place in map(self.collection.second_of, load(path)) if place <= second]:
                return max(earlier)
        return 0

    def merge(self, records: list[Record], complete: range) -> None:
        """Adds and updates `records`. They are all that the site has in the seconds `complete`: others there go."""
        second_of = self.collection.second_of
        months: dict[Path, dict[tuple[int, str], Record]] = defaultdict(dict)
        for record in records:
            second = second_of(record)
            months[self._file(second)][second, identity(record)] = record
        touched = {*months, *(self._files(complete.start, complete.stop) if complete else ())}
        for path in sorted(touched, reverse=True):
            held = {(second_of(record), identity(record)): record for record in load(path)}
            merged = {key: record for key, record in held.items() if key[0] not in complete} | months[path]
            if merged == held:
                continue
            save(path, [merged[key] for key in sorted(merged, reverse=True)])
            self._tally["new"] += len(merged.keys() - held.keys())
            self._tally["removed"] += len(held.keys() - merged.keys())
            self._tally["changed"] += sum(merged[key] != held[key] for key in held.keys() & merged.keys())

    def _file(self, second: int) -> Path:
        return self._folder / f"{self.collection.name}-{_spelt(second, '%Y-%m')}.json"

    def _files(self, first: int, last: int) -> list[Path]:
        found = self._folder.glob(f"{self.collection.name}-????-??.json")
        return sorted(path for path in found if self._file(first) <= path <= self._file(last))
