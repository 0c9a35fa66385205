"""The first half of `ingest`: finds every source's files, and reads those that are new or changed into the cache."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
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
from glucast.readers.ingest.names import Person
from glucast.readers.ingest.record import IngestRecord
from glucast.running.executor import Executor
from glucast.workspace import Workspace
from glucast.workspace.fingerprint import stage_fingerprint
from glucast.workspace.storage import digest, file_digest

_LINE_BREAKS = (b"\n", b"\r", b"\n\0")


def source_key(source: Source) -> str:
    code = stage_fingerprint("ingest")
    return digest(source.name, source.settings.model_dump(), source.default_zone, code)


class Survey:
    def __init__(self, workspace: Workspace, before: IngestRecord, cache: Cache, executor: Executor) -> None:
        self.sources: dict[str, Source] = {}
        self.people: dict[Person, list[tuple[Bundle, Part]]] = defaultdict(list)  # oldest export first
        self.problems: list[Problem] = []
        self.unread: set[tuple[str, str]] = set()  # source and name of the files that fell with a problem
        self.warnings: list[str] = []
        self.whole_bytes: dict[str, int] = {}
        self.used_keys: set[str] = set()
        self._before, self._cache, self._executor = before, cache, executor
        self._file_keys: dict[RawFile, str] = {}
        files = [(source, file) for source in self._find_sources(workspace) for file in self._find_files(source)]
        self._read(self._bundle(files))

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
            self.warnings.append(source.note("", f"it has no data files: {remedy}"))
        settings_key, digests = source_key(source), {}
        for file in files:
            try:
                self._check_whole(source, file)
                if file.path not in digests:
                    digests[file.path] = file_digest(file.path)
            except (GlucastError, OSError) as error:
                self.problems.append(Problem(source.name, file.name, explain(error)))
            else:
                self._file_keys[file] = digest(settings_key, file.name, digests[file.path])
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
        known = self._cache.formats
        new = [(source, file.unread()) for source, file in files if self._file_keys[file] not in known]
        for (_, file), verdict in zip(new, self._executor.map(_recognise, new, "Recognising files"), strict=True):
            if isinstance(verdict, Problem):
                self.problems.append(verdict)
            else:
                known[self._file_keys[file]] = verdict
        formats: dict[str, dict[RawFile, str]] = defaultdict(dict)
        for source, file in files:
            if (key := self._file_keys[file]) in known:
                formats[source.name][file] = known[key]
                self.used_keys.add(key)
        return [bundle for name, each in formats.items() for bundle in make_bundles(self.sources[name], each)]

    def _read(self, bundles: list[Bundle]) -> None:
        keyed = {digest([self._file_keys[file] for file in bundle.files]): bundle for bundle in bundles}
        new = [key for key in keyed if key not in self._cache.harvests]
        results = self._executor.map(partial(harvest, self._cache.tables), [keyed[key] for key in new], "Reading files")
        outcomes = self._cache.harvests | dict(zip(new, results, strict=True))
        for key, bundle in keyed.items():
            outcome = outcomes[key]
            if isinstance(outcome, Harvest):
                self._cache.harvests[key] = outcome
                self.used_keys.add(key)
                self.warnings += outcome.notes
                for part in outcome.parts:
                    self.people[bundle.source.name, part.id].append((bundle, part))
            else:
                self.problems.append(outcome)
                self.unread |= {(bundle.source.name, name) for name in bundle.names}
        for parts in self.people.values():
            parts.sort(key=lambda each: each[0].recency(each[1].last_time_s))


def _recognise(item: tuple[Source, RawFile]) -> str | Problem:
    return recognise(item[0], item[1].unread())  # a copy, so that what is loaded for it is freed at once


def _ends_a_line(path: Path, size: int) -> bool:
    with path.open("rb") as file:
        file.seek(max(0, size - 2))
        return file.read().endswith(_LINE_BREAKS)
