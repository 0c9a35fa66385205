"""One patient's posted logs: adding to them so that no kill loses any, and following them without reading all again."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import orjson

from glucast.readers.files.folders import POSTED_FOLDER
from glucast.readers.formats.posted import FORMAT_VERSION, MARK, Fact, as_lines, parse_lines, whole_length
from glucast.readers.ingest.names import safe_name
from glucast.readers.ingest.record import PatientRecord
from glucast.vocabulary.units import DAY_MIN, Floats
from glucast.workspace import Workspace
from glucast.workspace.storage import atomic_file, digest

_NONE = np.empty((0, 3))


def posted_folder(workspace: Workspace, about: PatientRecord) -> Path:
    """The hash keeps ids apart that differ only in case."""
    own = f"{safe_name(about.id)}-{digest(about.id)[:6]}" if about.id else ""
    return workspace.raw / about.source / POSTED_FOLDER / own


class Posted:
    def __init__(self, workspace: Workspace, about: PatientRecord, since: float = -np.inf) -> None:
        """It keeps only the facts from `since` on."""
        self._folder, self._id, self._since = posted_folder(workspace, about), about.id, since
        self._oldest = since  # of the files that count, which must not change while they are followed
        self._facts: Floats = _NONE
        self._read: dict[str, tuple[int, int]] = {}  # of each file: its inode, and how many of its bytes
        self._lock = threading.RLock()

    def state(self) -> object:
        return self._files()

    def facts(self) -> Floats:
        """A row for each, once, in the order of arrival. It is the same array until there is something new."""
        with self._lock:
            files = self._files()
            if any(
                name not in files or files[name][0] != inode or files[name][1] < size
                for name, (inode, size) in self._read.items()
            ):
                self._facts, self._read = _NONE, {}  # someone has edited them
            for name, (inode, size) in files.items():
                if (done := self._read.get(name, (inode, 0))[1]) < size:
                    with (self._folder / name).open("rb") as file:
                        file.seek(done)
                        content = file.read()
                    self._read[name] = inode, done + whole_length(content)
                    if new := self._unknown(each for each in parse_lines(content)[1] if each[0] >= self._since):
                        self._facts = np.concatenate([self._facts, new])
            return self._facts

    def add(self, facts: Iterable[Fact]) -> int:
        """They are on the disk when this returns. Returns how many were new."""
        with self._lock:
            self.facts()
            if new := self._unknown(facts):
                self._append(self._folder / f"{datetime.now(UTC):%Y-%m}.jsonl", as_lines(new))
            return len(new)

    def forget_before(self, since: float) -> None:
        with self._lock:
            self._since, self._facts = since, self._facts[self._facts[:, 0] >= since]

    def _unknown(self, facts: Iterable[Fact]) -> list[Fact]:
        distinct = dict.fromkeys(facts)
        near = self._facts[self._facts[:, 0] >= min(distinct, default=[np.inf])[0]]
        known = set(map(tuple, near.tolist()))
        return [each for each in distinct if each not in known]

    def _files(self) -> dict[str, tuple[int, int]]:
        """Nothing may be posted ahead of its time, so a file that was last written before `since` holds none later."""
        try:
            found = {each.name: each.stat() for each in os.scandir(self._folder) if each.name.endswith(".jsonl")}
        except (FileNotFoundError, NotADirectoryError):
            return {}
        recent = {name: stat for name, stat in found.items() if stat.st_mtime / 60 + DAY_MIN >= self._oldest}
        return {name: (stat.st_ino, stat.st_size) for name, stat in sorted(recent.items())}

    def _append(self, path: Path, lines: bytes) -> None:
        if not path.exists():
            with atomic_file(path) as partial, partial.open("wb") as first:
                first.write(orjson.dumps({MARK: FORMAT_VERSION, "id": self._id}) + b"\n" + lines)
                first.flush()
                os.fsync(first.fileno())
            for folder in path.parents[:3]:
                _sync_folder(folder)
            return
        with path.open("r+b") as file:
            file.truncate(whole := self._read[path.name][1] if path.name in self._read else whole_length(file.read()))
            file.seek(max(whole - 1, 0))
            file.write(lines if file.read(1) == b"\n" else b"\n" + lines)
            file.flush()
            os.fsync(file.fileno())


def _sync_folder(folder: Path) -> None:
    """So that a new file's name outlasts a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
