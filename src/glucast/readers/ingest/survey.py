"""The first half of `ingest`: finds every source's files, and reads those that are new or changed into the cache."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from glucast.errors import GlucastError
from glucast.readers.files.folders import is_stray
from glucast.readers.files.listing import list_files
from glucast.readers.files.problems import Problem, explain
from glucast.readers.files.raw import RawFile
from glucast.readers.formats.registry import reader_named
from glucast.readers.formats.source_settings import load_source_settings
from glucast.readers.ingest.bundles import Bundle, Source, make_bundles, recognise
from glucast.readers.ingest.cache import Cache, Harvest, Part, harvest
from glucast.readers.ingest.forgotten import forgotten_ids
from glucast.readers.ingest.names import Person
from glucast.readers.ingest.record import IngestRecord
from glucast.readers.ingest.settled import Settled, file_state, folder_state, load_settled
from glucast.running.executor import Executor
from glucast.workspace import Workspace
from glucast.workspace.fingerprint import stage_fingerprint
from glucast.workspace.storage import digest, file_digest, stored_key

_LINE_BREAKS = (b"\n", b"\r", b"\n\0")


def source_key(source: Source) -> str:
    code = stage_fingerprint("ingest")
    return digest(source.name, source.settings.model_dump(), source.default_zone, code)


class Survey:
    def __init__(self, workspace: Workspace, before: IngestRecord, executor: Executor) -> None:
        self.sources: dict[str, Source] = {}
        self.keys: dict[str, str] = {}  # by source, as in `Settled`
        self.settled: dict[str, Settled] = {}  # the sources that were not read
        self.caches: dict[str, Cache] = {}  # of the others
        self.people: dict[Person, list[tuple[Bundle, Part]]] = defaultdict(list)  # oldest export first
        self.problems: list[Problem] = []
        self.unread: set[tuple[str, str]] = set()  # source and name of the files that fell with a problem
        self.warnings: dict[str, list[str]] = defaultdict(list)  # by source
        self.whole_bytes: dict[str, int] = {}
        self.used_keys: set[str] = set()
        self._before, self._executor, self._forgotten = before, executor, forgotten_ids(workspace)
        self._file_keys: dict[RawFile, str] = {}
        files, earlier = [], load_settled(workspace)
        for source in self._find_sources(workspace):
            self.keys[source.name] = digest(self._settings_key(source), folder_state(source.path))
            if (last := earlier.get(source.name)) and self._is_settled(workspace, source, last):
                self.settled[source.name] = last
            else:
                self.caches[source.name] = Cache(workspace, source.name)
                files += [(source, file) for file in self._find_files(source)]
        self.whole_bytes |= {
            name: size for name, size in before.whole_bytes.items() if name.partition("/")[0] in self.settled
        }
        self._read(self._bundle(files))

    def _settings_key(self, source: Source) -> str:
        return digest(source_key(source), self._forgotten.get(source.name))

    def _is_settled(self, workspace: Workspace, source: Source, last: Settled) -> bool:
        return last.key == self.keys[source.name] and all(
            name in self._before.patients and stored_key(workspace.ingested / name) == key
            for name, key in last.patients.items()
        )

    def _find_sources(self, workspace: Workspace) -> Iterator[Source]:
        for path in sorted(workspace.raw.glob("[!.]*")):
            try:
                if path.is_dir():
                    settings = load_source_settings(path)
                    if settings.format:
                        reader_named(settings.format)
                    self.sources[path.name] = Source(path.name, path, settings, workspace.settings.timezone)
                    yield self.sources[path.name]
                elif not path.exists():
                    raise GlucastError("it is a link to a folder that is not there: mend or remove the link")
                elif not is_stray(path.name):
                    raise GlucastError("it lies directly in data/raw: move it into a folder named as the patient")
            except (GlucastError, OSError) as error:
                self.problems.append(Problem(path.name, "", explain(error).replace(f"{path}{os.sep}", "")))

    def _find_files(self, source: Source) -> Iterator[RawFile]:
        try:
            files, problems = list_files(source.path, source.name)
        except OSError as error:
            files, problems = [], [Problem(source.name, "", explain(error))]
        self.problems += problems
        if not files and not problems:
            remedy = "run `glucast pull`" if source.settings.url else "add some, or remove the folder"
            self.warnings[source.name].append(source.note("", f"it has no data files: {remedy}"))
        if source.name in self._forgotten:
            self.warnings[source.name].append(source.note("", "the ids in data/raw/forgotten.yaml are skipped"))
        settings_key, digests = self._settings_key(source), self.caches[source.name].digests
        for file in files:
            try:
                self._check_whole(source, file)
                if (state := file_state(file.path)) not in digests:
                    digests[state] = file_digest(file.path)
            except (GlucastError, OSError) as error:
                self.problems.append(Problem(source.name, file.name, explain(error)))
            else:
                self._file_keys[file] = digest(settings_key, file.name, digests[state])
                self.used_keys.add(state)
                yield file

    def _check_whole(self, source: Source, file: RawFile) -> None:
        """Half of a CSV file is still CSV. But it is shorter than the whole one was, and stops within a line."""
        if file.members or file.path.suffix.lower() not in (".csv", ".tsv", ".txt"):
            return
        name, size = f"{source.name}/{file.name}", file.path.stat().st_size
        if _ends_a_line(file.path, size):
            self.whole_bytes[name] = size
        elif size < self._before.whole_bytes.get(name, 0) - 4:
            self.whole_bytes[name] = self._before.whole_bytes[name]
            raise GlucastError(
                "it has shrunk and ends within a line, so it looks half-written: copy it again, "
                "or end it with a line break if it is whole"
            )

    def _bundle(self, files: list[tuple[Source, RawFile]]) -> list[Bundle]:
        new = [
            (source, file.unread())
            for source, file in files
            if self._file_keys[file] not in self.caches[source.name].formats
        ]
        for (source, file), verdict in zip(new, self._executor.map(_recognise, new, "Recognising files"), strict=True):
            if isinstance(verdict, Problem):
                self.problems.append(verdict)
            else:
                self.caches[source.name].formats[self._file_keys[file]] = verdict
        formats: dict[str, dict[RawFile, str]] = defaultdict(dict)
        for source, file in files:
            if (key := self._file_keys[file]) in (known := self.caches[source.name].formats):
                formats[source.name][file] = known[key]
                self.used_keys.add(key)
        return [bundle for name, each in formats.items() for bundle in make_bundles(self.sources[name], each)]

    def _read(self, bundles: list[Bundle]) -> None:
        keyed = {digest([self._file_keys[file] for file in bundle.files]): bundle for bundle in bundles}
        new = {
            key: (self.caches[name].tables, bundle, self._forgotten.get(name, []))
            for key, bundle in keyed.items()
            if key not in self.caches[name := bundle.source.name].harvests
        }
        results = dict(zip(new, self._executor.map(_harvest, new.values(), "Reading files"), strict=True))
        for key, bundle in keyed.items():
            source = bundle.source.name
            outcome = results.get(key) or self.caches[source].harvests[key]
            if isinstance(outcome, Harvest):
                self.caches[source].harvests[key] = outcome
                self.used_keys.add(key)
                self.warnings[source] += outcome.notes
                for part in outcome.parts:
                    # A folder that someone has left held several people, however few remain.
                    own_id = part.id or (bundle.own_id if source in self._forgotten else "")
                    self.people[source, own_id].append((bundle, part))
            else:
                self.problems.append(outcome)
                self.unread |= {(source, name) for name in bundle.names}
        for parts in self.people.values():
            parts.sort(key=lambda each: each[0].recency(each[1].last_time_s))


def _harvest(item: tuple[Path, Bundle, list[str]]) -> Harvest | Problem:
    return harvest(*item)


def _recognise(item: tuple[Source, RawFile]) -> str | Problem:
    return recognise(item[0], item[1].unread())  # a copy, so that what is loaded for it is freed at once


def _ends_a_line(path: Path, size: int) -> bool:
    with path.open("rb") as file:
        file.seek(max(0, size - 2))
        return file.read().endswith(_LINE_BREAKS)
