"""The local copy of a site's collection: Nightscout's own JSON, a file a month, so that a pull rewrites little."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from glucast.errors import GlucastError
from glucast.readers.nightscout.site import Record
from glucast.workspace.storage import digest, write_bytes

LAST_SECOND = 253_402_300_000  # of the year 9999, nearly


class Place(NamedTuple):
    """Where a record may lie in the server's order, in seconds since 1970; 0 if it has no time.

    The server compares a treatment's time as stored text. One with an offset was either stored so, and lies where its
    clock reads, or was stored in UTC by a site with DE_NORMALIZE_DATES. The record does not tell which.
    """

    written: int
    utc: int


Key = tuple[Place, str]


@dataclass(frozen=True)
class Collection:
    name: str
    field: str  # by which the server sorts and filters
    place_of: Callable[[Record], Place]
    bound: Callable[[int], str | int]  # a second, as a filter spells it
    recheck_days: float  # the API cannot list edits or late arrivals, so each pull reads this much again
    quick_recheck_days: float

    def key(self, record: Record) -> Key:
        return self.place_of(record), identity(record)


def _entry_place(entry: Record) -> Place:
    try:
        second = _whole(float(entry["date"]) / 1000)
    except (KeyError, TypeError, ValueError, OverflowError):
        second = 0
    return Place(second, second)


def _treatment_place(treatment: Record) -> Place:
    try:
        clock = datetime.fromisoformat(treatment["created_at"][:19])
    except (KeyError, TypeError, ValueError):
        return Place(0, 0)
    try:
        zone = datetime.fromisoformat(treatment["created_at"]).tzinfo or UTC
    except ValueError:
        zone = UTC
    return Place(*(_whole(clock.replace(tzinfo=each).timestamp()) for each in (UTC, zone)))


def _whole(second: float) -> int:
    return min(max(math.floor(second), 0), LAST_SECOND)


def _spelt(second: int, pattern: str) -> str:
    return datetime.fromtimestamp(second, UTC).strftime(pattern)


ENTRIES = Collection("entries", "date", _entry_place, lambda s: s * 1000, recheck_days=2, quick_recheck_days=0.5)
TREATMENTS = Collection(
    "treatments",
    "created_at",
    _treatment_place,
    lambda second: _spelt(second, "%Y-%m-%dT%H:%M:%S.000Z"),
    recheck_days=14,
    quick_recheck_days=1.5,  # as long as a forecast looks back for a single dose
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
    write_bytes(path, b"[\n" + b",\n".join(map(orjson.dumps, records)) + b"\n]\n")


def count_changes(held: Mapping[Any, Record], merged: Mapping[Any, Record], tally: Counter[str]) -> None:
    tally["new"] += len(merged.keys() - held.keys())
    tally["removed"] += len(held.keys() - merged.keys())
    tally["changed"] += sum(merged[key] != held[key] for key in held.keys() & merged.keys())


class Archive:
    def __init__(self, folder: Path, collection: Collection, tally: Counter[str]) -> None:
        self.collection = collection
        self._folder = folder
        self._tally = tally

    def newest_until(self, second: int) -> int:
        """The earliest that the newest record at or before `second` may lie, or 0."""
        for path in reversed(self._files(0, second)):
            places = map(min, map(self.collection.place_of, load(path)))
            if earlier := [place for place in places if place <= second]:
                return max(earlier)
        return 0

    def merge(self, records: Mapping[Key, Record], checked: range, is_deleted: Callable[[Key], bool]) -> None:
        """Adds and updates `records`, and removes what `is_deleted` among those written in the seconds `checked`."""
        months: dict[Path, dict[Key, Record]] = defaultdict(dict)
        for key, record in records.items():
            months[self._file(key[0].written)][key] = record
        touched = {*months, *(self._files(checked.start, checked.stop) if checked else ())}
        for path in sorted(touched, reverse=True):
            held = {self.collection.key(record): record for record in load(path)}
            merged = {key: held[key] for key in held if not (key[0].written in checked and is_deleted(key))}
            merged |= months[path]
            if merged != held:
                save(path, [merged[key] for key in sorted(merged, reverse=True)])
                count_changes(held, merged, self._tally)

    def _file(self, second: int) -> Path:
        return self._folder / f"{self.collection.name}-{_spelt(second, '%Y-%m')}.json"

    def _files(self, first: int, last: int) -> list[Path]:
        found = self._folder.glob(f"{self.collection.name}-????-??.json")
        return sorted(path for path in found if self._file(first) <= path <= self._file(last))
