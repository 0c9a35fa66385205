"""`glucast add`: copies a user's files into data/raw, once they are known to be readable."""

from __future__ import annotations

import filecmp
import itertools
import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from glucast.demo.simulator import DEMO_SOURCE
from glucast.errors import GlucastError
from glucast.readers.files.folders import SETTINGS_FILE, walk
from glucast.readers.formats.source_settings import SourceSettings, load_source_settings
from glucast.readers.ingest.bundles import Source
from glucast.readers.ingest.names import safe_name
from glucast.readers.ingest.reading import source_at
from glucast.readers.ingest.summary import inspect_source
from glucast.workspace import Workspace
from glucast.workspace.storage import atomic_file, atomic_folder, remove, subfolders

_CREDITS = ("LICEN[CS]E*", "CITATION*", "SOURCE.md", "README*")


@dataclass(frozen=True)
class Added:
    folder: Path
    copied: int  # files that were not there yet
    summary: dict[str, Any]  # as `glucast inspect` gives it
    retired_demo: bool


def add_source(workspace: Workspace, path: Path, name: str | None = None, timezone: str | None = None) -> Added:
    """Nothing in data/raw is ever overwritten, and nothing is copied if nothing can be read."""
    given = source_at(path, timezone, workspace.settings.timezone)
    folder = _folder(workspace, name, given)
    if path.is_dir() and folder.resolve().is_relative_to(path.resolve()) and folder.resolve() != path.resolve():
        raise GlucastError(f"{path} holds the workspace itself: name only the folder with the data.")
    kept = load_source_settings(folder)
    if kept.simulated and not given.settings.simulated:
        raise GlucastError(f"{folder.name} holds simulated patients: choose another name with --name.")
    if timezone and kept.timezone not in (None, timezone):
        raise GlucastError(
            f"{folder.name} is already in {kept.timezone}: leave out --timezone, or edit {folder / SETTINGS_FILE}."
        )
    brought = given.settings.model_dump(exclude_defaults=True)
    settings = SourceSettings(**brought | kept.model_dump(exclude_unset=True))
    summary = _inspect(replace(given, name=folder.name, settings=settings))

    if folder.is_dir():
        copied = _copy(path, folder)
        _write_settings(folder, settings)
    else:
        with atomic_folder(folder) as partial:
            copied = _copy(path, partial)
            _write_settings(partial, settings)
    demo = workspace.raw / DEMO_SOURCE
    has_readings = any(patient["readings"] for patient in summary["patients"])
    retire = has_readings and not settings.simulated and load_source_settings(demo).simulated
    if retire:
        remove(demo)
    return Added(folder, copied, summary, retire)


def _folder(workspace: Workspace, name: str | None, given: Source) -> Path:
    if name is not None and safe_name(name) != name:
        raise GlucastError(
            f"{name!r} cannot name a folder: use letters, digits, spaces, - and _, and begin with a letter or digit."
        )
    wanted = name or safe_name(given.name)
    same = [each for each in subfolders(workspace.raw) if each.casefold() == wanted.casefold()]
    if same and wanted not in same:
        raise GlucastError(f"{wanted} differs only in case from the source {same[0]}: use that or another --name.")
    return workspace.raw / wanted


def _inspect(source: Source) -> dict[str, Any]:
    if source.settings.url and source.path.is_dir() and not any(walk(source.path)):
        return {"format": "nightscout", "patients": [], "warnings": ["Run `glucast pull` to fetch the site's data."]}
    return inspect_source(source)


def _copy(path: Path, folder: Path) -> int:
    """Names can say whose a file is, so they are kept: if one is taken, the files go to a numbered subfolder."""
    root, files = (path, [file for file in walk(path) if file.is_file()]) if path.is_dir() else (path.parent, [path])
    bases = itertools.chain([folder], (folder / f"added-{number}" for number in itertools.count(2)))
    base = next(base for base in bases if not any(_clashes(file, base / file.relative_to(root)) for file in files))
    if path.is_dir():
        _copy_new({file: base / file.name for pattern in _CREDITS for file in path.glob(pattern) if file.is_file()})
    return _copy_new({file: base / file.relative_to(root) for file in files})


def _clashes(file: Path, target: Path) -> bool:
    return target.exists() and not filecmp.cmp(file, target, shallow=False)


def _copy_new(targets: dict[Path, Path]) -> int:
    new = {file: target for file, target in targets.items() if not target.exists()}
    for file, target in new.items():
        with atomic_file(target) as partial:
            shutil.copyfile(file, partial)  # saved now, so of two exports that end together, the one added last wins
    return len(new)


def _write_settings(folder: Path, settings: SourceSettings) -> None:
    """Adds what is new to source.yaml, and leaves the user's own lines and comments as they are."""
    path, before = folder / SETTINGS_FILE, load_source_settings(folder).model_dump(exclude_unset=True)
    if new := {key: value for key, value in settings.model_dump(exclude_defaults=True).items() if key not in before}:
        text = path.read_text(encoding="utf-8-sig", errors="replace").rstrip() + "\n" if before else ""
        text += yaml.safe_dump(new, allow_unicode=True)
        try:
            intact = yaml.safe_load(text) == before | new
        except yaml.YAMLError:
            intact = False
        with atomic_file(path) as partial:
            partial.write_text(text if intact else yaml.safe_dump(before | new, allow_unicode=True), encoding="utf-8")
