"""Brings the local copy of one site up to date. Each page is saved as it comes, so a broken pull goes on later."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Literal

from glucast.errors import GlucastError
from glucast.readers.nightscout.archive import (
    ENTRIES,
    LAST_SECOND,
    TREATMENTS,
    Archive,
    Key,
    count_changes,
    identity,
    load,
    save,
)
from glucast.readers.nightscout.site import Record, Site
from glucast.workspace.storage import read_json, write_json

Depth = Literal["latest", "recent", "all"]

FORMAT_VERSION = 1
PAGE_RECORDS = 5000
_LARGEST_PAGE_RECORDS = 200_000
_DAY_S = 86400
_WIDEST_OFFSETS_S = 2 * _DAY_S  # more than two clocks can differ by
_PROFILE_FIELDS = ("_id", "startDate", "created_at", "defaultProfile", "units", "store")  # others hold push tokens


class Sync:
    """For each collection the state file keeps the span that is copied whole: from `back_to` (0 once the start of
    the history was reached) to `through`."""

    def __init__(self, site: Site, site_key: str, folder: Path, tally: Counter[str]) -> None:
        self._site, self._folder, self._tally = site, folder, tally
        self._state_file = folder / ".state.json"
        try:
            self._state = read_json(self._state_file, FORMAT_VERSION)
        except FileNotFoundError:
            self._state = {}
        if self._state.get("site") != site_key:
            self._state = {"site": site_key}
        # Version 0.2 skipped treatments between pages on a site that serves local times, and then never finished.
        if not self._state.get("offsets_heeded") and self._state.get(TREATMENTS.name, {}).get("back_to"):
            self._state[TREATMENTS.name]["back_to"] = LAST_SECOND
        self._state["offsets_heeded"] = True

    def run(self, depth: Depth, now_s: int) -> None:
        for collection in (ENTRIES, TREATMENTS):
            archive = Archive(self._folder, collection, self._tally)
            span = self._state.get(collection.name)
            if span is None or depth == "all":
                self._copy_history(archive, LAST_SECOND, now_s, prune=span is not None)
                continue
            self._copy_recent(archive, depth, now_s)
            if span["back_to"] and depth != "latest":
                self._copy_history(archive, span["back_to"], now_s, prune=False)
        self._copy_profiles(depth)

    def copy_span(self, since_s: int, until_s: int) -> None:
        """For a folder that is not kept."""
        for collection in (ENTRIES, TREATMENTS):
            list(self._pages(Archive(self._folder, collection, self._tally), since_s, until_s, prune=False))
        self._copy_profiles("recent")

    def _copy_history(self, archive: Archive, until: int, now_s: int, prune: bool) -> None:
        name, answered = archive.collection.name, False
        for oldest in self._pages(archive, 0, until, prune):
            through = self._state[name]["through"] if name in self._state else archive.newest_until(now_s)
            self._remember(name, back_to=oldest, through=through)
            answered = True
        if answered:
            self._remember(name, back_to=0)

    def _copy_recent(self, archive: Archive, depth: Depth, now_s: int) -> None:
        collection = archive.collection
        if depth == "latest":
            since = archive.newest_until(now_s) - int(collection.quick_recheck_days * _DAY_S)
        else:
            since = self._state[collection.name]["through"] - int(collection.recheck_days * _DAY_S)
        # Starting at a record that is held shows the site to reach that far, so that deletions after it are real.
        answered = list(self._pages(archive, archive.newest_until(max(since, 0)), LAST_SECOND, prune=True))
        if answered and depth != "latest":  # a shallow pull may have passed over a gap
            self._remember(collection.name, through=archive.newest_until(now_s))

    def _pages(self, archive: Archive, since: int, until: int, prune: bool) -> Iterator[int]:
        """Copies the records between two seconds, newest first, and yields how far back each page reached."""
        collection, count, first_page = archive.collection, PAGE_RECORDS, True
        seen: set[Key] = set()
        while True:
            # Without a bound the server looks at four days only.
            query = {"count": count, f"find[{collection.field}][$gte]": collection.bound(max(since, 1))}
            if until < LAST_SECOND:
                query[f"find[{collection.field}][$lte]"] = collection.bound(until + 1)
            page = self._site.get(f"{collection.name}.json", query)
            if not page and first_page:
                return
            if not page:  # pages overlap, so this one cannot be empty
                raise GlucastError(f"the site stopped giving {collection.name} part of the way: pull again.")
            records = {collection.key(record): record for record in page}
            places = [place for place, _ in records if place.written]
            # Where a record's place is open, the later one that the filter allows skips nothing.
            oldest = min((max((s for s in place if s <= until + 1), default=until) for place in places), default=until)
            checked, oldest_utc = range(0), min((place.utc for place in places), default=until)
            if prune and places:  # nothing older than the page is removed: owners clear out old records to save space
                checked = range(min(places).written + 1, min(until + _WIDEST_OFFSETS_S, LAST_SECOND))
            seen = {key for key in seen if key[0].written < until + _WIDEST_OFFSETS_S} | records.keys()
            archive.merge(records, checked, partial(_is_deleted, seen, oldest_utc))
            yield min(oldest, until)
            if oldest < until:
                until, first_page = oldest, False
            elif len(page) < count:
                return
            elif (count := count * 4) > _LARGEST_PAGE_RECORDS:  # a whole page shares one second
                raise GlucastError(f"the site has too many {collection.name} at one time: delete the repeats there.")

    def _copy_profiles(self, depth: Depth) -> None:
        """This collection has no filter: ask for more until a known document comes, or there are no more."""
        path = self._folder / "profile.json"
        held = {identity(document): document for document in load(path)}
        count = 10
        while True:
            page = self._site.get("profile.json", {"count": count})
            documents = [{key: each[key] for key in _PROFILE_FIELDS if key in each} for each in page]
            if len(page) < count or count > _LARGEST_PAGE_RECORDS:
                break
            if depth != "all" and identity(documents[-1]) in held:
                break
            count *= 10
        # As with the other records, those older than all that the site gave stay.
        oldest = min(map(_start, documents), default=None)
        merged = {key: each for key, each in held.items() if oldest is None or _start(each) <= oldest}
        if len(page) < count:  # no other document shares the oldest one's start
            merged = {key: each for key, each in merged.items() if _start(each) != oldest}
        merged |= {identity(document): document for document in documents}
        if merged != held:
            save(path, sorted(merged.values(), key=_start, reverse=True))
            count_changes(held, merged, self._tally)

    def _remember(self, name: str, **span: int) -> None:
        known = self._state.get(name, {})
        if known | span != known:  # an untouched folder lets DVC skip the pipeline
            self._state[name] = known | span
            write_json(self._state_file, self._state, FORMAT_VERSION)


def _is_deleted(seen: set[Key], oldest_utc: int, key: Key) -> bool:
    return key[0].utc > oldest_utc and key not in seen


def _start(profile: Record) -> str:
    """As the server sorts profiles."""
    return start if isinstance(start := profile.get("startDate"), str) else ""
