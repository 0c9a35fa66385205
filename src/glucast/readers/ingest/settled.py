"""The sources in which nothing has changed since `ingest` read them without a problem. Their files are not opened."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from glucast.errors import GlucastError
from glucast.readers.files.folders import walk
from glucast.workspace import Workspace
from glucast.workspace.storage import digest, read_json, write_json

_FORMAT_VERSION = 1


@dataclass(frozen=True)
class Settled:
    key: str  # of the source's settings, the code, and its files' names, sizes and times
    patients: dict[str, str | None]  # the key of each one's store
    warnings: list[str]
    without_glucose: list[str]


def file_state(path: Path) -> str:
    """Differs once the file has been written or replaced."""
    stat = path.stat()
    return digest(str(path), stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)


def folder_state(folder: Path) -> list[str] | None:
    with suppress(OSError):  # reading it names the cause
        return [file_state(path) for path in walk(folder)]
    return None


def load_settled(workspace: Workspace) -> dict[str, Settled]:
    with suppress(OSError, GlucastError, KeyError, TypeError):
        stored = read_json(_path(workspace), _FORMAT_VERSION)["sources"]
        return {name: Settled(**each) for name, each in stored.items()}
    return {}


def save_settled(workspace: Workspace, sources: Mapping[str, Settled]) -> None:
    write_json(_path(workspace), {"sources": {name: vars(each) for name, each in sources.items()}}, _FORMAT_VERSION)


def _path(workspace: Workspace) -> Path:
    return workspace.shared_memos / "sources"
