"""Files that survive a kill: atomic writes, format versions, and folders keyed by a hash of what made them."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from glucast.errors import GlucastError

KEY_FILE = "_key"  # Parquet readers pass over names that start with an underscore or a dot
_PARTIAL, _PREVIOUS = ".partial", ".previous"


def digest(*parts: object) -> str:
    """A short hash of values that JSON or `str` can spell."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:20]


def file_digest(*paths: Path) -> str:
    """A short hash of the files' contents."""
    total = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            total.update(hashlib.file_digest(file, "sha256").digest())
    return total.hexdigest()[:20]


def array_digest(*arrays: Any) -> str:
    """A short hash of NumPy arrays' values."""
    total = hashlib.sha256()
    for array in arrays:
        total.update(array.tobytes())
    return total.hexdigest()[:20]


def folder_digest(folder: Path) -> str:
    """A short hash of the files under a folder."""
    return file_digest(*sorted(path for path in folder.rglob("*") if path.is_file()))


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """Yields a path to write, which replaces `path` in one step if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}{_PARTIAL}")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with atomic_file(path) as partial:
        partial.write_bytes(content)


def copy_files(source: Path, target: Path) -> None:
    """Their content alone: an installed package's files, or DVC's, may be read-only."""
    for path in (path for path in source.rglob("*") if path.is_file()):
        (target / path.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, target / path.relative_to(source))


def leftovers(path: Path) -> list[Path]:
    """What killed writers of this one file left beside it."""
    return list(path.parent.glob(f".{path.name}.*{_PARTIAL}"))


@contextmanager
def atomic_folder(folder: Path, key: str | None = None) -> Iterator[Path]:
    """Yields an empty folder to fill, which replaces `folder`, marked with `key`, if the block succeeds.

    The swap takes two renames. `recover` mends a kill between them.
    """
    partial = folder.with_name(f".{folder.name}.{os.getpid()}{_PARTIAL}")
    previous = folder.with_name(f".{folder.name}{_PREVIOUS}")
    remove(partial)
    partial.mkdir(parents=True)
    try:
        yield partial
        if key is not None:
            (partial / KEY_FILE).write_text(key)
        if folder.exists():
            remove(previous)
            folder.rename(previous)
        partial.rename(folder)
        remove(previous)
    finally:
        remove(partial)


def stored_key(folder: Path) -> str | None:
    """The key that `atomic_folder` marked the folder with, if it is there."""
    try:
        return (folder / KEY_FILE).read_text()
    except FileNotFoundError:
        return None


def seal(store: Path) -> None:
    """Gives a store a key of its own, of its patients' keys. Stages depend on that file, to spare DVC the rest."""
    with atomic_file(store / KEY_FILE) as path:
        path.write_text(digest([(patient, stored_key(store / patient)) for patient in patients_in(store)]))


def recover(parent: Path) -> None:
    """Makes `parent` if need be, and undoes what killed writers left in it."""
    parent.mkdir(parents=True, exist_ok=True)
    for previous in parent.glob(f".*{_PREVIOUS}"):
        folder = previous.with_name(previous.name[1:].removesuffix(_PREVIOUS))
        if not folder.exists():
            previous.rename(folder)
        remove(previous)
    for partial in parent.glob(f".*{_PARTIAL}"):
        remove(partial)


def subfolders(parent: Path) -> list[str]:
    """The sorted names of the finished folders in `parent`."""
    if not parent.is_dir():
        return []
    return sorted(each.name for each in os.scandir(parent) if each.is_dir() and not each.name.startswith("."))


def patients_in(store: Path) -> list[str]:
    """A store's folders but its own, whose names start with an underscore."""
    return [name for name in subfolders(store) if not name.startswith("_")]


def keep_only(parent: Path, names: Collection[str]) -> None:
    """Removes every other folder, but a store's own."""
    for name in set(patients_in(parent)) - set(names):
        remove(parent / name)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        (path / KEY_FILE).unlink(missing_ok=True)  # first, so that a half-removed folder never looks current
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def write_json(path: Path, content: dict[str, Any], version: int | None = None) -> None:
    marked = content if version is None else {"format_version": version, **content}
    with atomic_file(path) as partial:
        partial.write_text(json.dumps(marked, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def read_json(path: Path, version: int | None = None) -> dict[str, Any]:
    """The file's content, less its format version, which may be at most `version`."""
    try:
        content: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
        if not isinstance(content, dict) or not isinstance(content.get("format_version", 0), int):
            raise ValueError("it is not laid out as glucast wrote it")
    except ValueError as error:
        raise GlucastError(f"{path} is damaged ({error}): restore it, or delete it and run `dvc repro`.") from None
    if version is not None and (found := content.pop("format_version", version)) > version:
        raise GlucastError(f"{path} has format {found}, but this glucast reads up to {version}: upgrade glucast.")
    return content
